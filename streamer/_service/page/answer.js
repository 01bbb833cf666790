// The answer's card: where the answer is from, its rows, and why it has none or few.

import { csvOf } from "./csv.js";
import { byId, saveFile, setText } from "./dom.js";
import { describeItem, elapsed, moment } from "./format.js";
import { showChange, showDismissed, showItems } from "./items.js";
import { showMeters } from "./meters.js";
import { has, itemsOf, onUpdate, restore, state } from "./state.js";
import { fieldsIn, readForm } from "./terms.js";
import { inPageWords } from "./wording.js";

const OLD_SECONDS = 30;

function showAnswer() {
  const { answer, failure, outage, pins, dismissals, released, status } = state;
  const { terms } = readForm(state);
  // After a refusal, the last answer's rows would contradict the form. The pins stay, so that they can be undone.
  const isAnswered = Boolean(answer) && !failure?.isRefusal;
  const rows = isAnswered ? answer.items.filter((item) => !has(dismissals, item)) : itemsOf(pins);
  const hasItems = isAnswered && answer.items.length > 0;

  // An outage has its own notice.
  setText(byId("answer-error"), failure && (failure.isRefusal || !outage) ? failure.text : "");
  byId("answer").classList.toggle("behind", Boolean(failure) && !failure.isRefusal);
  const letGo = released.map(({ item, why }) => `The pinned “${describeItem(item).title}” ${why}, so its pin was let go.`);
  setText(byId("released"), letGo.join(" "));
  showItems(rows, fieldsIn(terms));
  showDismissed();
  showChange();
  showSource(isAnswered);

  byId("meters").classList.toggle("void", Boolean(answer) && !hasItems);
  byId("meters").hidden = !hasItems && !byId("adjust").open;
  byId("export").hidden = !hasItems;
  if (answer) showMeters(answer, status.settings, Object.keys(terms).length + pins.length + dismissals.length > 0);
  byId("guarantee").hidden ||= !hasItems;
  setText(byId("answer-note"), hasItems && answer.note ? inPageWords(answer.note) : "");
  byId("no-items").hidden = !isAnswered || hasItems;
  if (isAnswered && !hasItems) showWhyEmpty();
}

function showSource(isAnswered) {
  const { answer, askedAt, snapshots, snapshot } = state;
  const made = snapshots.find(({ id }) => id === answer?.snapshot)?.created_at;
  const which = `${snapshot === "latest" ? "the" : "the chosen"} snapshot ${made ? `of ${moment(made)}` : answer?.snapshot}`;
  setText(byId("source"), isAnswered ? `From ${which}.` : "");
  byId("source").title = answer?.snapshot ?? "";
  const age = (answer?.age_seconds ?? Infinity) + (Date.now() - askedAt) / 1000;
  const freshness = age < Infinity ? `Up to date ${elapsed(age)} ago.` : "Not yet known to reflect the whole topic.";
  setText(byId("age"), isAnswered ? freshness : "");
  byId("age").classList.toggle("old", age > OLD_SECONDS);
}

function showWhyEmpty() {
  const { answer, snapshot, status } = state;
  const isNew = snapshot === "latest" && status.snapshot.elements_seen === 0;
  const why = answer.note ? inPageWords(answer.note) : "No item that is left fits these limits and is worth anything.";
  const { bootstrap_servers: servers, topic } = status.consumer ?? {};
  const command = `streamer produce FILE --bootstrap-servers ${servers} --topic ${topic}`;
  setText(byId("no-items-why"), isNew ? "No elements have arrived yet." : why);
  setText(byId("no-items-command"), isNew && status.consumer ? command : "");
}

byId("restore-all").addEventListener("click", () => {
  byId("answer-title").focus();
  restore(itemsOf(state.dismissals));
});

byId("export").addEventListener("click", () => {
  const items = state.answer.items.filter((item) => !has(state.dismissals, item));
  saveFile(new Blob([csvOf({ ...state.answer, items })], { type: "text/csv" }), "answer.csv");
});

document.addEventListener("keydown", (event) => {
  const isUndo = (event.ctrlKey || event.metaKey) && !event.shiftKey && event.key.toLowerCase() === "z";
  if (!isUndo || event.target.matches('input:not([type="radio"])') || state.dismissals.length === 0) return;
  event.preventDefault();
  restore(itemsOf(state.dismissals.slice(-1)));
});

// A click moves another item's button under the pointer, or into the focus. A double click or a held key must not press that.
for (const list of [byId("items"), byId("removed-items")]) {
  list.addEventListener("click", (event) => event.detail > 1 && event.stopPropagation(), { capture: true });
  list.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());
}

onUpdate(showAnswer);
