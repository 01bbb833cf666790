// Asks for the answer whenever the snapshot or the removals change.

import { ApiError, recommend } from "./api.js";
import { byId, setText } from "./dom.js";
import { showChange, showItems, showRemoved } from "./items.js";
import { showMeters } from "./meters.js";

const removed = new Map();
let status = null;
let snapshot = "latest";
let answer = null;
let answered = "";
let asking = false;
/** What the user did since the last answer, such as { verb: "Removed", items }. */
let pending = null;
let arrivals = new Set();

export function followAnswer(newStatus, chosen) {
  if (chosen !== snapshot) {
    setText(byId("change"), "");
    arrivals = new Set();
  }
  [status, snapshot] = [newStatus, chosen];
  refresh();
}

function change(verb, items) {
  for (const item of items) {
    if (verb === "Removed") removed.set(item.id, item);
    else removed.delete(item.id);
  }
  pending = { verb, items };
  showRemoved([...removed.values()], (item) => change("Restored", [item]));
  refresh();
}

/** Equal for two moments only if the answer must be the same at both. */
function question() {
  const id = snapshot === "latest" ? status.snapshot.id : snapshot;
  const deletions = [status.deleted_since_snapshot, status.consumer?.tombstones ?? status.snapshot.id];
  return JSON.stringify([snapshot, id, deletions, [...removed.keys()]]);
}

/** One request at a time, so that a slow service is not buried and answers cannot cross. */
async function refresh() {
  if (asking) return;
  asking = true;
  try {
    for (let asked = question(); asked !== answered; asked = question()) {
      const cause = pending;
      const next = await recommend({ snapshot, remove: [...removed.keys()] });
      answered = asked;
      if (cause === pending) show(next);
      else answered = "";
    }
    setText(byId("answer-error"), "");
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    setText(byId("answer-error"), error.status === 0 ? "" : error.message);
  } finally {
    asking = false;
  }
}

function show(next) {
  const before = new Set(answer?.items.map(({ id }) => id));
  const came = next.items.filter(({ id }) => !before.has(id));
  if (pending) {
    showChange(pending, came, answer, next);
    arrivals = new Set(came.map(({ id }) => id));
  }
  [answer, pending] = [next, null];
  showMeters(answer, status.settings);
  showItems(answer.items, arrivals, (item) => change("Removed", [item]));
  showWhyEmpty();
}

function showWhyEmpty() {
  byId("no-items").hidden = answer.items.length > 0;
  byId("meters").hidden = byId("guarantee").hidden = answer.items.length === 0 && removed.size === 0;
  const isNew = snapshot === "latest" && status.snapshot.elements_seen === 0;
  let why = "This snapshot has no element that fits the budgets and is worth anything.";
  if (isNew) why = "No elements have arrived yet.";
  else if (removed.size) why = "Nothing is left. Restore an item to get an answer.";
  const { bootstrap_servers: servers, topic } = status.consumer ?? {};
  const command = `streamer produce FILE --bootstrap-servers ${servers} --topic ${topic}`;
  setText(byId("no-items-why"), why);
  setText(byId("no-items-command"), isNew && status.consumer ? command : "");
}

byId("restore-all").addEventListener("click", () => {
  byId("answer-title").focus();
  change("Restored", [...removed.values()]);
});
