// The answer's items, those that the user dismissed, and what the last dismissal changed.

import { byId, keepingFocus, make, setText, syncChildren } from "./dom.js";
import { counted, describeItem, number, shortened } from "./format.js";
import { copiesLoseValue } from "./pins.js";
import { dismiss, itemsOf, restore, state, togglePin } from "./state.js";

const MOST_NAMED = 3;
const RECENT_MILLISECONDS = 5000;

const COPY_HINT = "The summary has dropped this item for better ones, so this page holds a copy. It may miss a later change or deletion.";

let fading;
let shownChange = null;

// <bdi> keeps right-to-left text from reordering what stands beside it.
const isolated = (text) => make("bdi", {}, text);
const joined = (nodes, separator) => nodes.flatMap((node, place) => (place ? [separator, node] : [node]));

/** `fields` are those that each row shows first. */
export function showItems(items, fields) {
  const create = () => {
    const copied = make("span", { className: "copied muted small", title: COPY_HINT });
    const title = make("p", { className: "title" }, isolated(""), make("span", { className: "pill" }, "new"), copied);
    const about = make("div", { className: "about" }, title, make("p", { className: "facts" }), make("p", { className: "why" }));
    const gain = make("span", { className: "gain", title: "What it adds to the items above it" });
    const buttons = [
      make("button", { type: "button", className: "pin" }, "Pin"),
      make("button", { type: "button", className: "dismiss" }, "Dismiss"),
    ];
    return make("li", { className: "item" }, about, gain, make("div", { className: "actions" }, ...buttons));
  };
  const update = (node, item) => {
    const { title, facts } = describeItem(item, fields);
    const pin = state.pins.find((one) => one.item.id === item.id);
    const costs = Object.entries(item.costs).map(([name, cost]) => `${name} ${number(cost)}`);
    const covers = (item.covers ?? []).map((label) => shortened(label, 40));
    showParts(node.querySelector(".facts"), "", [...costs, ...facts], " · ");
    showParts(node.querySelector(".why"), covers.length ? "Adds " : "", covers, ", ");
    setText(node.querySelector(".title bdi"), title);
    setText(node.querySelector(".gain"), `+${number(item.gain)}`);
    Object.assign(node.querySelector(".pin"), { ariaLabel: `Pin ${title}`, ariaPressed: Boolean(pin), onclick: () => togglePin(item) });
    Object.assign(node.querySelector(".dismiss"), { ariaLabel: `Dismiss ${title}`, onclick: () => dismiss(item) });
    setText(node.querySelector(".copied"), pin?.isCopy ? aboutCopy(pin) : "");
    node.querySelector(".pill").hidden = !node.classList.toggle("new", state.change?.came.some(({ id }) => id === item.id) ?? false);
  };
  const list = byId("items");
  keepingFocus(list, byId("answer-title"), () => syncChildren(list, items, { key: ({ id }) => id, create, update }));
}

function aboutCopy({ isDoubtful }) {
  const caveats = [isDoubtful && "may have been deleted", copiesLoseValue(state.status.settings) && "its value is not counted"];
  return ["no longer in the summary", ...caveats.filter(Boolean)].join("; ");
}

function showParts(node, lead, parts, separator) {
  if (node.textContent !== lead + parts.join(separator)) node.replaceChildren(lead, ...joined(parts.map(isolated), separator));
}

export function showDismissed() {
  const items = itemsOf(state.dismissals);
  const create = (item) => {
    const { title } = describeItem(item);
    const properties = { type: "button", ariaLabel: `Undo the dismissal of ${title}`, onclick: () => restore([item]) };
    return make("li", {}, make("button", properties, isolated(title), make("span", {}, "Undo")));
  };
  const list = byId("removed-items");
  const hasGrown = items.length > list.children.length;
  keepingFocus(list, byId("answer-title"), () => syncChildren(list, items, { key: ({ id }) => id, create }));
  byId("removed").hidden = items.length === 0;
  byId("none-removed").hidden = items.length > 0;
  if (hasGrown) list.scrollLeft = list.scrollWidth;
}

export function showChange() {
  if (state.change === shownChange) return;
  shownChange = state.change;
  if (!shownChange) return setText(byId("change"), "");
  const { verb, items, came } = shownChange;
  const others = came.filter(({ id }) => !items.some((item) => item.id === id));
  const replaced = others.length ? [" In came ", ...titles(others), "."] : [];
  const unreplaced = verb === "Dismissed" && !others.length ? " Nothing takes its place." : "";
  const absent = verb === "Restored" ? items.filter(({ id }) => !state.list.includes(id)) : [];
  const unchosen = absent.length ? [" The best set does without ", ...titles(absent), "."] : [];
  const [was, is] = [number(shownChange.was), number(shownChange.is)];
  const value = was === is ? ` The value stays ${is}.` : ` The value went from ${was} to ${is}.`;
  byId("change").replaceChildren(`${verb} `, ...titles(items), ".", ...unchosen, ...replaced, unreplaced, value);
  // It floats over the list for a moment, since its own place may be out of view.
  byId("change").classList.add("recent");
  clearTimeout(fading);
  fading = setTimeout(() => byId("change").classList.remove("recent"), RECENT_MILLISECONDS);
}

function titles(items) {
  const named = items.slice(0, MOST_NAMED).map((item) => isolated(describeItem(item).title));
  const rest = items.length - named.length;
  return [...joined(named, ", "), rest ? ` and ${counted(rest, "other")}` : ""];
}
