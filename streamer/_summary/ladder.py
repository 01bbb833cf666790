"""The summary: one instance of the algorithm for each guess, in one pass."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Batch, Features, Ints, Texts
from streamer._elements.budgets import allowance
from streamer._elements.keys import id_bytes
from streamer._elements.rows import RowMaker
from streamer._problem import Problem
from streamer._summary import reports
from streamer._summary.algorithm.main_loop import SHED
from streamer._summary.algorithm.renewal import afresh
from streamer._summary.engine import Engine, rows_of
from streamer._summary.reports import Stats
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state import serialization
from streamer._summary.state.arrays import LadderState
from streamer._summary.state.compaction import empty_state, kept_of, live_slots
from streamer._summary.state.contents import Contents
from streamer._summary.state.drop_records import ByLabel
from streamer._summary.state.guesses import with_guesses
from streamer._summary.state.rules import most_elements, normalised_costs, rules_of

_BUCKETS_ALONE: dict[str, Any] = {
    "top_size": 0,
    "reserve": 0,
    "priced": 0,
    "priced_at": 0,
    "allowance": np.inf,
}


class Dropped(NamedTuple):
    """All that a ladder needs to know of elements that were refused elsewhere on its behalf."""

    count: int  # type: ignore[assignment]
    over_budget: int
    zero_value: int
    densities: tuple[float, ...]


class Ladder:
    """Not safe to share between threads. What `contents` and `state` return is."""

    def __init__(self, problem: Problem, *, guesses: Sequence[float] | None = None) -> None:
        """Start empty. With `guesses`, run just those, as the paper does, in place of finding them."""
        self._set_up(problem, guesses)
        self._engine = Engine(
            problem, self._rules, self._empty(), Reserves(self._rules, problem.group_by), {}
        )

    @classmethod
    def restore(cls, problem: Problem, state: Mapping[str, Any]) -> Self:
        """Go on from `state()`. Raises ValueError if that is not the state of such a ladder."""
        ladder = cls.__new__(cls)
        ladder._set_up(problem, None)
        ladder._engine = Engine(
            problem, ladder._rules, *serialization.from_document(ladder._rules, problem, state)
        )
        return ladder

    def _set_up(self, problem: Problem, guesses: Sequence[float] | None) -> None:
        self.problem = problem
        self._guesses = guesses
        self._rules = rules_of(problem) if guesses is None else rules_of(problem)._replace(**_BUCKETS_ALONE)
        self._make_rows = RowMaker(problem)

    def _empty(self) -> LadderState:
        state = empty_state(self._rules)
        if self._guesses is None:
            return state
        state.tally["started"] = True
        return with_guesses(state, [*sorted(self._guesses), np.inf])

    @property
    def elements_seen(self) -> int:
        return int(self._engine.state.tally[0]["seen"])

    @elements_seen.setter
    def elements_seen(self, count: int) -> None:
        self._engine.state.tally["seen"] = count

    @property
    def revision(self) -> int:
        """A number that changes whenever the kept elements do."""
        return int(self._engine.state.tally[0]["revision"])

    @property
    def renewals(self) -> int:
        """How often the thresholds have fallen. Between two renewals, a refusal is final."""
        return int(self._engine.state.tally[0]["renewals"])

    def renew_if_worn(self) -> None:
        """`add` does this first. Call it where elements are screened out before they could arrive."""
        self._engine.renew_if_worn()

    def add(self, batch: Batch) -> None:
        """Take a batch that was checked against the problem's schema. Of one id, the latest version wins."""
        if len(batch) == 0:
            return
        engine, revision = self._engine, self.revision
        engine.renew_if_worn()
        self._learn_names(batch, of_all=True)
        for rows in self._make_rows(batch):
            engine.run(rows, 0, rows.ids.size)
            engine.state.tally["seen"] += rows.ids.size
        if self.revision != revision:
            self._learn_names(batch, of_all=False)
        engine.tidy()

    def _learn_names(self, batch: Batch, *, of_all: bool) -> None:
        """A custom objective needs all rows' names beforehand. Otherwise the kept rows' will do."""
        features = batch.content
        if (
            isinstance(features, Features)
            and features.names.size > 0
            and of_all == self._rules.formula.custom
        ):
            rows = np.arange(len(batch)) if of_all else np.flatnonzero(self._engine.find(batch.ids) >= 0)
            if not self._engine.names.learn(features, rows):
                self._engine.forget_names_of_dropped()
                self._engine.names.learn(features, rows)

    def keeps(self, ids: Iterable[str] | Texts) -> NDArray[np.bool_]:
        return self._slots(ids) >= 0

    def _slots(self, ids: Iterable[str] | Texts) -> Ints:
        return self._engine.find(id_bytes(ids))

    def delete(self, ids: Iterable[str] | Texts) -> int:
        """Remove elements for good, and return how many of them were kept."""
        slots = self._slots(ids)
        slots = np.unique(slots[slots >= 0])
        if len(slots):
            self._engine.delete(slots)
            self._engine.tidy()
        return len(slots)

    def screen(self, batch: Batch) -> tuple[Ints, Dropped]:
        """Return the rows that this state or any later one could accept, or whose id is kept.

        The ladder does not change. One that is given those rows, and absorbs the rest, ends as if it
        had been given them all. The caller must also pass on each later version of an id that passed.
        """
        engine = self._engine
        state = engine.state._replace(
            tally=engine.state.tally.copy(), densities=engine.state.densities.copy()
        )
        state.tally["over_budget"] = state.tally["zero_value"] = 0
        marks = [np.zeros(0, np.bool_)]
        self._learn_names(batch, of_all=True)
        for rows in self._make_rows(batch) if len(batch) else ():
            marks.append(engine.screen(rows, state))
        self._engine.tidy()
        passed, tally = np.flatnonzero(np.concatenate(marks)), state.tally[0]
        counts = (len(batch) - len(passed), int(tally["over_budget"]), int(tally["zero_value"]))
        return passed, Dropped(*counts, tuple(state.densities.tolist()))

    def screen_and_record(self, batch: Batch) -> tuple[Ints, Dropped]:
        """Like `screen`, but a row that would pass only to raise a ceiling is refused, and raises ours.

        It is for a copy that is never brought up to date. The real ladder must absorb its `ceilings`.
        """
        passed, dropped = self.screen(batch)
        reserves, ceilings = self._engine.reserves, self._engine.reserves.ceilings
        if ceilings is None or len(passed) == 0:
            return passed, dropped
        reserves.ceilings = None
        wanted, more = self.screen(batch.take(passed))
        reserves.ceilings = ceilings
        if more.count:
            for rows in self._make_rows(batch.take(np.delete(passed, wanted))):
                self._engine.run(rows, 0, rows.ids.size, SHED)
        densities = tuple(np.maximum(dropped.densities, more.densities).tolist())
        return passed[wanted], dropped._replace(count=dropped.count + more.count, densities=densities)

    @property
    def ceilings(self) -> ByLabel | None:
        return self._engine.reserves.records().ceilings

    def absorb_ceilings(self, ceilings: ByLabel | None) -> None:
        if ceilings is None:
            self._engine.reserves.ceilings = None
        else:
            self._engine.reserves.raise_ceilings(*ceilings)
            self._engine.keep_under_memory_cap()

    def absorb(self, dropped: Dropped) -> None:
        state = self._engine.state
        state.tally["seen"] += dropped.count
        state.tally["over_budget"] += dropped.over_budget
        state.tally["zero_value"] += dropped.zero_value
        np.maximum(state.densities, dropped.densities, out=state.densities)

    def contents(self) -> Contents:
        """Return a copy of what queries need: the kept elements, after Prune if the problem asks for it."""
        engine = self._pruned() if self.problem.prune else self._engine
        state, tally = engine.state, self._engine.state.tally[0]
        engine.reserves.note_dropped(state)
        kept, records = kept_of(state.store, live_slots(state)), engine.reserves.records()
        contents = Contents(
            kept=kept,
            certificate=reports.certificate(self._rules, state, records, witnessed=not self.problem.prune),
            names=engine.names.among(kept.labels),
            elements_seen=int(tally["seen"]),
            spent=float(tally["spent"]),
            shed=bool(tally["shed"] or state.tally[0]["shed"]),
        )
        self._engine.keep_under_memory_cap()
        return contents

    def _pruned(self) -> Engine:
        """Run the kept elements, cheapest first, through a new ladder."""
        live, state = self._engine, self._engine.state
        again = afresh(self._rules, state) if self._guesses is None else self._empty()
        again.densities[:] = state.densities
        live.reserves.note_dropped(state)
        slots = live_slots(state)
        costs = normalised_costs(self._rules, state.store.costs[slots]).max(axis=1)
        engine = Engine(self.problem, self._rules, again, live.reserves.renewed(), live.names.by_key)
        engine.run(rows_of(kept_of(state.store, slots[np.argsort(costs, kind="stable")])), 0, len(slots))
        return engine

    def state(self) -> dict[str, Any]:
        """Return a copy of the whole ladder, as a document for a stored file."""
        engine = self._engine
        packed = engine.packed()
        document = serialization.to_document(packed, engine.reserves, engine.names.among(packed.store.labels))
        engine.keep_under_memory_cap()
        return document

    def stats(self) -> Stats:
        state = self._engine.state
        tally = state.tally[0]
        left = max(0, allowance(self.problem) - float(tally["spent"]))
        return Stats(
            elements_seen=int(tally["seen"]),
            over_budget=int(tally["over_budget"]),
            zero_value=int(tally["zero_value"]),
            size=int(tally["size"]),
            bytes=self._engine.bytes,
            guesses=len(reports.live_guesses(state)),
            buckets=int(state.rungs.shelves["opened"].sum()),
            robustness_left=int(left) if self.problem.removal_cost is None else left,
            shed=bool(tally["shed"]),
            spent=float(tally["spent"]),
        )

    def layout(self) -> list[dict[str, Any]]:
        """Return the guesses, their partitions and their buckets, as JSON values."""
        return reports.layout(self._rules, self._engine.state)

    def capacity(self) -> int:
        """Return the most elements that the settings could keep, updates aside."""
        return most_elements(self._rules, self.problem.epsilon)


def warm_up() -> None:
    """Compile the kernels, or load them, so that the first batch does not wait. Any problem uses the same."""
    ladder = Ladder(Problem(robustness=0, label_weights={"a": 2}))
    ladder.add(Batch(Texts.of([b"a"]), {}, Features(np.arange(2), np.arange(1), None, Texts.of([]))))
    Ladder.restore(ladder.problem, ladder.state()).delete(["a"])
    # Enough equal elements for the reserves to be cut, with and without dense rows.
    for width in (1, 40):
        ids = Texts.of([b"%d" % row for row in range(width + 80)])
        alike = Features(np.arange(ids.size + 1), np.arange(ids.size) % width, None, Texts.of([]))
        ladder = Ladder(
            Problem(max_items=2 * width, robustness=0, reserve=40 // width, champions=1, max_kept=80)
        )
        ladder.add(Batch(ids, {}, alike))
