// The form that narrows a request: a group, smaller budgets, a filter, a cap and minimums.

import { byId, keepingFocus, make, setText, setValue, syncChildren } from "./dom.js";
import { folded, groupCounts, shortened } from "./format.js";
import { EMPTY_FORM, editForm, onUpdate, state, update } from "./state.js";
import { limitsOf, readForm } from "./terms.js";

const TYPING_MILLISECONDS = 250;
const BOXES = { filter: ["field", "value", "min", "max"], cap: ["field", "count"] };

let typing;
let madeIds = 0;

const newId = () => `made-${++madeIds}`;

function type(parts) {
  editForm(parts, true);
  clearTimeout(typing);
  typing = setTimeout(() => update({ isTyping: false }), TYPING_MILLISECONDS);
}

function showForm() {
  const { form, status } = state;
  const { terms, faults } = readForm(state);
  const groupFields = status.settings.group_by ?? [];
  const costs = Object.keys(status.settings.budgets);
  const kinds = [...groupFields, ...state.fields.keys()].filter((name) => !costs.map(folded).includes(folded(name)));

  byId("group").hidden = groupFields.length === 0;
  syncChildren(byId("groups"), groupFields, { key: (field) => field, create: makeGroup, update: showGroup });
  setText(byId("group-counts"), groupCounts(status.summary));

  const showOneLimit = (node, limit) => showLimit(node, limit, faults.get(limit.box));
  syncChildren(byId("limits"), limitsOf(status.settings), { key: ({ box }) => box, create: makeLimit, update: showOneLimit });

  showFields(byId("filter-field"), [...costs, ...kinds], form.filter.field);
  showFields(byId("cap-field"), kinds, form.cap.field);
  for (const [part, names] of Object.entries(BOXES)) {
    for (const name of names) setValue(byId(`${part}-${name}`), form[part][name]);
  }
  byId("filter-value").disabled = !form.filter.field;
  byId("filter-min").disabled = byId("filter-max").disabled = !form.filter.field || form.filter.value.trim() !== "";
  showValues(byId("filter-values"), form.filter.field);
  showFault(byId("filter-field"), byId("filter-fault"), faults.get("filter"));
  showFault(byId("cap-count"), byId("cap-fault"), faults.get("cap"));

  const showOneMinimum = (node, minimum) => showMinimum(node, minimum, kinds, faults.get(minimum.key));
  keepingFocus(byId("minimums"), byId("add-minimum"), () =>
    syncChildren(byId("minimums"), form.minimums, { key: ({ key }) => key, create: makeMinimum, update: showOneMinimum }),
  );

  // The form may be folded, so its heading says that there is something in it.
  byId("adjusted").hidden = Object.keys(terms).length + faults.size === 0;
  byId("adjusted").dataset.tone = faults.size ? "bad" : "good";
  setText(byId("adjusted"), faults.size ? "a box is not used" : "changed");
}

function showFault(box, line, text = "") {
  setText(line, text);
  box.ariaInvalid = text ? "true" : null;
  box.setAttribute("aria-describedby", line.id);
}

const makeFault = () => make("p", { id: newId(), className: "error fault", ariaLive: "polite" });

function showFields(select, names, chosen) {
  const create = (name) => make("option", { value: name }, name ? shortened(name, 40) : "(none)");
  syncChildren(select, [...new Set(["", ...names, chosen])], { key: (name) => name, create });
  setValue(select, chosen);
}

function showValues(list, field) {
  const values = [...state.fields].filter(([name]) => folded(name) === folded(field)).flatMap(([, seen]) => seen);
  syncChildren(list, values.sort(), { create: () => make("option"), update: setText });
}

/** Returns a box for a field's value, and its list of suggestions. */
function makeValueBox(properties) {
  const [box, list] = [make("input", { autocomplete: "off", ...properties }), make("datalist", { id: newId() })];
  box.setAttribute("list", list.id);
  return [box, list];
}

function makeGroup(field) {
  const oninput = ({ target }) => type({ groups: new Map(state.form.groups).set(field, target.value) });
  return make("label", {}, make("bdi", {}, field), ...makeValueBox({ ariaLabel: `Group by ${field}`, placeholder: "all", oninput }));
}

function showGroup(node, field) {
  setValue(node.querySelector("input"), state.form.groups.get(field) ?? "");
  showValues(node.querySelector("datalist"), field);
}

function makeLimit({ box, name, isCount }) {
  const set = (text) => type({ limits: new Map(state.form.limits).set(box, text) });
  const slide = ({ target: { value, valueAsNumber: to, max } }) =>
    set(isCount || to >= Number(max) ? value : String(Math.min(max, to.toPrecision(3))));
  const range = { min: 0, step: isCount ? 1 : "any" };
  const input = make("input", { type: "number", ariaLabel: `Most ${name}`, oninput: ({ target }) => set(target.value), ...range });
  const slider = make("input", { type: "range", tabIndex: -1, ariaHidden: "true", oninput: slide, ...range });
  return make("div", {}, make("label", {}, make("bdi", {}, name), input, slider), makeFault());
}

function showLimit(node, { box, most }, fault) {
  const [input, slider] = node.querySelectorAll("input");
  const text = state.form.limits.get(box) ?? String(most);
  input.max = slider.max = most;
  setValue(input, text);
  setValue(slider, fault ? String(most) : text);
  showFault(input, node.lastChild, fault);
}

function makeMinimum({ key }) {
  const edit = (name) => ({ target }) =>
    type({ minimums: state.form.minimums.map((one) => (one.key === key ? { ...one, [name]: target.value } : one)) });
  const drop = () => editForm({ minimums: state.form.minimums.filter((one) => one.key !== key) });
  const boxes = [
    make("label", {}, "at least", make("input", { type: "number", min: 1, ariaLabel: "Fewest items", oninput: edit("count") })),
    make("label", {}, "whose", make("select", { ariaLabel: "Field of the minimum", oninput: edit("field") })),
    make("label", {}, "is", ...makeValueBox({ ariaLabel: "Value of the minimum", oninput: edit("value") })),
    make("button", { type: "button", ariaLabel: "Remove the minimum", onclick: drop }, "Remove"),
  ];
  return make("li", {}, make("div", { className: "fields" }, ...boxes), makeFault());
}

function showMinimum(node, { field, value, count }, kinds, fault) {
  const [countBox, valueBox] = node.querySelectorAll("input");
  setValue(countBox, count);
  setValue(valueBox, value);
  valueBox.disabled = !field;
  showFields(node.querySelector("select"), kinds, field);
  showValues(node.querySelector("datalist"), field);
  showFault(countBox, node.lastChild, fault);
}

for (const [part, names] of Object.entries(BOXES)) {
  for (const name of names) {
    byId(`${part}-${name}`).addEventListener("input", ({ target }) => type({ [part]: { ...state.form[part], [name]: target.value } }));
  }
}

byId("add-minimum").addEventListener("click", () => {
  const { minimums } = state.form;
  editForm({ minimums: [...minimums, { key: newId(), field: minimums.at(-1)?.field ?? "", value: "", count: "1" }] });
  byId("minimums").lastChild.querySelector("select").focus();
});
byId("reset-terms").addEventListener("click", () => editForm(EMPTY_FORM));
byId("controls").addEventListener("submit", (event) => event.preventDefault());
onUpdate(showForm);
