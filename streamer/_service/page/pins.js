// Keeps pins valid while the stream moves on, and says why they do not fit.
//
// The summary may drop a pinned item for better ones. So each pin has a `copy` of its whole element, which
// stands in for the id (`isCopy`) from then on. A dropped item and a deleted one are both missing from the
// latest snapshot. The last snapshot that had the item (`seenIn`) tells them apart, for as long as it is kept.
// After that, the page knows only whether anything at all was deleted since (`aliveAt`).

import { getElement, recommend } from "./api.js";
import { counted, describeItem, number } from "./format.js";
import { deletionMark, idsOf, itemsOf, pinOf, releasePin, revisePin, state } from "./state.js";

export const includeOf = ({ item, copy, isCopy }) => (isCopy ? copy : item.id);

/** Returns the error with which the service turns a request down, or null if it answers. */
async function refusalOf(body) {
  try {
    await recommend({ snapshot: state.snapshot, max_items: body.include.length, ...body });
    return null;
  } catch (error) {
    if (error.isPassing) throw error;
    return error;
  }
}

/** The service gives labels as it has weighed or named them. Under these settings, it would misread them if they came back. */
export const copiesLoseValue = ({ label_weights, target_names, bonus }) => Boolean(label_weights || target_names || Object.keys(bonus ?? {}).length);

export async function copyPins() {
  for (const { item } of state.pins.filter(({ copy }) => copy === undefined)) {
    try {
      const { id, costs, features, meta } = await getElement(item.id);
      revisePin(item, { copy: { id, costs, meta, features: copiesLoseValue(state.status.settings) ? {} : features } });
    } catch (error) {
      if (error.isPassing) throw error;
      revisePin(item, { copy: null });
    }
  }
}

/** Returns the pins as an answer shows them. An item that was updated needs a new copy. */
export function pinsSeenIn({ items, snapshot }) {
  const version = ({ costs, meta }) => JSON.stringify([costs, meta]);
  return state.pins.map((pin) => {
    const item = items.find(({ id }) => id === pin.item.id);
    if (pin.isCopy || !item) return pin;
    const copy = version(item) === version(pin.item) ? (pin.copy ?? undefined) : undefined;
    return { ...pinOf(item, snapshot), copy };
  });
}

/** Returns "was deleted" or "has expired", if the service says so of the one id that it refused. */
const endIn = ({ message }) => /^include: "(?:[^"\\]|\\.)*" (was deleted|has expired)/.exec(message)?.[1];

export async function checkPins(pins) {
  for (const pin of pins) {
    const refusal = await refusalOf({ include: [pin.item.id] });
    if (refusal?.status === 404) throw refusal;
    const end = refusal && endIn(refusal);
    if (end) releasePin(pin.item, end);
    else if (refusal) await checkMissing(pin);
    else revisePin(pin.item, { isCopy: false, isDoubtful: false });
  }
}

/** Lets the pin go, or has its copy stand in for the item that the chosen snapshot lacks. */
async function checkMissing({ item, copy, isCopy, seenIn, seenAt, aliveAt }) {
  const [{ snapshots, status }, now] = [state, deletionMark()];
  const refusal = idsOf(snapshots).includes(seenIn) ? await refusalOf({ snapshot: seenIn, include: [item.id] }) : { status: 404 };
  const isDoubtful = refusal?.status === 404 && aliveAt !== now;
  if (refusal?.status === 422) releasePin(item, endIn(refusal) ?? "was deleted");
  else if (status.time > seenAt + (status.settings.window ?? Infinity)) releasePin(item, "has expired");
  else if (!copy || (isDoubtful && !isCopy)) releasePin(item, "is no longer kept, and may have been deleted");
  else if (await refusalOf({ include: [copy] })) releasePin(item, "is no longer kept, and the service takes no copy of it");
  else revisePin(item, { isCopy: true, isDoubtful, aliveAt: isDoubtful ? aliveAt : now });
}

const titleOf = ({ item }) => `“${describeItem(item).title}”`;

/** Names the limit that the pins break. Returns null if it is none of these. */
export async function whyPinsClash({ budgets, max_items, where, max_per }) {
  const { pins, status } = state;
  const most = max_items ?? status.settings.max_items;
  if (pins.length > most) {
    return `You pinned ${counted(pins.length, "item")}, and the list may hold ${most}. Unpin some, or allow more items.`;
  }
  for (const [name, budget] of Object.entries({ ...status.settings.budgets, ...budgets })) {
    const cost = itemsOf(pins).reduce((sum, { costs }) => sum + costs[name], 0);
    if (cost > budget * (1 + 1e-12)) {
      const who = pins.length === 1 ? `The pinned ${titleOf(pins[0])} takes` : "The pinned items take";
      return `${who} ${number(cost)} of ${name}, and the budget is ${number(budget)}. Unpin an item, or raise the budget.`;
    }
  }
  for (const [field, condition] of Object.entries(where ?? {})) {
    for (const pin of pins) {
      if (await refusalOf({ include: [includeOf(pin)], where: { [field]: condition } })) {
        return `The pinned ${titleOf(pin)} does not have the ${field} that you chose. Unpin it, or change that choice.`;
      }
    }
  }
  if (max_per && (await refusalOf({ include: pins.map(includeOf), max_per }))) {
    const [[field, cap]] = Object.entries(max_per);
    return `The pinned items break the cap of ${cap} for each ${field}. Unpin one, or raise the cap.`;
  }
  return null;
}
