// The form that narrows a request: smaller budgets, a filter and a cap.

import { byId, make, setText, syncChildren } from "./dom.js";
import { isMap, shortened } from "./format.js";

const MOST_FIELDS = 50;
const MOST_SUGGESTIONS = 200;
const TYPING_MILLISECONDS = 250;

/** The fields that answers have shown so far, each with the values seen in it. */
const fields = new Map();
let limits = [];
let terms = {};

export const chosenTerms = () => terms;

export function onTerms(listener) {
  let timer;
  const apply = () => {
    if (!byId("controls").checkValidity()) return;
    terms = readTerms();
    byId("adjusted").hidden = Object.keys(terms).length === 0;
    listener();
  };
  byId("controls").addEventListener("input", () => {
    showFilter();
    clearTimeout(timer);
    timer = setTimeout(apply, TYPING_MILLISECONDS);
  });
  byId("controls").addEventListener("submit", (event) => event.preventDefault());
  byId("reset-terms").addEventListener("click", () => {
    byId("controls").reset();
    showFilter();
    apply();
  });
}

export function showLimits({ budgets, max_items }) {
  limits = [...Object.entries(budgets).map(([name, most]) => ({ name, most })), { name: "items", most: max_items, isCount: true }];
  syncChildren(byId("limits"), limits, { key: (limit) => JSON.stringify(limit), create: makeLimit });
}

function makeLimit({ name, most, isCount }) {
  const range = { min: 0, max: most, step: isCount ? 1 : "any", defaultValue: most };
  const box = make("input", { type: "number", required: true, ariaLabel: `Most ${name}`, ...range });
  const slider = make("input", { type: "range", tabIndex: -1, ariaHidden: "true", ...range });
  box.addEventListener("input", () => (slider.value = box.value));
  slider.addEventListener("input", () => {
    box.value = isCount || slider.valueAsNumber >= most ? slider.value : Math.min(most, slider.valueAsNumber.toPrecision(3));
  });
  return make("label", {}, make("bdi", {}, name), box, slider);
}

export function learnFields(items, { budgets, group_by }) {
  for (const name of [...(group_by ?? []), ...Object.keys(budgets)]) learn(name, []);
  for (const { meta } of items) {
    for (const [name, cell] of isMap(meta) ? Object.entries(meta) : []) learn(name, [cell].flat());
  }
  for (const id of ["filter-field", "cap-field"]) {
    const names = [...fields.keys()].filter((name) => id === "filter-field" || !Object.hasOwn(budgets, name));
    const create = (name) => make("option", { value: name }, name ? shortened(name, 40) : "(none)");
    syncChildren(byId(id), ["", ...names], { key: (name) => name, create });
  }
  showFilter();
}

function learn(name, cells) {
  if (name && !fields.has(name) && fields.size < MOST_FIELDS) fields.set(name, new Set());
  const values = fields.get(name);
  for (const cell of cells.filter((cell) => typeof cell !== "object")) {
    for (const value of String(cell).split("|")) if (values?.size < MOST_SUGGESTIONS) values.add(value);
  }
}

function showFilter() {
  const field = byId("filter-field").value;
  byId("filter-value").disabled = !field;
  byId("filter-min").disabled = byId("filter-max").disabled = !field || textOf("filter-value") !== "";
  const values = [...(fields.get(field) ?? [])].sort();
  syncChildren(byId("filter-values"), values, { create: () => make("option"), update: setText });
}

const textOf = (id) => byId(id).value.trim();

function readTerms() {
  const asked = [...byId("limits").querySelectorAll('[type="number"]')].map((box) => box.valueAsNumber);
  const lowered = limits.map((limit, place) => ({ ...limit, to: asked[place] })).filter(({ to, most }) => to < most);
  const budgets = lowered.filter(({ isCount }) => !isCount).map(({ name, to }) => [name, to]);
  const ends = ["min", "max"].map((end) => [end, textOf(`filter-${end}`)]).filter(([, text]) => text);
  const condition = textOf("filter-value") || (ends.length ? Object.fromEntries(ends) : null);
  const [filtered, capped] = [byId("filter-field").value, byId("cap-field").value];
  const all = {
    budgets: budgets.length ? Object.fromEntries(budgets) : null,
    max_items: lowered.find(({ isCount }) => isCount)?.to ?? null,
    where: filtered && condition ? { [filtered]: condition } : null,
    max_per: capped ? { [capped]: byId("cap-count").valueAsNumber } : null,
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== null));
}
