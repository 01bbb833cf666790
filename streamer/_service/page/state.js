// All that decides which answer the page shows, and the actions that change it.
// The other files draw this state, and change it only through `update`.

export const EMPTY_FORM = {
  /** Each box as it was typed. A limit or a group that was never touched has no entry. */
  limits: new Map(),
  groups: new Map(),
  filter: { field: "", value: "", min: "", max: "" },
  cap: { field: "", count: "1" },
  minimums: [],
};

export const state = {
  // What the service last said.
  status: null,
  snapshots: [],
  outage: null,
  /** The fields that answers have shown so far, each with the values seen in it. */
  fields: new Map(),

  // What the user wants.
  snapshot: "latest",
  form: EMPTY_FORM,
  isTyping: false,
  /** Oldest first. Each has its `item`, and the ids of the `list` to go back to. */
  dismissals: [],
  /** Each has its `item`, and what pins.js knows of it. */
  pins: [],
  /** The ids that the next answer should stay close to, while there are pins or dismissals. */
  list: null,
  /** What the user did since the last answer, such as { verb: "Dismissed", items }. */
  pending: null,

  // What came of it.
  answer: null,
  /** When the answer was asked for, by `Date.now()`. */
  askedAt: null,
  /** Why there is no answer to what the user wants: { text, isRefusal }. */
  failure: null,
  /** What the last dismissal or undo did: `pending`, the items that `came`, and the value it `was` and `is`. */
  change: null,
  /** The pins that were let go, as { item, why }. */
  released: [],
  /** { text, isError }, shown beside the snapshots. */
  snapshotNote: null,
};

const listeners = [];

export const onUpdate = (listener) => listeners.push(listener);

export function update(changes) {
  Object.assign(state, changes);
  if (state.status) for (const listener of listeners) listener();
}

export const idsOf = (items) => items.map(({ id }) => id);
export const itemsOf = (entries) => entries.map(({ item }) => item);
export const has = (entries, { id }) => entries.some(({ item }) => item.id === id);
const without = (entries, { id }) => entries.filter(({ item }) => item.id !== id);

/** Lists that were made for other terms or another snapshot are nothing to stay close to. */
function afresh() {
  const dismissals = state.dismissals.map(({ item }) => ({ item, list: null }));
  return { dismissals, list: null, pending: null, change: null };
}

const isWell = (status, outage) => status && !outage && !status.consumer?.broker_error && !status.consumer?.disk_error;

export function hear(status, snapshots) {
  const changes = { status, snapshots, outage: null };
  if (JSON.stringify(status.settings) !== JSON.stringify(state.status?.settings)) {
    Object.assign(changes, afresh(), { fields: new Map() });
  }
  if (isWell(status) && !isWell(state.status, state.outage) && state.snapshotNote?.isError) changes.snapshotNote = null;
  if (state.snapshot !== "latest" && !idsOf(snapshots).includes(state.snapshot)) {
    const text = "The service no longer has the chosen snapshot, so answers come from the latest. Those that you take are kept longer.";
    Object.assign(changes, afresh(), { snapshot: "latest", snapshotNote: { text } });
  }
  update(changes);
}

export const chooseSnapshot = (snapshot) => update({ ...afresh(), snapshot, snapshotNote: null });

export const editForm = (parts, isTyping = false) => update({ ...afresh(), form: { ...state.form, ...parts }, isTyping });

function did(verb, items) {
  return { verb, items: state.pending?.verb === verb ? [...state.pending.items, ...items] : items };
}

export function dismiss(item) {
  const dismissals = [...without(state.dismissals, item), { item, list: state.list }];
  update({ dismissals, pins: without(state.pins, item), pending: did("Dismissed", [item]), released: [] });
}

/** The lists of later dismissals were made without these items, so they too go back to the list that had them. */
export function restore(items) {
  const isRestored = ({ item }) => idsOf(items).includes(item.id);
  const first = state.dismissals.findIndex(isRestored);
  if (first < 0) return;
  const { list } = state.dismissals[first];
  const rewound = state.dismissals.map((dismissal, place) => (place > first ? { ...dismissal, list } : dismissal));
  update({ dismissals: rewound.filter((dismissal) => !isRestored(dismissal)), list, pending: did("Restored", items) });
}

/** Equal at two moments only if nothing was deleted between them. A replica counts no deletions. */
export function deletionMark() {
  const { started_at, consumer, snapshot, deleted_since_snapshot } = state.status;
  return JSON.stringify([started_at, consumer?.tombstones ?? snapshot.id, consumer ? 0 : deleted_since_snapshot]);
}

/** The pin of an item that this snapshot has now. */
export const pinOf = (item, snapshot) => ({ item, seenIn: snapshot, seenAt: state.status.time, aliveAt: deletionMark() });

export function togglePin(item) {
  const pin = pinOf(item, state.answer.snapshot);
  update({ pins: has(state.pins, item) ? without(state.pins, item) : [...state.pins, pin], released: [] });
}

export function revisePin({ id }, facts) {
  update({ pins: state.pins.map((pin) => (pin.item.id === id ? { ...pin, ...facts } : pin)) });
}

export function releasePin(item, why) {
  if (has(state.pins, item)) update({ pins: without(state.pins, item), released: [...state.released, { item, why }] });
}
