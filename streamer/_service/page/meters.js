// The answer's bars: its value against the upper bound, each budget, and the robustness left.

import { byId, make, setShare, setText, syncChildren } from "./dom.js";
import { number, percent } from "./format.js";

export function showMeters(answer, settings, isAdjusted) {
  const { value, upper_bound: bound, used, budgets, binding } = answer;
  const share = bound > 0 ? value / bound : 1;
  const proven = `at least ${percent(share)} of the best possible, which is at most ${number(bound)}`;
  const limit = (name, amount, most, binds) => ({
    name: binds ? `${name} (binds)` : name,
    reading: `${number(amount)} of ${number(most)}`,
    share: amount / most,
    tight: binds,
  });
  const robustness = limit("robustness left", answer.robustness_left, settings.removal_cost ?? settings.robustness, false);
  const meters = [
    { name: `Value: ${proven}`, reading: number(value), share, wide: true },
    ...Object.entries(budgets).map(([name, most]) => limit(name, used[name], most, binding.includes(name))),
    limit("items", answer.items.length, answer.max_items, binding.includes("max_items")),
    ...(settings.window ? [] : [{ ...robustness, tight: robustness.share <= 0.25 }]),
  ];
  syncChildren(byId("meters"), meters, { create: makeMeter, update: showMeter });
  setText(byId("guarantee"), answer.guaranteed ? "Guarantee holds" : "Past the guarantee");
  // The guarantee is for the summary's own terms. Under others, the bound alone says how good an answer is.
  // A window never has the guarantee.
  byId("guarantee").hidden = (isAdjusted && !answer.guaranteed) || Boolean(settings.window);
  byId("guarantee").dataset.tone = answer.guaranteed ? "good" : "warn";
}

function makeMeter() {
  const [name, reading] = ["name", "reading"].map((className) => make("p", { className }));
  return make("div", { className: "meter" }, name, reading, make("div", { className: "track", role: "meter" }));
}

function showMeter(node, { name, reading, share, tight = false, wide = false }) {
  const [nameNode, readingNode, track] = node.children;
  setText(nameNode, name);
  setText(readingNode, reading);
  setShare(track, share);
  Object.assign(track, { ariaLabel: name, ariaValueText: reading, ariaValueNow: Math.round(100 * share) || 0 });
  node.classList.toggle("tight", tight);
  node.classList.toggle("wide", wide);
}
