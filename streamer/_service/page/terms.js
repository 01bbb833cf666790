// From the form as it was typed to a request's terms. A box at fault is left out, and the others still count.

import { number } from "./format.js";

/** The name of each limit's box, and the most that it may hold. */
export function limitsOf({ budgets, max_items }) {
  const costs = Object.entries(budgets).map(([name, most]) => ({ box: `budget ${name}`, name, most }));
  return [...costs, { box: "items", name: "items", most: max_items, isCount: true }];
}

const amountIn = (text) => (text.trim() === "" ? NaN : Number(text));
const isCountFromOne = (amount) => Number.isSafeInteger(amount) && amount >= 1;

/** Returns the `terms`, and `faults`: a message for each box that was left out. */
export function readForm({ form, status: { settings } }) {
  const faults = new Map();
  const parts = {
    ...readLimits(form.limits, settings, faults),
    where: readWhere(form, settings, faults),
    max_per: readCap(form.cap, faults),
    min_per: readMinimums(form.minimums, faults),
  };
  const isGiven = ([, part]) => typeof part === "number" || Object.keys(part ?? {}).length > 0;
  return { terms: Object.fromEntries(Object.entries(parts).filter(isGiven)), faults };
}

function readLimits(typed, settings, faults) {
  const lowered = [];
  for (const { box, name, most, isCount } of limitsOf(settings)) {
    const amount = typed.has(box) ? amountIn(typed.get(box)) : most;
    if (amount > most) faults.set(box, `The service allows at most ${number(most)}, so that is used.`);
    else if (!(amount >= 0) || (isCount && !Number.isInteger(amount))) {
      faults.set(box, `Type a ${isCount ? "whole " : ""}number from 0 to ${number(most)}. Until then, ${number(most)} is used.`);
    } else if (amount < most) lowered.push({ name, amount, isCount });
  }
  return {
    budgets: Object.fromEntries(lowered.filter(({ isCount }) => !isCount).map(({ name, amount }) => [name, amount])),
    max_items: lowered.find(({ isCount }) => isCount)?.amount,
  };
}

function readWhere({ groups, filter }, settings, faults) {
  const chosen = (settings.group_by ?? []).map((field) => [field, groups.get(field)?.trim()]);
  const where = new Map(chosen.filter(([, value]) => value));
  const ends = ["min", "max"].map((end) => [end, filter[end].trim()]).filter(([, text]) => text);
  const condition = filter.value.trim() || (ends.length ? Object.fromEntries(ends) : null);
  if (filter.field && condition) {
    if (where.has(filter.field)) faults.set("filter", "The chosen group already settles this field, so this filter is not used.");
    else where.set(filter.field, condition);
  }
  return Object.fromEntries(where);
}

function readCap({ field, count }, faults) {
  if (isCountFromOne(amountIn(count))) return field ? { [field]: Number(count) } : null;
  faults.set("cap", "Type a whole number from 1 up. Until then, there is no cap.");
  return null;
}

function readMinimums(minimums, faults) {
  const fields = new Map();
  for (const { key, field, value: typed, count } of minimums) {
    const value = typed.trim();
    if (!isCountFromOne(amountIn(count))) faults.set(key, "Type a whole number from 1 up. Until then, this minimum is not used.");
    else if (field && value) {
      const least = fields.get(field) ?? new Map();
      fields.set(field, least.set(value, Math.max(Number(count), least.get(value) ?? 0)));
    }
  }
  return Object.fromEntries([...fields].map(([field, least]) => [field, Object.fromEntries(least)]));
}

/** The fields that the terms name, which each row should show. */
export const fieldsIn = ({ where, max_per, min_per }) => Object.keys({ ...where, ...max_per, ...min_per });
