"""The parts of some groups, out of a snapshot's contents. The time does not grow with the other groups."""

import functools
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from streamer._model.batch import Ints, take_ranges
from streamer._summary.contents import Certificate, Contents, GroupRecords, LadderRecord
from streamer._summary.elements import kept as kept_rows

Kind = Literal["whole", "summarised", "shared"]


class GroupPart(NamedTuple):
    contents: Contents
    kind: Kind
    """That of the group which is kept worst."""


class GroupLookup:
    def __init__(self, contents: Contents) -> None:
        assert contents.groups is not None
        self._contents, self._records = contents, contents.groups.records
        order = np.argsort(contents.groups.keys)
        keys = contents.groups.keys[order]
        self._rows = np.repeat(np.arange(contents.kept.size), np.diff(contents.groups.indptr))[order]
        firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])
        self._keys, self._starts = keys[firsts], np.append(firsts, len(keys))

    def rows(self, keys: Ints) -> Ints:
        """Return the kept rows that are in any of the groups, whichever part keeps them."""
        places = _places(self._keys, keys)
        return np.unique(self._rows[take_ranges(self._starts, places[places >= 0])[1]])

    def part(self, keys: Ints) -> GroupPart:
        whole, rows = self._contents, self.rows(keys)
        lossy = [record for records in self._records for record in self._lossy(records, keys)]
        nothing = Certificate.of(whole.certificate.averages)
        certificate = functools.reduce(Certificate.merged, [record.certificate for record in lossy], nothing)
        # An element that is not kept was also dropped by the part of the whole stream.
        densities = np.minimum(certificate.densities, whole.certificate.densities)
        max_dropped = certificate.max_dropped or whole.certificate.max_dropped
        # The guarantee is that of one ladder. Whole groups beside it only add to the choice.
        spent, shed = (lossy[0].spent, lossy[0].shed) if len(lossy) == 1 else (0.0, bool(lossy))
        contents = replace(
            whole,
            kept=kept_rows.take(whole.kept, rows),
            certificate=certificate._replace(densities=densities, max_dropped=max_dropped),
            spent=whole.spent if lossy and whole.times is not None else spent,
            shed=shed,
            times=None if whole.times is None else whole.times[rows],
            groups=None,
        )
        if not densities.any():
            return GroupPart(replace(contents, certificate=nothing, spent=0.0), "whole")
        is_shared = any(one.is_full and (_places(one.keys, keys) < 0).any() for one in self._records)
        return GroupPart(contents, "shared" if is_shared else "summarised")

    def _lossy(self, records: GroupRecords, keys: Ints) -> list[LadderRecord]:
        """Return the records of those that dropped something."""
        places = _places(records.keys, keys)
        densities = records.densities[places[places >= 0]].max(axis=0, initial=0)
        if (places < 0).any():
            densities = np.maximum(densities, records.others)
        found = [records.ladders[key] for key in keys[places >= 0].tolist() if key in records.ladders]
        found.append(
            LadderRecord(Certificate.of(self._contents.certificate.averages, densities), 0.0, shed=True)
        )
        return [record for record in found if record.certificate.has_dropped]


def _places(ordered: Ints, keys: Ints) -> Ints:
    """Return where each key is, or -1."""
    places = np.searchsorted(ordered, keys)
    return np.where(places < np.searchsorted(ordered, keys, "right"), places, -1)
