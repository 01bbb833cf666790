"""The arrays of the groups' shared store: filling them, packing them, and laying them out anew."""

from typing import Any, NamedTuple

import numpy as np

from streamer._model.batch import Floats, Ints, Texts
from streamer._summary.contents import Kept
from streamer._summary.elements import kept as kept_rows
from streamer._summary.memory.room import table_size
from streamer._summary.parts import membership
from streamer._summary.parts.membership import ENTRY, GROUP, NONE, ROW, WHOLE_SHARE, Members
from streamer._summary.state.arrays import Records
from streamer._summary.state.rules import Rules

GROWTH = 1.5
_TABLE_BYTES = 16
"""The most that a hash table takes for each row or group."""


class Block(NamedTuple):
    """Elements with their groups. One that can be in no answer has a value of 0."""

    kept: Kept
    values: Floats
    entry_starts: Ints
    keys: Ints

    def between(self, start: int, end: int) -> "Block":
        starts = self.entry_starts[start : end + 1]
        kept = kept_rows.part(self.kept, start, end)
        return Block(kept, self.values[start:end], starts - starts[0], self.keys[starts[0] : starts[-1]])


class Packed(NamedTuple):
    """A store with nothing dead in it. Of the groups, it lists those that have a record."""

    block: Block
    standings: Any
    groups: Ints
    cuts_at: Ints
    densities: Floats


class Sizes(NamedTuple):
    rows: int
    id_bytes: int
    meta_bytes: int
    labels: int
    entries: int


def _sizes(kept: Kept, entry_starts: Ints, rows: int) -> Sizes:
    ends = kept.ids.offsets, kept.metas.offsets, kept.indptr, entry_starts
    return Sizes(rows, *(int(starts[rows]) for starts in ends))


def sizes_of(block: Block) -> Sizes:
    return _sizes(block.kept, block.entry_starts, block.kept.size)


def bytes_a_group(rules: Rules) -> int:
    return GROUP.itemsize + 8 * len(rules.averages) + _TABLE_BYTES


def bytes_of_rows(rules: Rules, block: Block) -> Ints:
    kept, label_bytes = block.kept, 8 if rules.formula.binary else 16
    ends = (
        kept.ids.offsets
        + kept.metas.offsets
        + label_bytes * kept.indptr
        + ENTRY.itemsize * block.entry_starts
    )
    sizes: Ints = ends[1:] - ends[:-1] + (ROW.itemsize + 8 * (4 + len(rules.limits)) + _TABLE_BYTES)
    return sizes


def bytes_of(members: Members) -> int:
    arrays: Any = *members.store.ids, *members.store.metas, *members.store[2:], *members[2:]
    return sum(array.nbytes for array in arrays)


def empty(rules: Rules) -> Packed:
    none = np.zeros(0, np.int64)
    block = Block(kept_rows.empty(len(rules.limits)), np.zeros(0), np.zeros(1, np.int64), none)
    return Packed(block, np.zeros(0, np.int32), none, none, np.zeros((0, len(rules.averages))))


def existing_groups(members: Members) -> Ints:
    groups = members.groups[: members.counts[0]["groups"]]
    return np.flatnonzero((groups["size"] > 0) | groups["recorded"])


def in_order_of_keys(members: Members, groups: Ints) -> Ints:
    return groups[np.argsort(members.groups["key"][groups])]


def pack(members: Members) -> Packed:
    """No entry may be lost: the ladders must have been told."""
    rows = np.flatnonzero(members.rows["holders"][: members.counts[0]["rows"]])
    starts, entries = kept_rows.take_spans(members.entries, members.entry_starts, rows)
    kept, values = kept_rows.take(members.store, rows), members.rows["value"][rows]
    groups = members.groups[: members.counts[0]["groups"]]
    recorded = in_order_of_keys(members, np.flatnonzero(groups["recorded"]))
    return Packed(
        Block(kept, values, starts, entries["key"].copy()),
        entries["standing"].copy(),
        groups["key"][recorded],
        groups["cut_at"][recorded],
        members.densities[recorded],
    )


def lay_out(
    rules: Rules, counts: Records, others: Floats, packed: Packed, need: Sizes, groups: int
) -> Members:
    """Return arrays with room for so many groups, for `need` beside what is packed, and for more."""
    room = Sizes(
        *(int(GROWTH * (used + more)) + 1 for used, more in zip(sizes_of(packed.block), need, strict=True))
    )
    groups, counts = int(GROWTH * groups) + 1, counts.copy()
    counts["rows"] = counts["groups"] = counts["size"] = counts["bytes"] = 0
    id_starts, meta_starts, indptr, entry_starts = np.zeros((4, room.rows + 1), np.int64)
    store = Kept(
        Texts(np.empty(room.id_bytes, np.uint8), id_starts),
        Texts(np.empty(room.meta_bytes, np.uint8), meta_starts),
        np.empty((room.rows, len(rules.limits))),
        indptr,
        np.empty(room.labels, np.int64),
        np.empty(0 if rules.formula.binary else room.labels),
    )
    members = Members(
        counts,
        store,
        np.zeros(room.rows, ROW),
        entry_starts,
        np.zeros(room.entries, ENTRY),
        np.zeros(groups, GROUP),
        np.zeros((groups, len(rules.averages))),
        others,
        np.full(table_size(2 * room.rows), NONE, np.int32),
        np.full(table_size(2 * groups), NONE, np.int32),
    )
    numbers = group_numbers(members, packed.groups, recording=True)
    members.groups["cut_at"][numbers], members.densities[numbers] = packed.cuts_at, packed.densities
    append(rules, members, packed.block)
    members.entries["standing"][: len(packed.standings)] = packed.standings
    membership.link_rows(members)
    return members


def has_room(members: Members, need: Sizes) -> bool:
    store, used = members.store, _sizes(members.store, members.entry_starts, int(members.counts[0]["rows"]))
    arrays: Any = members.rows, store.ids.data, store.metas.data, store.labels, members.entries
    return all(taken + more <= len(array) for taken, more, array in zip(used, need, arrays, strict=True))


def append(rules: Rules, members: Members, block: Block) -> range:
    """Copy elements into the store, in no group yet, and return their rows."""
    store, kept, first = members.store, block.kept, int(members.counts[0]["rows"])
    new, entries = range(first, first + kept.size), block.entry_starts[1:] - block.entry_starts[:-1]
    for items, starts, their_items, their_starts in (
        (*store.ids, *kept.ids),
        (*store.metas, *kept.metas),
        (store.labels, store.indptr, kept.labels, kept.indptr),
        (members.entries["key"], members.entry_starts, block.keys, block.entry_starts),
    ):
        starts[first + 1 : new.stop + 1] = starts[first] + their_starts[1:]
        items[starts[first] : starts[new.stop]] = their_items
    if len(store.weights):
        store.weights[store.indptr[first] : store.indptr[new.stop]] = kept.weights
    store.costs[first : new.stop] = kept.costs
    owners = np.repeat(np.arange(first, new.stop), entries)
    members.entries["row"][members.entry_starts[first] : members.entry_starts[new.stop]] = owners
    rows = members.rows[first : new.stop]
    rows["value"], rows["bytes"] = block.values, bytes_of_rows(rules, block)
    rows["density"] = block.values / (kept.costs * rules.scales).max(axis=1, initial=1)
    rows["share"] = WHOLE_SHARE // np.clip(entries, 1, WHOLE_SHARE)
    members.counts["rows"] = new.stop
    return new


def rows_of_ids(members: Members, ids: Texts) -> Ints:
    """Return the live row of each id, or -1."""
    found = np.empty(ids.size, np.int64)
    membership.find_rows(members, ids, found)
    return found


def group_numbers(members: Members, keys: Ints, *, recording: bool = False) -> Ints:
    found = np.empty(len(keys), np.int64)
    membership.find_groups(members, keys, recording, found)
    return found


def entries_of(members: Members, group: int) -> Ints:
    """Return the group's entries that are held or lost, in order of arrival."""
    found = np.empty(members.groups[group]["size"], np.int64)
    if (count := membership.list_entries(members, group, found)) > len(found):
        membership.list_entries(members, group, found := np.empty(count, np.int64))
    return found
