"""The bars that an element must pass to enter the reserves, which are also the records of the dropped."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._elements.stored_arrays import array, require, within
from streamer._summary.reserve.admission import Admission, Bars
from streamer._summary.state.arrays import LadderState
from streamer._summary.state.compaction import features_of
from streamer._summary.state.drop_records import ByLabel, DropRecords
from streamer._summary.state.label_values import LabelValues, entries_of, raised, table_of
from streamer._summary.state.rules import Rules


class Reserves:
    def __init__(self, rules: Rules, fields: Sequence[str]) -> None:
        self._rules, self.fields, knapsacks = rules, fields, len(rules.limits) + 1
        self._none = table_of()
        # Under a curved objective no level takes a weight's whole price, so ceilings would say nothing.
        useful = rules.formula.maximum or rules.formula.saturation < np.inf
        self.ceilings: LabelValues | None = table_of() if useful else None
        """The largest weight that a dropped element gave each label. None once there are too many labels."""
        self.past = DropRecords.of_nothing(knapsacks)
        """The records from before the bars last fell."""
        self._lower_bars()
        if rules.priced == 0:
            self.forget_prices()
        if not fields:
            self.forget_groups()

    def _lower_bars(self) -> None:
        knapsacks = len(self.past.tolls)
        self.tolls, self.direction, self.levels = (
            np.zeros(knapsacks),
            np.full(knapsacks, 1 / knapsacks),
            table_of(),
        )
        self.champions = self.groups = Bars(self._none, self._none)

    @property
    def admission(self) -> Admission:
        ceilings = self.ceilings is not None, self.ceilings or self._none
        return Admission(self.tolls, self.direction, self.levels, *ceilings, self.champions, self.groups)

    @property
    def bytes(self) -> int:
        tables = self.levels, self.ceilings or self._none, *self.champions, *self.groups
        return sum(table.bytes for table in tables) + 16 * (
            len(self.past.levels.keys) + len(self.past.groups.keys)
        )

    def raise_ceilings(self, keys: Ints, weights: Floats) -> None:
        """With no `weights`, each is 1."""
        if self.ceilings is not None:
            self.ceilings = raised(self.ceilings, keys, weights, self._rules.most_labels)
            if self.ceilings.size > self._rules.most_labels:
                self.ceilings = None

    def note_dropped(self, state: LadderState) -> None:
        """Raise the ceilings to the elements that were kept for a time, before those are packed away."""
        dropped = state.store.elements["dropped"][: state.tally[0]["elements"]]
        if self.ceilings is not None and dropped.any():
            self.raise_ceilings(*features_of(state.store, np.flatnonzero(dropped))[1:])
        dropped[:] = False

    def records(self) -> DropRecords:
        ceilings = self.ceilings and entries_of(self.ceilings)
        now = DropRecords(entries_of(self.levels), self.tolls, ceilings, entries_of(self.groups.densities))
        return now.highest(self.past)

    def renewed(self) -> Self:
        """Return reserves whose bars are back at 0, and whose records still hold."""
        new = copy.copy(self)
        new.ceilings = copy.deepcopy(self.ceilings)
        new.past = self.records()._replace(ceilings=ByLabel.empty())
        if len(new.past.levels.keys) > min(self._rules.most_labels, 4 * max(1024, self.levels.size)):
            new.forget_prices()
        if len(new.past.groups.keys) > 2 * self._rules.most_groups:
            new.forget_groups()
        new._lower_bars()
        return new

    def forget_prices(self) -> None:
        """Claim nothing about the dropped elements' prices, from now on."""
        self.past = self.past._replace(levels=ByLabel.empty(), tolls=np.full(len(self.direction), np.inf))

    def forget_groups(self) -> None:
        self.past = self.past._replace(groups=ByLabel.unbounded())

    def forget_all(self) -> None:
        """Give up every table, at the memory cap."""
        self.forget_prices()
        self.forget_groups()
        self._lower_bars()
        self.ceilings = None

    def to_document(self) -> dict[str, Any]:
        ceilings = self.ceilings and entries_of(self.ceilings)
        now = DropRecords(entries_of(self.levels), self.tolls.copy(), ceilings, ByLabel.empty())
        return {
            "now": now.to_document(),
            "past": self.past.to_document(),
            "direction": self.direction.copy(),
            "bars": [entries_of(table)._asdict() for table in (*self.champions, *self.groups)],
        }

    def read(self, document: Mapping[str, Any]) -> None:
        shape = len(self.tolls), self._rules.formula.saturation
        now, self.past = (DropRecords.from_document(document[name], *shape) for name in ("now", "past"))
        self.direction = array(document, "direction", np.float64, self.tolls.shape).copy()
        # Its parts add up to 1, but rounding may leave a lone one just over.
        require(within(self.direction, 1e-9, 1.001) and within(now.tolls, 0, 1e250), "records")
        self.tolls, self.levels = now.tolls, table_of(now.levels)
        self.ceilings = self.ceilings and now.ceilings and table_of(now.ceilings)
        bars = [table_of(ByLabel.from_document(document["bars"][k])) for k in range(4)]
        self.champions, self.groups = Bars(*bars[:2]), Bars(*bars[2:])

    def assume(self, densities: Floats) -> None:
        """Start from a ladder that knew of dropped elements only their value alone: the price at level 0."""
        if densities.any():
            self.ceilings = None
            finite = np.flatnonzero(np.isfinite(densities))
            best = finite[densities[finite].argmin()]
            tolls = np.maximum(self.past.tolls, densities[best] * self._rules.averages[best])
            self.past = self.past._replace(tolls=tolls)
