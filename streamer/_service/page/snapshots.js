// Taking, choosing and downloading snapshots.

import { ApiError, snapshotFile, takeSnapshot } from "./api.js";
import { byId, make, saveFile, setText, syncChildren } from "./dom.js";
import { bytes, moment, number } from "./format.js";
import { chooseSnapshot, onUpdate, state, update } from "./state.js";

function showSnapshots() {
  const { status, snapshots, snapshotNote } = state;
  byId("take").hidden = status.role === "replica";
  setText(byId("snapshot-note"), snapshotNote?.text ?? "");
  byId("snapshot-note").className = snapshotNote?.isError ? "error" : "muted";
  // Automatic snapshots come and go within seconds. Listed last, they do not push the others about.
  const ordered = snapshots.toSorted((a, b) => b.requested - a.requested);
  const rows = [{ ...snapshots[0], choice: "latest" }, ...ordered.map((snapshot) => ({ ...snapshot, choice: snapshot.id }))];
  syncChildren(byId("snapshot-list"), rows, { key: ({ choice }) => choice, create: makeRow, update: showRow });
}

function makeRow({ choice }) {
  const radio = make("input", { type: "radio", name: "snapshot", value: choice });
  radio.addEventListener("change", () => chooseSnapshot(choice));
  const about = make("span", { className: "about" }, make("span", { className: "when" }), make("span", { className: "muted small" }));
  const button = make("button", { type: "button" }, "Download");
  return make("li", { className: "snapshot", role: "none" }, make("label", {}, radio, about), button);
}

function showRow(node, snapshot) {
  const isLatest = snapshot.choice === "latest";
  const when = isLatest ? "Always the latest" : moment(snapshot.created_at);
  const facts = [`${number(snapshot.size)} of ${number(snapshot.elements_seen)} kept`, bytes(snapshot.bytes)];
  if (snapshot.requested && !isLatest) facts.push("on request");
  node.querySelector("input").checked = snapshot.choice === state.snapshot;
  setText(node.querySelector(".when"), when);
  setText(node.querySelector(".muted"), facts.join(" · "));
  const button = node.querySelector("button");
  button.ariaLabel = isLatest ? "Download the latest snapshot" : `Download the snapshot of ${when}`;
  button.onclick = () => whileBusy(button, async () => saveFile(await snapshotFile(snapshot.id), `${snapshot.id}.snapshot`));
}

/** The button is marked, not disabled: a disabled one would lose the keyboard's focus. */
async function whileBusy(button, action) {
  if (button.ariaDisabled === "true") return;
  button.ariaDisabled = "true";
  try {
    await action();
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    say(`That failed at ${moment(Date.now())}. ${error.message}`, true);
  } finally {
    button.ariaDisabled = null;
  }
}

const say = (text, isError = false) => update({ snapshotNote: { text, isError } });

byId("take").addEventListener("click", () =>
  whileBusy(byId("take"), async () => {
    say("Waiting for the service to read all that is published…");
    const taken = await takeSnapshot();
    say(`Took a snapshot at ${moment(taken.created_at)}.`);
  }),
);

onUpdate(showSnapshots);
