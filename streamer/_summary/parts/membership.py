"""Which group holds which element, as kernels keep track of it.

All groups share one store of elements. A row of it has an *entry* for each of its groups, and a group links
its entries in order of arrival. A row lives for as long as a group holds it.
"""

from typing import NamedTuple

import numpy as np

from streamer._model.batch import Floats, Ints, Texts
from streamer._optimize.kernels.compile import inlined, lean_kernel, separate
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.keys import home, id_hash, onward
from streamer._summary.contents import Kept
from streamer._summary.state.arrays import Record, Records, Small, record_type
from streamer._summary.state.kept_elements import note_dropped, same_text, span
from streamer._summary.state.rules import Rules

by_reference(Kept)

# An entry's standing.
OUT = 0
WAITING = 1  # held, and no ladder has seen it
IN_LADDER = 2
LOST = 3  # deleted or replaced, which its group's ladder does not know yet
SHARED = 4  # its group has no part of its own

NONE = -1
WHOLE_SHARE = 1 << 20
"""An element that is in several groups adds an equal share of this to the load of each."""

ROW = record_type(value=np.float64, density=np.float64, bytes=np.int64, share=np.int32, holders=np.int32)
ENTRY = record_type(key=np.int64, row=np.int32, group=np.int32, following=np.int32, standing=np.int32)
GROUP = record_type(
    key=np.int64,
    load=np.int64,
    cut_at=np.int64,  # the load past which its ladder takes what waits
    weakest=np.float64,  # while it is full, no element that it holds is less dense
    size=np.int32,
    first=np.int32,
    last=np.int32,
    recorded=np.bool_,  # it has a ladder or has dropped something, and so exists even when it is empty
    has_lost=np.bool_,
)
COUNTS = record_type(
    rows=np.int64,  # in use, dead ones included, as is the next
    groups=np.int64,
    size=np.int64,
    bytes=np.int64,  # of the live rows and groups
    most_rows=np.int64,
    most_bytes=np.int64,
    largest=np.int64,  # the most bytes of one row
    group_bytes=np.int64,
    whole_up_to=np.int64,  # a load
    most_each=np.int64,  # over 0 at a cap, where a group keeps only this many of its densest
    is_full=np.bool_,  # no further group gets a part of its own
)


@by_reference
class Members(NamedTuple):
    """The arrays have room past what is in use. `store.weights` is empty if every weight is 1."""

    counts: Records
    store: Kept
    rows: Records
    entry_starts: Ints
    entries: Records
    groups: Records
    densities: Floats
    """A row for each group: those of the elements that it dropped with no ladder."""
    others: Floats
    """What a group starts with."""
    rows_by_id: Small
    groups_by_key: Small
    """Two hash tables, `NONE` where free."""


@separate
def _place_of_id(members: Members, ids: Texts, row: int) -> np.uint64:
    table, ours = members.rows_by_id, members.store.ids
    place = home(id_hash(ids.data, np.uint64(ids.offsets[row]), np.uint64(ids.offsets[row + 1])), len(table))
    while table[place] != NONE:
        start, size = span(ours, table[place])
        if same_text(ours.data, start, size, ids, row):
            break
        place = onward(place, len(table))
    return place


@lean_kernel
def find_rows(members: Members, ids: Texts, found: Ints) -> None:
    for k in range(len(found)):
        row = members.rows_by_id[_place_of_id(members, ids, k)]
        found[k] = row if row != NONE and members.rows[row].holders > 0 else NONE


@inlined
def _exists(group: Record) -> bool:
    return bool(group.size > 0 or group.recorded)


@separate
def _group_of(members: Members, key: np.int64, may_open: bool) -> int:
    """Return the group's number, or `NONE`. An empty group with no record is the same as none."""
    table, counts = members.groups_by_key, members.counts[0]
    place = home(key, len(table))
    while table[place] != NONE and members.groups[table[place]].key != key:
        place = onward(place, len(table))
    if table[place] != NONE and _exists(members.groups[table[place]]):
        return np.int64(table[place])  # type: ignore[return-value]
    if not may_open:
        return NONE
    if table[place] == NONE:
        table[place] = counts.groups
        counts.groups += 1
    group = members.groups[table[place]]
    group.key, group.cut_at, group.first, group.weakest = key, counts.whole_up_to, NONE, 0.0
    for average in range(len(members.others)):
        members.densities[table[place], average] = members.others[average]
    return np.int64(table[place])  # type: ignore[return-value]


@inlined
def _record(members: Members, group: Record) -> None:
    members.counts[0].bytes += 0 if _exists(group) else members.counts[0].group_bytes
    group.recorded = True


@lean_kernel
def find_groups(members: Members, keys: Ints, recording: bool, found: Ints) -> None:
    """With `recording`, each is opened if need be, and exists from now on."""
    for k in range(len(keys)):
        found[k] = _group_of(members, keys[k], recording)
        if recording:
            _record(members, members.groups[found[k]])


@separate
def _hold(members: Members, at: int, number: int, standing: int) -> None:
    entry, group, counts = members.entries[at], members.groups[number], members.counts[0]
    row = members.rows[entry.row]
    entry.group, entry.standing, entry.following = number, standing, NONE
    if group.first == NONE:
        group.first = at
    else:
        members.entries[group.last].following = at
    counts.bytes += (0 if row.holders else row.bytes) + (0 if _exists(group) else counts.group_bytes)
    counts.size += row.holders == 0
    group.last, group.size, group.load = at, group.size + 1, group.load + row.share
    row.holders += 1


@separate
def _release(members: Members, at: int) -> None:
    entry, counts = members.entries[at], members.counts[0]
    row, group = members.rows[entry.row], members.groups[entry.group]
    entry.standing = OUT
    group.size, group.load, group.weakest = group.size - 1, group.load - row.share, 0.0
    row.holders -= 1
    counts.bytes -= (0 if row.holders else row.bytes) + (0 if _exists(group) else counts.group_bytes)
    counts.size -= row.holders == 0


@lean_kernel
def release_entries(members: Members, entries: Ints) -> None:
    for at in entries:
        _release(members, at)


@inlined
def _is_held(entry: Record) -> bool:
    return bool(WAITING <= entry.standing <= IN_LADDER)


@separate
def _remove(members: Members, row: int) -> None:
    for at in range(members.entry_starts[row], members.entry_starts[row + 1]):
        entry = members.entries[at]
        if _is_held(entry):
            is_lost = entry.standing == IN_LADDER
            _release(members, at)
            if is_lost:
                entry.standing, members.groups[entry.group].has_lost = LOST, True


@lean_kernel
def remove_rows(members: Members, rows: Ints) -> None:
    for row in rows:
        _remove(members, row)


@separate
def _following(members: Members, group: Record, before: int) -> int:
    """Return the next entry that is not out, or with `NONE` the first. Those that are out are unlinked."""
    at: int = np.int64(group.first if before == NONE else members.entries[before].following)  # type: ignore[assignment]
    while at != NONE and members.entries[at].standing == OUT:
        at = members.entries[at].following
    if before == NONE:
        group.first = at
    else:
        members.entries[before].following = at
    if at == NONE:
        group.last = before
    return at


@lean_kernel
def list_entries(members: Members, number: int, found: Ints) -> int:
    """List a group's entries that are held or lost, as far as there is room. Return how many it has."""
    group, count = members.groups[number], 0
    at = _following(members, group, np.int64(NONE))  # type: ignore[arg-type]
    while at != NONE:
        if count < len(found):
            found[count] = at
        at, count = _following(members, group, at), count + 1
    return count


@separate
def _note_dropped(rules: Rules, members: Members, row: int, number: int) -> None:
    _record(members, members.groups[number])
    note_dropped(rules, members.densities[number], members.rows[row].value, members.store.costs, row)


@separate
def _drop(rules: Rules, members: Members, at: int) -> None:
    entry = members.entries[at]
    _note_dropped(rules, members, np.int64(entry.row), np.int64(entry.group))  # type: ignore[arg-type]
    _release(members, at)


@lean_kernel
def trim(rules: Rules, members: Members, weakest_first: Ints) -> None:
    for at in weakest_first:
        if members.groups[members.entries[at].group].size > members.counts[0].most_each:
            _drop(rules, members, at)


@inlined
def _drop_weakest(rules: Rules, members: Members, group: Record) -> None:
    """Of two that are equally dense, the later is the weaker."""
    weakest = at = _following(members, group, np.int64(NONE))  # type: ignore[arg-type]
    least = np.inf
    while at != NONE:
        if members.rows[members.entries[at].row].density <= least:
            weakest, least = at, members.rows[members.entries[at].row].density
        at = _following(members, group, at)
    _drop(rules, members, weakest)
    group.weakest = least


@inlined
def _is_unchanged(members: Members, old: int, new: int) -> bool:
    """Say whether two rows have the same costs, features and groups."""
    store, starts = members.store, members.entry_starts
    size, groups = store.indptr[old + 1] - store.indptr[old], starts[old + 1] - starts[old]
    same = size == store.indptr[new + 1] - store.indptr[new] and groups == starts[new + 1] - starts[new]
    for budget in range(store.costs.shape[1]):
        same &= store.costs[old, budget] == store.costs[new, budget]
    for k in range(groups if same else 0):
        same &= members.entries[starts[old] + k].key == members.entries[starts[new] + k].key
    for k in range(size if same else 0):
        ours, theirs = store.indptr[old] + k, store.indptr[new] + k
        same &= store.labels[ours] == store.labels[theirs]
        same &= len(store.weights) == 0 or store.weights[ours] == store.weights[theirs]
    return bool(same)


@inlined
def _take_over(members: Members, old: int, new: int) -> None:
    """Put a row in the places of an old one, so that no ladder need know."""
    for k in range(members.entry_starts[old + 1] - members.entry_starts[old]):
        entry = members.entries[members.entry_starts[old] + k]
        if _is_held(entry):
            _hold(members, members.entry_starts[new] + k, np.int64(entry.group), np.int64(entry.standing))  # type: ignore[arg-type]
            _release(members, members.entry_starts[old] + k)


@inlined
def _join(rules: Rules, members: Members, row: int) -> bool:
    """Put a new row in its groups. Return whether one of them must now be cut."""
    counts, is_due = members.counts[0], False
    for at in range(members.entry_starts[row], members.entry_starts[row + 1]):
        number = _group_of(members, members.entries[at].key, not counts.is_full)
        if number == NONE:
            members.entries[at].standing = SHARED
            continue
        group = members.groups[number]
        is_too_weak = group.size >= counts.most_each > 0 and members.rows[row].density <= group.weakest
        if is_too_weak or members.rows[row].bytes > counts.largest:
            _note_dropped(rules, members, row, number)
            continue
        _hold(members, at, number, np.int64(WAITING))  # type: ignore[arg-type]
        if group.size > counts.most_each > 0:
            _drop_weakest(rules, members, group)
        is_due |= counts.most_each == 0 and group.load > group.cut_at
    return is_due


@lean_kernel
def take_rows(rules: Rules, members: Members, start: int, end: int) -> tuple[int, bool]:
    """Take new rows of the store, until a group must be cut or a cap is passed.

    Return the next row to do, and whether it stopped for one of those.
    """
    counts, metas = members.counts[0], members.store.metas
    for row in range(start, end):
        place, is_due = _place_of_id(members, members.store.ids, row), False
        old = np.int64(members.rows_by_id[place])
        is_held = old != NONE and members.rows[old].holders > 0
        is_unchanged = is_held and _is_unchanged(members, old, row)  # type: ignore[arg-type]
        if is_unchanged:
            first, size = span(metas, old)  # type: ignore[arg-type]
            if same_text(metas.data, first, size, metas, row):
                continue
        members.rows_by_id[place] = row
        # A custom objective may read the meta.
        if is_unchanged and not rules.formula.custom and members.rows[row].bytes <= counts.largest:
            _take_over(members, old, row)  # type: ignore[arg-type]
        else:
            if is_held:
                _remove(members, old)  # type: ignore[arg-type]
            is_due = members.rows[row].value > 0 and _join(rules, members, row)
        if is_due or counts.size > counts.most_rows or counts.bytes > counts.most_bytes:
            return row + 1, True
    return end, False


@lean_kernel
def link_rows(members: Members) -> None:
    """Work out the tables and the lists of a new store, from its entries' standings."""
    for row in range(members.counts[0].rows):
        members.rows_by_id[_place_of_id(members, members.store.ids, row)] = row
        for at in range(members.entry_starts[row], members.entry_starts[row + 1]):
            entry = members.entries[at]
            if _is_held(entry):
                _hold(members, at, _group_of(members, entry.key, True), np.int64(entry.standing))  # type: ignore[arg-type]
