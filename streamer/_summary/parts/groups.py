"""A part for each group.

A group starts whole, as a list of rows. Once it outgrows that, it gets a ladder of its own. New elements then
wait in the list, and the ladder takes them, and learns of deletions, only when the list is full again. So a
change costs no more in a large group than in a small one. Cuts come at counts, so batches change nothing.

At a cap the largest groups give way first: every group keeps only so many of its densest elements. Once that
is down to one answer's worth, further groups get no part, and share that of the whole stream.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from streamer._model.batch import Floats, Ints, Texts
from streamer._model.errors import InputError
from streamer._model.problem import MIN_MEMORY, Problem
from streamer._summary.contents import Contents, GroupIndex, GroupRecords
from streamer._summary.elements import kept as kept_rows
from streamer._summary.ladder import Ladder
from streamer._summary.parts import group_store, membership
from streamer._summary.parts.census import Census, least_keys
from streamer._summary.parts.group_store import Block, Packed, Sizes
from streamer._summary.parts.membership import COUNTS, IN_LADDER, LOST, OUT, SHARED, WAITING, WHOLE_SHARE
from streamer._summary.parts.union import whole_part
from streamer._summary.state.label_names import LabelNames
from streamer._summary.state.rules import UNCAPPED, rules_of

LEAST_WHOLE = 1000
"""A group is whole up to this many elements, or to twice what its reserves would keep if that is more."""
_NO_NEED = Sizes(0, 0, 0, 0, 0)
_LIMITS = ("most_rows", "most_bytes", "largest", "whole_up_to")


class Groups:
    def __init__(self, problem: Problem, memory: int, most_rows: int | None) -> None:
        """`memory` and `most_rows` are the groups' share of the caps."""
        self.problem = replace(
            problem, max_memory=max(MIN_MEMORY, memory // 4), max_kept=None, prune=False, threads=None
        )
        """That of one group's ladder."""
        self.rules = rules = rules_of(self.problem)
        self.names = LabelNames({}, math.inf if rules.formula.custom else memory // 16)
        self.ladders: dict[int, Ladder] = {}
        self.shared = np.zeros(0, np.int64)
        """The least keys of the groups that have no part."""
        self._memory, self._ladder_bytes = memory, 0
        counts = np.zeros(1, COUNTS)
        counts["most_rows"] = UNCAPPED if most_rows is None else most_rows
        # The arrays take half as much again as what is live and what is arriving.
        counts["most_bytes"], counts["largest"] = memory // 2, memory // 16
        counts["group_bytes"] = group_store.bytes_a_group(rules)
        counts["whole_up_to"] = WHOLE_SHARE * max(LEAST_WHOLE, 2 * (rules.reserve + rules.surplus_cut_at))
        others = np.zeros(len(rules.averages))
        self.members = group_store.lay_out(rules, counts, others, group_store.empty(rules), _NO_NEED, 0)

    @property
    def size(self) -> int:
        return int(self.members.counts[0]["size"])

    @property
    def bytes(self) -> int:
        names = 0 if self.rules.formula.custom else self.names.bytes
        return group_store.bytes_of(self.members) + self._ladder_bytes + names + self.shared.nbytes

    def holds(self, ids: Texts) -> np.typing.NDArray[np.bool_]:
        return group_store.rows_of_ids(self.members, ids) >= 0

    def delete(self, ids: Texts) -> None:
        rows = group_store.rows_of_ids(self.members, ids)
        membership.remove_rows(self.members, rows[rows >= 0])
        self.tidy()

    def add(self, block: Block) -> None:
        """Of one id, the latest version wins, also where that has no group or no value."""
        ends, start = group_store.bytes_of_rows(self.rules, block).cumsum(), 0
        while start < len(ends):
            room = self._memory // 16 + (ends[start - 1] if start else 0)
            end = max(start + 1, int(ends.searchsorted(room, "right")))
            self._take(block.between(start, end))
            start = end

    def _take(self, block: Block) -> None:
        self._make_room(group_store.sizes_of(block), block.keys)
        members = self.members
        new = group_store.append(self.rules, members, block)
        row = new.start
        while row < new.stop:
            row, has_stopped = membership.take_rows(self.rules, members, row, new.stop)
            if has_stopped:
                self._cut_groups_of(row - 1)
                self._give_way()
        if members.counts[0]["is_full"]:
            entries = members.entries[members.entry_starts[new.start] : members.entry_starts[new.stop]]
            self.shared = least_keys(self.shared, entries["key"][entries["standing"] == SHARED])

    def _make_room(self, need: Sizes, keys: Ints) -> None:
        members, opening = self.members, 0
        spare = len(members.groups) - members.counts[0]["groups"]
        fits = group_store.has_room(members, need)
        if len(keys) > spare or not fits:
            opening = len(np.unique(keys[group_store.group_numbers(members, keys) < 0]))
        if opening > spare or not fits:
            self.lay_out(self.packed(), need, len(group_store.existing_groups(members)) + opening)

    def packed(self) -> Packed:
        groups = self.members.groups[: self.members.counts[0]["groups"]]
        for group in np.flatnonzero(groups["has_lost"]).tolist():
            self._held_entries(group)
        return group_store.pack(self.members)

    def lay_out(self, packed: Packed, need: Sizes = _NO_NEED, groups: int | None = None) -> None:
        if groups is None:
            groups = len(np.union1d(packed.groups, packed.block.keys[packed.standings != OUT]))
        self.members = group_store.lay_out(
            self.rules, self.members.counts, self.members.others, packed, need, groups
        )

    def tidy(self) -> None:
        counts = self.members.counts[0]
        is_hollow = counts["rows"] > 4 * counts["size"] + 2**17
        if is_hollow or (counts["rows"] > counts["size"] and self.bytes > self._memory):
            self.lay_out(self.packed(), groups=len(group_store.existing_groups(self.members)))
        if self.names.stale:
            self.forget_names_of_dropped()

    def forget_names_of_dropped(self) -> None:
        store, rows = self.members.store, np.flatnonzero(self.members.rows["holders"])
        self.names.forget_all_but(kept_rows.take_spans(store.labels, store.indptr, rows)[1])

    @contextmanager
    def uncapped(self) -> Iterator[None]:
        """Drop nothing meanwhile, so that what was stored opens whole. The next element brings the cuts."""
        limits = {name: self.members.counts[name].copy() for name in _LIMITS}
        for name in _LIMITS:
            self.members.counts[name] = 2**62
        yield
        for name in _LIMITS:
            self.members.counts[name] = limits[name]
        self.members.groups["cut_at"] = limits["whole_up_to"]

    def _held_entries(self, group: int) -> Ints:
        """First tell the group's ladder what it has lost. When that happens changes no result."""
        members = self.members
        entries = group_store.entries_of(members, group)
        if members.groups[group]["has_lost"]:
            is_lost = members.entries["standing"][entries] == LOST
            with self._resizing(self._ladder_of(group)) as ladder:
                ladder.delete(self._ids_of(entries[is_lost]))
            members.entries["standing"][entries[is_lost]], members.groups["has_lost"][group] = OUT, False
            entries = entries[~is_lost]
        return entries

    def _ids_of(self, entries: Ints) -> Texts:
        return kept_rows.take_texts(self.members.store.ids, self.members.entries["row"][entries])

    def count_ladder_bytes(self, more: int) -> None:
        self._ladder_bytes += more
        self.members.counts["most_bytes"] = self._memory // 2 - self._ladder_bytes

    @contextmanager
    def _resizing(self, ladder: Ladder) -> Iterator[Ladder]:
        """Count the bytes by which the ladder grows or shrinks meanwhile."""
        before = ladder.bytes
        yield ladder
        self.count_ladder_bytes(ladder.bytes - before)

    def _raise_densities(self, groups: Ints | int, densities: Floats) -> None:
        self.members.densities[groups] = np.maximum(self.members.densities[groups], densities)

    def _ladder_of(self, group: int) -> Ladder:
        key = int(self.members.groups[group]["key"])
        if key not in self.ladders:
            self.ladders[key] = Ladder(self.problem, small=True)
            self.members.groups["recorded"][group] = True
            self.count_ladder_bytes(self.ladders[key].bytes)
        return self.ladders[key]

    def _cut_groups_of(self, row: int) -> None:
        members = self.members
        entries = members.entries[members.entry_starts[row] : members.entry_starts[row + 1]]
        for group in entries["group"][entries["standing"] == WAITING].tolist():
            record = members.groups[group]
            if record["load"] > record["cut_at"] and not members.counts[0]["most_each"]:
                self._cut(group)

    def _cut(self, group: int) -> None:
        members, custom = self.members, self.rules.formula.custom
        try:
            ladder = self._ladder_of(group)
        except InputError:  # The cap has no room for even an empty one.
            self._keep_fewer()
            return
        entries = self._held_entries(group)
        waiting = members.entries["row"][entries[members.entries["standing"][entries] == WAITING]]
        store = members.store
        if not custom:  # The ladder needs no copy of the meta.
            store = store._replace(metas=Texts(store.metas.data, np.broadcast_to(0, store.indptr.shape)))
        kept = kept_rows.take(store, waiting)
        with self._resizing(ladder):
            ladder.add_kept(kept, self.names.among(kept.labels) if custom else {})
        stays = ladder.keeps(self._ids_of(entries))
        members.entries["standing"][entries[stays]] = IN_LADDER
        # A basket that must have one of this group may afford only its cheapest. Those wait on.
        costs = members.store.costs[members.entries["row"][entries]]
        cheapest = np.argsort(costs, axis=0, kind="stable")[
            : self.problem.max_items + self.problem.robustness
        ].ravel()
        members.entries["standing"][entries[cheapest[~stays[cheapest]]]], stays[cheapest] = WAITING, True
        membership.release_entries(members, entries[~stays])
        limit = members.counts[0]["whole_up_to"]
        members.groups["cut_at"][group] = max(limit, members.groups[group]["load"] + limit // 4)

    def _is_over(self, share: float) -> bool:
        counts = self.members.counts[0]
        return bool(
            counts["size"] > share * counts["most_rows"] or counts["bytes"] > share * counts["most_bytes"]
        )

    def _give_way(self) -> None:
        """Make some room at once, so that this does not come again with the next element."""
        counts, share = self.members.counts[0], 1.0
        while self._is_over(share):
            share = 15 / 16
            if counts["most_each"] != self.problem.max_items:
                self._keep_fewer()
            else:
                self._share_some_groups()

    def _held(self) -> Ints:
        members = self.members
        standings = members.entries["standing"][: members.entry_starts[members.counts[0]["rows"]]]
        return np.flatnonzero((standings == WAITING) | (standings == IN_LADDER))

    def _keep_fewer(self) -> None:
        members, counts = self.members, self.members.counts[0]
        keys = np.fromiter(self.ladders, np.int64, len(self.ladders))
        for group, ladder in zip(
            group_store.group_numbers(members, keys), self.ladders.values(), strict=True
        ):
            self._raise_densities(group, ladder.record().certificate.densities)
        self.ladders = {}
        self.count_ladder_bytes(-self._ladder_bytes)
        held, standings = self._held(), members.entries["standing"]
        standings[standings == LOST], standings[held], members.groups["has_lost"] = OUT, WAITING, False
        largest = min(members.groups["size"].max(), counts["whole_up_to"] // WHOLE_SHARE)
        counts["most_each"] = max(
            self.problem.max_items, min(counts["most_each"] or largest, largest) * 3 // 4
        )
        held = held[::-1]
        order = np.argsort(members.rows["density"][members.entries["row"][held]], kind="stable")
        membership.trim(self.rules, members, held[order])

    def _share_some_groups(self) -> None:
        """Take their parts from a sixteenth of the groups. Keys are hashes, so they choose without bias."""
        members, groups = self.members, group_store.existing_groups(self.members)
        groups = group_store.in_order_of_keys(members, groups)[: len(groups) // 16 + 1]
        held = self._held()
        members.counts["is_full"], members.groups["recorded"][groups] = True, True
        membership.release_entries(members, held[np.isin(members.entries["group"][held], groups)])
        members.groups["recorded"][groups] = False
        members.counts["bytes"] -= len(groups) * members.counts["group_bytes"]
        self.shared = least_keys(self.shared, members.groups["key"][groups])

    def absorb(self, records: GroupRecords) -> None:
        """Answer also for the elements that another summary's groups dropped."""
        self._make_room(_NO_NEED, records.keys)
        members, counts = self.members, self.members.counts[0]
        ours = group_store.existing_groups(members)
        unlisted = ours[~np.isin(members.groups["key"][ours], records.keys)]
        if records.others.any():
            members.groups["recorded"][unlisted] = True
            self._raise_densities(unlisted, records.others)
        has_part = (group_store.group_numbers(members, records.keys) >= 0) | ~counts["is_full"]
        keys = records.keys[has_part]
        groups = group_store.group_numbers(members, keys, recording=True)
        self._raise_densities(groups, records.densities[has_part])
        np.maximum(members.others, records.others, out=members.others)
        for key, group in zip(keys.tolist(), groups.tolist(), strict=True):
            if (record := records.ladders.get(key)) and counts["most_each"]:
                self._raise_densities(group, record.certificate.densities)
            elif record:
                with self._resizing(self._ladder_of(group)) as ladder:
                    ladder.absorb_certificate(record.certificate)
        self._give_way()

    def contents(self, of_all: Floats) -> Contents:
        """`of_all` has the densities that the whole stream's part dropped, for the shared groups."""
        packed, members = self.packed(), self.members
        keys, densities, is_full = packed.groups, packed.densities, bool(members.counts[0]["is_full"])
        if is_full or members.others.any():  # To be listed is then what marks a group as whole.
            groups = group_store.in_order_of_keys(members, group_store.existing_groups(members))
            keys, densities = members.groups["key"][groups], members.densities[groups]
        ladders = {key: ladder.record() for key, ladder in sorted(self.ladders.items())}
        records = GroupRecords(
            keys, densities, ladders, of_all if is_full else members.others.copy(), is_full
        )
        kept, _, entry_starts, entry_keys = packed.block
        names: Mapping[int, str] = self.names.among(kept.labels)
        index = GroupIndex(entry_starts, entry_keys, (records,))
        return replace(whole_part(self.problem, kept), names=names, groups=index)

    def census(self) -> Census:
        groups = group_store.existing_groups(self.members)
        keys, is_summarised = self.members.groups["key"][groups], self.members.densities[groups].any(axis=1)
        if self.ladders:
            is_summarised |= np.isin(keys, list(self.ladders))
        return Census(keys[~is_summarised], keys[is_summarised], self.shared)
