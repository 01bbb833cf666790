// Asks for the answer whenever the service's data or what the user wants has changed.

import { ApiError, recommend } from "./api.js";
import { withFieldsOf } from "./fields.js";
import { checkPins, copyPins, includeOf, pinsSeenIn, whyPinsClash } from "./pins.js";
import { idsOf, itemsOf, onUpdate, state, update } from "./state.js";
import { readForm } from "./terms.js";
import { inPageWords } from "./wording.js";

/** An answer ages, and its items expire, with no sign in the status. So it is asked for again this often. */
const REPEAT_SECONDS = 5;

let isAsking = false;
let settled = "";
let failedAt = null;

function request() {
  const { snapshot, dismissals, pins, list, status } = state;
  return {
    snapshot,
    remove: idsOf(itemsOf(dismissals)),
    include: pins.map(includeOf),
    previous: dismissals.length || pins.length ? list : null,
    explain: status.settings.objective !== "custom",
    ...readForm(state).terms,
  };
}

/** Equal at two moments only if the user wanted the same at both. */
const wish = () => JSON.stringify([request(), state.status.settings, state.pending]);

/** Equal at two moments only if one answer suits both. */
function news() {
  const { snapshot, deleted_since_snapshot, consumer, started_at, time } = state.status;
  return JSON.stringify([snapshot.id, deleted_since_snapshot, consumer?.tombstones, started_at, Math.floor(time / REPEAT_SECONDS)]);
}

const isDue = () => !state.isTyping && !state.outage && failedAt !== state.status && settled !== news() + wish();

/** One request at a time, so that a slow service is not buried and answers cannot cross. */
async function keepUp() {
  if (isAsking) return;
  isAsking = true;
  try {
    while (isDue()) await ask();
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    // The next status brings another try.
    [settled, failedAt] = ["", state.status];
    update({ failure: { text: `The list could not be brought up to date. ${error.message} The page keeps trying.` } });
  } finally {
    isAsking = false;
  }
}

async function ask() {
  await copyPins();
  await checkPins(state.pins.filter(({ isCopy }) => isCopy));
  const [heard, wished, body, askedAt] = [news(), wish(), request(), Date.now()];
  let outcome;
  try {
    const answer = await recommend(body);
    outcome = () => ({ ...accepted(answer), askedAt });
  } catch (error) {
    if (error.status !== 422) throw error;
    if (error.field === "include") await checkPins(state.pins);
    if (wish() !== wished) return;
    const clash = error.field === "include" && (await whyPinsClash(readForm(state).terms));
    const failure = { text: clash || inPageWords(error.message, error.field), isRefusal: true };
    outcome = () => ({ failure, pending: null, change: null });
  }
  if (wish() !== wished) return;
  update(outcome());
  settled = heard + wish();
}

function accepted(answer) {
  const { answer: before, pending, fields, failure } = state;
  const shown = new Set(idsOf(before?.items ?? []));
  const came = answer.items.filter(({ id }) => !shown.has(id));
  // After a refusal, the answer before was for other terms, and a comparison with it would mislead.
  const change = pending && !failure?.isRefusal ? { ...pending, came, was: before.value, is: answer.value } : state.change;
  const pins = pinsSeenIn(answer);
  return { answer, change, pins, list: idsOf(answer.items), fields: withFieldsOf(answer.items, fields), pending: null, failure: null };
}

onUpdate(keepUp);
