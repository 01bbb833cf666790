// Asks for the answer whenever the snapshot or what the user wants changes.

import { ApiError, recommend } from "./api.js";
import { chosenTerms, learnFields, onTerms, showLimits } from "./controls.js";
import { csvOf } from "./csv.js";
import { byId, saveFile, setText } from "./dom.js";
import { showChange, showItems, showRemoved } from "./items.js";
import { showMeters } from "./meters.js";

/** Each dismissed item by its id, with the ids of the list that it was in. */
const removed = new Map();
const pinned = new Set();
let status = null;
let snapshot = "latest";
let answer = null;
let answered = "";
let asking = false;
/** What the user did since the last answer, such as { verb: "Dismissed", items }. */
let pending = null;
/** The list that the next answer should stay close to. Null until the user has worked on one. */
let previous = null;
let arrivals = new Set();

const idsOf = (items) => items.map(({ id }) => id);

export function followAnswer(newStatus, chosen) {
  if (chosen !== snapshot) startAfresh();
  [status, snapshot] = [newStatus, chosen];
  showLimits(status.settings);
  refresh();
}

function startAfresh() {
  setText(byId("change"), "");
  [arrivals, previous] = [new Set(), null];
}

function dismiss(item) {
  previous = idsOf(answer.items);
  removed.set(item.id, { item, list: previous });
  pinned.delete(item.id);
  change("Dismissed", [item]);
}

function restore(items) {
  previous = items.length === 1 ? removed.get(items[0].id).list : null;
  for (const { id } of items) removed.delete(id);
  change("Restored", items);
}

function pin({ id }) {
  if (!pinned.delete(id)) pinned.add(id);
  previous = idsOf(answer.items);
  showItems(answer.items, { arrivals, pinned, pin, dismiss });
  refresh();
}

const dismissed = () => [...removed.values()].map(({ item }) => item);

function change(verb, items) {
  pending = { verb, items };
  showRemoved(dismissed(), (item) => restore([item]));
  refresh();
}

function request() {
  const explain = status.settings.objective !== "custom";
  return { snapshot, remove: [...removed.keys()], include: [...pinned], explain, ...chosenTerms() };
}

/** Equal for two moments only if the answer on show suits both. */
function situation() {
  const id = snapshot === "latest" ? status.snapshot.id : snapshot;
  const deletions = [status.deleted_since_snapshot, status.consumer?.tombstones ?? status.snapshot.id];
  return JSON.stringify([id, deletions, request()]);
}

/** One request at a time, so that a slow service is not buried and answers cannot cross. */
async function refresh() {
  if (asking) return;
  asking = true;
  try {
    for (let asked = situation(); asked !== answered; asked = situation()) {
      const [cause, near] = [pending, previous];
      const next = await recommend({ ...request(), previous: near });
      answered = asked;
      if (cause === pending && near === previous) show(next);
      else answered = "";
    }
    showError("");
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    showError(error.status === 0 ? "" : error.message);
  } finally {
    asking = false;
  }
}

function showError(message) {
  setText(byId("answer-error"), message);
  byId("answer").classList.toggle("refused", message !== "");
}

function show(next) {
  const before = new Set(idsOf(answer?.items ?? []));
  const came = next.items.filter(({ id }) => !before.has(id));
  if (pending) {
    showChange(pending, came, answer, next);
    arrivals = new Set(idsOf(came));
  }
  [answer, pending, previous] = [next, null, previous && idsOf(next.items)];
  showMeters(answer, status.settings, previous !== null || Object.keys(chosenTerms()).length > 0);
  showItems(answer.items, { arrivals, pinned, pin, dismiss });
  learnFields(answer.items, status.settings);
  showWhyEmpty();
}

function showWhyEmpty() {
  byId("no-items").hidden = answer.items.length > 0;
  byId("meters").hidden = byId("export").hidden = answer.items.length === 0;
  byId("guarantee").hidden ||= answer.items.length === 0;
  const isNew = snapshot === "latest" && status.snapshot.elements_seen === 0;
  let why = "This snapshot has no element that fits the budgets and is worth anything.";
  if (isNew) why = "No elements have arrived yet.";
  else if (answer.note) why = answer.note;
  else if (removed.size) why = "Nothing is left. Restore an item to get an answer.";
  const { bootstrap_servers: servers, topic } = status.consumer ?? {};
  const command = `streamer produce FILE --bootstrap-servers ${servers} --topic ${topic}`;
  setText(byId("no-items-why"), why);
  setText(byId("no-items-command"), isNew && status.consumer ? command : "");
}

byId("restore-all").addEventListener("click", () => {
  byId("answer-title").focus();
  restore(dismissed());
});

byId("export").addEventListener("click", () => saveFile(new Blob([csvOf(answer)], { type: "text/csv" }), "answer.csv"));

onTerms(() => {
  startAfresh();
  refresh();
});
