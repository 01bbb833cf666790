// The fields and values that the form offers. They are those that answers have shown.

import { isMap } from "./format.js";

const MOST_FIELDS = 50;
const MOST_VALUES = 200;

export function withFieldsOf(items, known) {
  const fields = new Map(known);
  for (const [name, cell] of items.flatMap(({ meta }) => (isMap(meta) ? Object.entries(meta) : []))) {
    if (!name || (!fields.has(name) && fields.size >= MOST_FIELDS)) continue;
    const cells = [cell].flat().filter((one) => typeof one !== "object");
    const values = new Set([...(fields.get(name) ?? []), ...cells.flatMap((one) => String(one).split("|"))]);
    fields.set(name, [...values].slice(0, MOST_VALUES));
  }
  return fields;
}
