"""The thresholds that an element must pass to enter the reserves. They also limit what was dropped."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._summary.reserve.admission import Admission, Thresholds
from streamer._summary.state.arrays import LadderState
from streamer._summary.state.compaction import features_of
from streamer._summary.state.label_values import LabelValues, entries_of, raised, table_of
from streamer._summary.state.max_dropped import ByLabel, MaxDropped
from streamer._summary.state.rules import Rules
from streamer._summary.stored_arrays import array, require, within


class Reserves:
    def __init__(self, rules: Rules) -> None:
        self._rules, knapsacks = rules, len(rules.limits) + 1
        self._none, self.callback = table_of(), 0
        # Under a curved objective no dual takes a weight's whole surplus, so ceilings would say nothing.
        useful = (rules.formula.maximum or rules.formula.saturation < np.inf) and not rules.formula.custom
        self.ceilings: LabelValues | None = table_of() if useful else None
        """The largest weight that a dropped element gave each label. None once there are too many labels."""
        self.past = MaxDropped.of_nothing(knapsacks)
        """What is known of the elements that were dropped before the thresholds last fell."""
        self._lower_thresholds()
        if rules.by_surplus == 0 or rules.formula.custom:
            self.forget_surpluses()

    def _lower_thresholds(self) -> None:
        knapsacks = len(self.past.multipliers)
        self.multipliers, self.direction, self.duals = (
            np.zeros(knapsacks),
            np.full(knapsacks, 1 / knapsacks),
            table_of(),
        )
        self.champions = Thresholds(self._none, np.zeros(len(self._none.values)))

    @property
    def admission(self) -> Admission:
        ceilings = self.ceilings is not None, self.ceilings or self._none
        return Admission(
            self.multipliers, self.direction, self.duals, *ceilings, self.champions, self.callback
        )

    @property
    def bytes(self) -> int:
        tables = self.duals, self.ceilings or self._none, self.champions
        return sum(table.bytes for table in tables) + 16 * len(self.past.duals.keys)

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

    def max_dropped(self) -> MaxDropped:
        ceilings = self.ceilings and entries_of(self.ceilings)
        now = MaxDropped(entries_of(self.duals), self.multipliers, ceilings)
        return now.highest(self.past)

    def renewed(self) -> Self:
        """Return reserves whose thresholds are back at 0, and that still know what was dropped."""
        new = copy.copy(self)
        new.ceilings = copy.deepcopy(self.ceilings)
        new.past = self.max_dropped()._replace(ceilings=ByLabel.empty())
        if len(new.past.duals.keys) > min(self._rules.most_labels, 4 * max(1024, self.duals.size)):
            new.forget_surpluses()
        new._lower_thresholds()
        return new

    def forget_surpluses(self) -> None:
        """Claim nothing about the dropped elements' surpluses, from now on."""
        self.past = self.past._replace(
            duals=ByLabel.empty(), multipliers=np.full(len(self.direction), np.inf)
        )

    def forget_all(self) -> None:
        """Give up every table, at the memory cap."""
        self.forget_surpluses()
        self._lower_thresholds()
        self.ceilings = None

    def to_document(self) -> dict[str, Any]:
        ceilings = self.ceilings and entries_of(self.ceilings)
        now = MaxDropped(entries_of(self.duals), self.multipliers.copy(), ceilings)
        return {
            "now": now.to_document(),
            "past": self.past.to_document(),
            "direction": self.direction.copy(),
            # Release 6872aac had two more, for groups, and its filter workers still read them.
            "bars": [part._asdict() for part in (*self.champions.entries(), *[ByLabel.empty()] * 2)],
        }

    def read(self, document: Mapping[str, Any]) -> None:
        shape = len(self.multipliers), self._rules.formula.saturation
        now, self.past = (MaxDropped.from_document(document[name], *shape) for name in ("now", "past"))
        self.direction = array(document, "direction", np.float64, self.multipliers.shape).copy()
        # Its parts add up to 1, but rounding may leave a lone one just over.
        require(within(self.direction, 1e-9, 1.001) and within(now.multipliers, 0, 1e250), "records")
        self.multipliers, self.duals = now.multipliers, table_of(now.duals)
        self.ceilings = self.ceilings and now.ceilings and table_of(now.ceilings)
        self.champions = Thresholds.of(*(ByLabel.from_document(document["bars"][k]) for k in range(2)))

    def absorb(self, max_dropped: MaxDropped) -> None:
        """Answer also for the elements that another ladder dropped."""
        self.past = self.past.highest(max_dropped._replace(ceilings=ByLabel.empty()))
        if len(self.past.duals.keys) > self._rules.most_labels:
            self.forget_surpluses()
        self.absorb_ceilings(max_dropped.ceilings)

    def absorb_ceilings(self, ceilings: ByLabel | None) -> None:
        if ceilings is None:
            self.ceilings = None
        else:
            self.raise_ceilings(*ceilings)

    def assume(self, densities: Floats) -> None:
        """Answer also for dropped elements of which only the value alone is known: the surplus at dual 0."""
        if densities.any():
            self.ceilings = None
            finite = np.flatnonzero(np.isfinite(densities))
            best = finite[densities[finite].argmin()]
            multipliers = np.maximum(self.past.multipliers, densities[best] * self._rules.averages[best])
            self.past = self.past._replace(multipliers=multipliers)
