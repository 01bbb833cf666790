"""What a query needs of a summary: the kept elements, and what is known of the dropped ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamer._model.batch import Floats, Ints, Texts, take_ranges
from streamer._model.budgets import ROUNDING, allowance, removal_charge
from streamer._summary.state.max_dropped import MaxDropped

if TYPE_CHECKING:
    from streamer._model.problem import Problem


class Kept(NamedTuple):
    """Elements with distinct ids, in order of arrival. Each has a value over 0 and fits the budgets.

    `costs` has a column a budget, in the user's units. Element `i` has the distinct label keys
    `labels[indptr[i]:indptr[i + 1]]`, in no order, with `weights` over 0. Targets and label weights
    are already applied, and plain coverage has weights of 1.
    """

    ids: Texts
    metas: Texts
    costs: Floats
    indptr: Ints
    labels: Ints
    weights: Floats

    @property
    def size(self) -> int:
        return self.ids.size


class Certificate(NamedTuple):
    """Two kinds of fact that hold for every dropped element `e`, with normalised costs `c`.

    For each row `j` of `averages`: `f(e) <= densities[j] * (averages[j] @ c)`. A density is 0 while
    nothing is dropped, and infinite once an element with no cost under that average is.

    For each witness `w`, a bucket `B` of the kept rows `members[indptr[w]:indptr[w + 1]]`:
    `f(B + e) - f(B) <= thresholds[w] * max(c)`.
    """

    averages: Floats
    densities: Floats
    thresholds: Floats
    indptr: Ints
    members: Ints
    max_dropped: MaxDropped | None = None
    """What the reserves know beside these, if anything."""

    @classmethod
    def of(cls, averages: Floats, densities: Floats | None = None) -> "Certificate":
        """Return one that knows only densities. With none, it says that nothing was dropped."""
        densities = np.zeros(len(averages)) if densities is None else densities
        max_dropped = None if densities.any() else MaxDropped.of_nothing(averages.shape[1])
        return cls(
            averages, densities, np.zeros(0), np.zeros(1, np.int64), np.zeros(0, np.int64), max_dropped
        )

    @property
    def has_dropped(self) -> bool:
        return bool(self.densities.any())

    def merged(self, other: "Certificate") -> "Certificate":
        """Return a certificate for the dropped elements of both. If both have some, it has no witnesses."""
        if not (self.has_dropped and other.has_dropped):
            return self if self.has_dropped else other
        max_dropped = self.max_dropped and other.max_dropped and self.max_dropped.highest(other.max_dropped)
        densities = np.maximum(self.densities, other.densities)
        return Certificate.of(self.averages, densities)._replace(max_dropped=max_dropped)

    def renumbered(self, places: Ints) -> "Certificate":
        """Give the kept rows new numbers. A witness holds only with all its members, so -1 takes it away."""
        lost_before = np.append(0, np.cumsum(places[self.members] < 0))
        whole = np.flatnonzero(np.diff(lost_before[self.indptr]) == 0)
        indptr, positions = take_ranges(self.indptr, whole)
        members = places[self.members[positions]]
        return self._replace(thresholds=self.thresholds[whole], indptr=indptr, members=members)


class LadderRecord(NamedTuple):
    """What a group's ladder knows of the elements that it dropped, and whether its guarantee stands."""

    certificate: Certificate
    spent: float
    shed: bool


class GroupRecords(NamedTuple):
    """What one summary dropped of each group. `densities` and `others` are those of a `Certificate`."""

    keys: Ints
    """They rise."""
    densities: Floats
    """A row for each key, of what was dropped with no ladder."""
    ladders: Mapping[int, LadderRecord]
    others: Floats
    """For every group that is not listed."""
    is_full: bool
    """Whether the groups that are not listed share the part of the whole stream."""


class GroupIndex(NamedTuple):
    """Kept row `i` is in the groups `keys[indptr[i]:indptr[i + 1]]`."""

    indptr: Ints
    keys: Ints
    records: tuple[GroupRecords, ...]
    """One for each summary that the rows came from, such as a window's slices."""


@dataclass(frozen=True)
class Contents:
    kept: Kept
    certificate: Certificate
    names: Mapping[int, str]
    """The text of each negative label key. Under a tight memory cap some may be missing."""
    elements_seen: int
    spent: float
    """How much of the removal allowance went to deletions and updates."""
    shed: bool
    """Whether a cap or a merge has ended the guarantee."""
    times: Floats | None = None
    """In a window, which has no worst-case guarantee, each kept element's time."""
    newest: float | None = None
    """In a window, the time of the newest element that it has seen."""
    groups: GroupIndex | None = None

    def withstands(self, problem: "Problem", removed: Ints) -> bool:
        """Say whether the guarantee still holds without these distinct kept rows."""
        charge = self.spent + removal_charge(problem, self.kept.costs[removed])
        return not self.shed and self.times is None and charge <= allowance(problem) * ROUNDING
