// An answer as CSV, in which users' text stays text when a spreadsheet opens it.

import { asText, isMap } from "./format.js";

// A spreadsheet runs what starts like a formula, even in quotes, and rewrites 007, 1e5, 3/4 or a long number.
const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;
const REWRITTEN = /^\s*(0\d+|\d{12,}|[\d.]+e[+-]?\d+|\d+([-/:]\d+)+)\s*$/i;

function cell(value) {
  if (value === null || value === undefined) return "";
  if (typeof value === "number") return String(value);
  const text = Array.isArray(value) ? value.map(asText).join("|") : asText(value);
  return `"${FORMULA.test(text) || REWRITTEN.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;
}

export function csvOf({ items, budgets }) {
  const metas = items.map(({ meta }) => new Map(Object.entries(isMap(meta) ? meta : meta === null ? {} : { meta })));
  const [costs, fields] = [Object.keys(budgets), [...new Set(metas.flatMap((meta) => [...meta.keys()]))]];
  const own = ["id", "gain", ...costs, "covers"];
  const header = [...own, ...fields.map((name) => (own.includes(name) ? `meta.${name}` : name))];
  const rows = items.map((item, place) => [
    item.id,
    item.gain,
    ...costs.map((name) => item.costs[name]),
    item.covers,
    ...fields.map((name) => metas[place].get(name)),
  ]);
  // Without the byte order mark, Excel would not read the file as UTF-8.
  return `\uFEFF${[header, ...rows].map((row) => `${row.map(cell).join(",")}\r\n`).join("")}`;
}
