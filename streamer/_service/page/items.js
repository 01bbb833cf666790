// The answer's items, those that the user dismissed, and what the last dismissal changed.

import { byId, keepingFocus, make, setText, syncChildren } from "./dom.js";
import { counted, describeItem, number, shortened } from "./format.js";

const MOST_NAMED = 3;
const RECENT_MILLISECONDS = 5000;

let fading;

// <bdi> keeps right-to-left text from reordering what stands beside it.
const isolated = (text) => make("bdi", {}, text);
const joined = (nodes, separator) => nodes.flatMap((node, place) => (place ? [separator, node] : [node]));

export function showItems(items, { arrivals, pinned, pin, dismiss }) {
  const create = (item) => {
    const title = make("p", { className: "title" }, isolated(""), make("span", { className: "pill" }, "new"));
    const about = make("div", { className: "about" }, title, make("p", { className: "facts" }), make("p", { className: "why" }));
    const gain = make("span", { className: "gain", title: "What it adds to the items above it" });
    const buttons = [
      make("button", { type: "button", className: "pin", onclick: () => pin(item) }, "Pin"),
      make("button", { type: "button", className: "dismiss", onclick: () => dismiss(item) }, "Dismiss"),
    ];
    return make("li", { className: "item" }, about, gain, make("div", { className: "actions" }, ...buttons));
  };
  const update = (node, item) => {
    const { title, facts } = describeItem(item);
    const costs = Object.entries(item.costs).map(([name, cost]) => `${name} ${number(cost)}`);
    const covers = (item.covers ?? []).map((label) => shortened(label, 40));
    showParts(node.querySelector(".facts"), "", [...costs, ...facts], " · ");
    showParts(node.querySelector(".why"), covers.length ? "Adds " : "", covers, ", ");
    setText(node.querySelector(".title bdi"), title);
    setText(node.querySelector(".gain"), `+${number(item.gain)}`);
    Object.assign(node.querySelector(".pin"), { ariaLabel: `Pin ${title}`, ariaPressed: pinned.has(item.id) });
    node.querySelector(".dismiss").ariaLabel = `Dismiss ${title}`;
    node.querySelector(".pill").hidden = !node.classList.toggle("new", arrivals.has(item.id));
  };
  const list = byId("items");
  keepingFocus(list, byId("answer-title"), () => syncChildren(list, items, { key: ({ id }) => id, create, update }));
}

function showParts(node, lead, parts, separator) {
  if (node.textContent !== lead + parts.join(separator)) node.replaceChildren(lead, ...joined(parts.map(isolated), separator));
}

export function showRemoved(items, restore) {
  const create = (item) => {
    const { title } = describeItem(item);
    const properties = { type: "button", ariaLabel: `Undo the dismissal of ${title}`, onclick: () => restore(item) };
    return make("li", {}, make("button", properties, isolated(title), make("span", {}, "Undo")));
  };
  const list = byId("removed-items");
  keepingFocus(list, byId("answer-title"), () => syncChildren(list, items, { key: ({ id }) => id, create }));
  byId("removed").hidden = items.length === 0;
}

export function showChange({ verb, items }, came, before, after) {
  const others = came.filter(({ id }) => !items.some((item) => item.id === id));
  const replaced = others.length ? [" In came ", ...titles(others), "."] : [];
  const unreplaced = verb === "Dismissed" && !others.length ? " Nothing takes its place." : "";
  const [was, is] = [number(before.value), number(after.value)];
  const value = was === is ? ` The value stays ${is}.` : ` The value went from ${was} to ${is}.`;
  byId("change").replaceChildren(`${verb} `, ...titles(items), ".", ...replaced, unreplaced, value);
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
