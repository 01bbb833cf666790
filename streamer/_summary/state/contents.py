"""What a query needs of a summary: the kept elements, and what is known of the dropped ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from producers._model.batch import Floats, Ints, Texts
from streamer._elements.budgets import ROUNDING, allowance, removal_charge
from streamer._summary.state.drop_records import DropRecords

if TYPE_CHECKING:
    from streamer._problem import Problem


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
    records: DropRecords | None = None
    """What the reserves know beside these, if anything."""

    def merged(self, other: "Certificate") -> "Certificate":
        """Return a certificate for the dropped elements of both. It has no witnesses."""
        records = self.records and other.records and self.records.highest(other.records)
        no_witnesses = np.zeros(0), np.zeros(1, np.int64), np.zeros(0, np.int64)
        return Certificate(self.averages, np.maximum(self.densities, other.densities), *no_witnesses, records)

    def within(self, group_keys: Ints) -> "Certificate":
        """Return a certificate for the dropped elements that are in at least one of these groups."""
        if self.records is None:
            return self
        # The last average is the mean of all normalised costs, and their sum is at least the largest.
        record = self.records.groups.at(group_keys).max(initial=0) * self.averages.shape[1]
        return self._replace(densities=np.append(self.densities[:-1], min(self.densities[-1], record)))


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
    times: Floats | None = None
    """In a window, which has no worst-case guarantee, each kept element's time."""

    def withstands(self, problem: "Problem", removed: Ints) -> bool:
        """Say whether the guarantee still holds without these distinct kept rows."""
        charge = self.spent + removal_charge(problem, self.kept.costs[removed])
        return not self.shed and self.times is None and charge <= allowance(problem) * ROUNDING
