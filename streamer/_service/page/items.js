// The answer's items, those that the user removed, and what the last removal changed.

import { byId, keepingFocus, make, setText, syncChildren } from "./dom.js";
import { counted, describeItem, number } from "./format.js";

const MOST_NAMED = 3;

// <bdi> keeps right-to-left text from reordering what stands beside it.
const isolated = (text) => make("bdi", {}, text);
const joined = (nodes, separator) => nodes.flatMap((node, place) => (place ? [separator, node] : [node]));

export function showItems(items, arrivals, remove) {
  const create = (item) => {
    const title = make("p", { className: "title" }, isolated(""), make("span", { className: "pill" }, "new"));
    const about = make("div", { className: "about" }, title, make("p", { className: "facts" }));
    const gain = make("span", { className: "gain", title: "What it adds to the items above it" });
    const button = make("button", { type: "button", onclick: () => remove(item) }, "Remove");
    return make("li", { className: "item" }, about, gain, button);
  };
  const update = (node, item) => {
    const { title, facts } = describeItem(item);
    const costs = Object.entries(item.costs).map(([name, cost]) => `${name} ${number(cost)}`);
    const [parts, factsNode] = [[...costs, ...facts], node.querySelector(".facts")];
    if (factsNode.textContent !== parts.join(" · ")) factsNode.replaceChildren(...joined(parts.map(isolated), " · "));
    setText(node.querySelector(".title bdi"), title);
    setText(node.querySelector(".gain"), `+${number(item.gain)}`);
    node.querySelector("button").ariaLabel = `Remove ${title}`;
    node.querySelector(".pill").hidden = !node.classList.toggle("new", arrivals.has(item.id));
  };
  const list = byId("items");
  keepingFocus(list, byId("answer-title"), () => syncChildren(list, items, { key: ({ id }) => id, create, update }));
}

export function showRemoved(items, restore) {
  const create = (item) => {
    const { title } = describeItem(item);
    const properties = { type: "button", ariaLabel: `Undo the removal of ${title}`, onclick: () => restore(item) };
    return make("li", {}, make("button", properties, isolated(title), make("span", {}, "Undo")));
  };
  const list = byId("removed-items");
  keepingFocus(list, byId("answer-title"), () => syncChildren(list, items, { key: ({ id }) => id, create }));
  byId("removed").hidden = items.length === 0;
}

export function showChange({ verb, items }, came, before, after) {
  const others = came.filter(({ id }) => !items.some((item) => item.id === id));
  const replaced = others.length ? [" In came ", ...titles(others), "."] : [];
  const unreplaced = verb === "Removed" && !others.length ? " Nothing takes its place." : "";
  const [was, is] = [number(before.value), number(after.value)];
  const value = was === is ? ` The value stays ${is}.` : ` The value went from ${was} to ${is}.`;
  byId("change").replaceChildren(`${verb} `, ...titles(items), ".", ...replaced, unreplaced, value);
}

function titles(items) {
  const named = items.slice(0, MOST_NAMED).map((item) => isolated(describeItem(item).title));
  const rest = items.length - named.length;
  return [...joined(named, ", "), rest ? ` and ${counted(rest, "other")}` : ""];
}
