"""The summary: one instance of the algorithm for each guess, in one pass."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Batch, Features, Floats, Ints, Texts
from streamer._model.budgets import allowance
from streamer._model.problem import Problem
from streamer._optimize.keys import id_bytes
from streamer._optimize.objectives.choosing import objective_of
from streamer._summary import reports
from streamer._summary.algorithm.renewal import afresh
from streamer._summary.algorithm.verdicts import (
    DROP,
    DROP_OVER_A_CEILING,
    FOR_THE_LADDER,
    OFFER,
    OVER_BUDGET,
    WORTHLESS,
    Verdicts,
)
from streamer._summary.contents import Certificate, Contents, Kept, LadderRecord
from streamer._summary.elements.refusals import refusals
from streamer._summary.elements.row_maker import RowMaker
from streamer._summary.elements.rows import Rows
from streamer._summary.engine import Engine, rows_of
from streamer._summary.interface import LiveSummary
from streamer._summary.reports import Stats
from streamer._summary.reserve import champions
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state import serialization
from streamer._summary.state.arrays import LadderState
from streamer._summary.state.compaction import empty_state, ids_of, kept_of, live_slots, metas_of
from streamer._summary.state.guesses import with_guesses
from streamer._summary.state.max_dropped import ByLabel
from streamer._summary.state.rules import most_elements, normalised_costs, rules_of
from streamer._summary.threads import ONE_THREAD, Threads, threads_up_to

_BUCKETS_ALONE: dict[str, Any] = {
    "top_size": 0,
    "reserve": 0,
    "by_surplus": 0,
    "surplus_cut_at": 0,
    "allowance": np.inf,
}


class Dropped(NamedTuple):
    """All that a ladder needs to know of elements that were refused elsewhere on its behalf."""

    count: int  # type: ignore[assignment]
    over_budget: int
    zero_value: int
    densities: tuple[float, ...]


def _sorted_out(verdicts: Verdicts, passing: NDArray[np.bool_], densities: Floats) -> tuple[Ints, Dropped]:
    refused, over_budget, worthless = (
        int(np.count_nonzero(marks)) for marks in (~passing, verdicts == OVER_BUDGET, verdicts == WORTHLESS)
    )
    return np.flatnonzero(passing), Dropped(refused, over_budget, worthless, tuple(densities.tolist()))


class Ladder(LiveSummary):
    """Not safe to share between threads. What `contents` and `state` return is."""

    def __init__(
        self, problem: Problem, *, guesses: Sequence[float] | None = None, small: bool = False
    ) -> None:
        """Start empty. With `guesses`, run just those, as the paper does, in place of finding them.

        A `small` ladder is one of many. It starts with little room, and keeps short tables.
        """
        self._set_up(problem, guesses, small=small)
        self._engine = Engine(problem, self._rules, self._empty(), Reserves(self._rules), {})

    @classmethod
    def restore(cls, problem: Problem, state: Mapping[str, Any], *, small: bool = False) -> Self:
        """Go on from `state()`. Raises ValueError if that is not the state of such a ladder."""
        ladder = cls.__new__(cls)
        ladder._set_up(problem, None, small=small)
        ladder._engine = Engine(
            problem, ladder._rules, *serialization.from_document(ladder._rules, problem, state)
        )
        ladder._is_merged = bool(state.get("merged"))
        return ladder

    def _set_up(self, problem: Problem, guesses: Sequence[float] | None, *, small: bool) -> None:
        self._has_layers = not problem.sums_over_labels and objective_of(problem).has_layers
        self.problem, self._guesses, rules = problem, guesses, rules_of(problem, has_layers=self._has_layers)
        if small:
            rules = rules._replace(
                first_room=min(rules.first_room, 1 / 8), most_labels=min(rules.most_labels, 8192)
            )
        self._rules = rules if guesses is None else rules._replace(**_BUCKETS_ALONE)
        self._is_merged = False
        """Whether it answers for elements that another ladder dropped, of which its buckets know nothing."""

    @functools.cached_property
    def _make_rows(self) -> RowMaker:
        return RowMaker(self.problem)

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
        if len(batch):
            with threads_up_to(self.problem.threads) as threads:
                self._add(self._make_rows(batch, threads), batch.content, batch.ids, threads)

    def add_rows(self, rows: Rows, content: object) -> None:
        """Take a piece that a `RowMaker` made of a batch with this content."""
        with threads_up_to(self.problem.threads) as threads:
            self._add([rows], content, rows.ids, threads)

    def add_kept(self, kept: Kept, names: Mapping[int, str]) -> None:
        """Take elements in the form in which a summary keeps them."""
        if kept.size:
            self._engine.renew_if_worn()
            self._engine.names.add(names.items())
            self._add([rows_of(kept)], None, kept.ids, ONE_THREAD)

    def _add(self, pieces: Iterable[Rows], content: object, ids: Texts, threads: Threads) -> None:
        engine, revision = self._engine, self.revision
        engine.renew_if_worn()
        self._learn_names(content, ids, of_all=True)
        for rows in pieces:
            engine.add(rows, threads)
            engine.state.tally["seen"] += rows.ids.size
        if self.revision != revision:
            self._learn_names(content, ids, of_all=False)
        engine.tidy()

    def _learn_names(self, features: object, ids: Texts, *, of_all: bool) -> None:
        """A custom objective needs all rows' names beforehand. Otherwise the kept rows' will do."""
        if (
            isinstance(features, Features)
            and features.names.size > 0
            and of_all == self._rules.formula.custom
        ):
            rows = np.arange(ids.size) if of_all else np.flatnonzero(self._engine.find(ids) >= 0)
            if not self._engine.names.learn(features, rows):
                self._engine.forget_names_of_dropped()
                self._engine.names.learn(features, rows)

    def merge(self, other: Contents) -> None:
        """Take what a summary with the same settings keeps, and answer for what it dropped."""
        seen = self.elements_seen + other.elements_seen
        self.add_kept(other.kept, other.names)
        self.absorb_certificate(other.certificate)
        self.elements_seen = seen

    def absorb_certificate(self, certificate: Certificate) -> None:
        if certificate.has_dropped:
            engine, self._is_merged = self._engine, True
            np.maximum(engine.state.densities, certificate.densities, out=engine.state.densities)
            if certificate.max_dropped is None:
                engine.reserves.assume(certificate.densities)
            else:
                engine.reserves.absorb(certificate.max_dropped)
            engine.keep_under_memory_cap()

    def cut_champions(self) -> None:
        champions.cut(self._rules, self._engine.state, self._engine.reserves)

    def metas(self) -> Texts:
        return metas_of(self._engine.state.store, live_slots(self._engine.state))

    def ids(self) -> Texts:
        """Return those of all kept elements, Prune or not."""
        return ids_of(self._engine.state.store, live_slots(self._engine.state))

    @property
    def bytes(self) -> int:
        return self._engine.bytes

    def screening_ladder(self) -> Self:
        return self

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
        verdicts, densities = self._judge(batch)
        return _sorted_out(verdicts, verdicts >= DROP_OVER_A_CEILING, densities)

    def screen_and_record(self, batch: Batch) -> tuple[Ints, Dropped]:
        """Like `screen`, but a row that would pass only to raise a ceiling is refused, and raises ours.

        It is for a copy that is never brought up to date. The real ladder must absorb its `ceilings`.
        """
        verdicts, densities = self._judge(batch)
        if len(high := np.flatnonzero(verdicts == DROP_OVER_A_CEILING)):
            for rows in self._make_rows(batch.take(high)):
                self._engine.carry_out(rows, 0, rows.ids.size, DROP)
        return _sorted_out(
            verdicts, verdicts >= FOR_THE_LADDER, np.maximum(densities, self._engine.state.densities)
        )

    def _judge(self, batch: Batch) -> tuple[Verdicts, Floats]:
        engine, densities = self._engine, self._engine.state.densities.copy()
        self._learn_names(batch.content, batch.ids, of_all=True)
        pieces = [engine.judge(rows, densities) for rows in (self._make_rows(batch) if len(batch) else ())]
        verdicts = np.concatenate([np.zeros(0, np.uint8), *pieces])
        engine.tidy()
        # A group or a later layer may want any element, however little the ladder does now.
        if self.problem.group_by or self._has_layers:
            return np.full_like(verdicts, OFFER), engine.state.densities
        verdicts[[found.index for found in refusals(self.problem, batch)]] = OFFER  # The centre says why.
        return verdicts, densities

    @property
    def ceilings(self) -> ByLabel | None:
        return self._engine.reserves.max_dropped().ceilings

    def absorb_ceilings(self, ceilings: ByLabel | None) -> None:
        self._engine.reserves.absorb_ceilings(ceilings)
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
        kept, max_dropped = kept_of(state.store, live_slots(state)), engine.reserves.max_dropped()
        contents = Contents(
            kept=kept,
            certificate=reports.certificate(
                self._rules, state, max_dropped, witnessed=not (self.problem.prune or self._is_merged)
            ),
            names=engine.names.among(kept.labels),
            elements_seen=int(tally["seen"]),
            spent=float(tally["spent"]),
            shed=bool(tally["shed"] or state.tally[0]["shed"] or self._is_merged),
        )
        self._engine.keep_under_memory_cap()
        return contents

    def record(self) -> LadderRecord:
        """Return what `contents` says beside the elements, without witnesses."""
        state, reserves = self._engine.state, self._engine.reserves
        reserves.note_dropped(state)
        certificate = Certificate.of(self._rules.averages, state.densities.copy())
        spent, shed = float(state.tally[0]["spent"]), bool(state.tally[0]["shed"] or self._is_merged)
        return LadderRecord(certificate._replace(max_dropped=reserves.max_dropped()), spent, shed)

    def _pruned(self) -> Engine:
        """Run the kept elements, cheapest first, through a new ladder."""
        live, state = self._engine, self._engine.state
        again = afresh(self._rules, state) if self._guesses is None else self._empty()
        again.densities[:] = state.densities
        live.reserves.note_dropped(state)
        slots = live_slots(state)
        costs = normalised_costs(self._rules, state.store.costs[slots]).max(axis=1)
        engine = Engine(self.problem, self._rules, again, live.reserves.renewed(), live.names.by_key)
        engine.add(rows_of(kept_of(state.store, slots[np.argsort(costs, kind="stable")])))
        return engine

    def state(self) -> dict[str, Any]:
        """Return a copy of the whole ladder, as a document for a stored file."""
        engine = self._engine
        packed = engine.packed()
        document = serialization.to_document(packed, engine.reserves, engine.names.among(packed.store.labels))
        engine.keep_under_memory_cap()
        return document | {"merged": True} if self._is_merged else document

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
