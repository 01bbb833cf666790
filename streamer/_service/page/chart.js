// One small line chart, with its current reading above it.

import { make, setText } from "./dom.js";

function shape(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

/** Returns a round number of `unit`s above `value`, so that the scale seldom jumps. */
function ceiling(value, unit) {
  const wanted = Math.max(1, (1.05 * value) / unit);
  const power = 10 ** Math.floor(Math.log10(wanted));
  return unit * power * [1, 2, 3, 4, 5, 6, 8, 10].find((step) => step * power >= wanted);
}

export function makeChart({ id, title, label, unit = 1 }) {
  const [reading, note, peak] = ["reading", "note", "peak"].map((className) => make("p", { className }));
  const [from, to] = [make("span"), make("span")];
  const [area, line, dot] = ["area", "line", "dot"].map((name) => shape("path", { class: name }));
  const plot = shape("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img" });
  plot.append(area, line, dot);
  const axis = make("p", { className: "axis" }, from, to);
  const node = make("figure", { id, className: "card chart" }, make("h2", {}, title), reading, note, peak, plot, axis);

  /** `points` are [x, y] by rising x. `ends` are the texts at the two ends of the x axis. */
  function draw({ points, ends, ...texts }) {
    const highest = Math.max(0, ...points.map(([, y]) => y));
    const top = ceiling(highest, unit);
    const [first, last] = [points[0]?.[0], points.at(-1)?.[0]];
    const across = (x) => (last > first ? (100 * (x - first)) / (last - first) : 100);
    const places = points.map(([x, y]) => `${across(x).toFixed(2)} ${(100 - (100 * y) / top).toFixed(2)}`);
    const path = places.length ? `M${places.join("L")}` : "";
    line.setAttribute("d", path);
    area.setAttribute("d", path && `${path}V100H${across(first)}Z`);
    dot.setAttribute("d", path && `M${places.at(-1)}h0`);
    plot.setAttribute("aria-label", `${title}, from ${ends[0]} to ${ends[1]}: at most ${label(highest)}`);
    setText(reading, texts.reading);
    setText(note, texts.note);
    setText(peak, label(top));
    setText(from, ends[0]);
    setText(to, ends[1]);
  }

  return { node, draw };
}
