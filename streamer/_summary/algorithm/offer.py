"""The second stage: the rows that a screen left go through the ladder, one by one and in order.

The kernel allocates nothing and solves nothing. It stops for that, and the engine starts it again.
"""

import math

import numpy as np

from streamer._optimize.kernels.compile import inlined, lean_kernel, separate
from streamer._optimize.keys import id_hash
from streamer._summary.algorithm.algmult import (
    choose_buckets,
    outgrows_the_layout,
    place,
)
from streamer._summary.algorithm.floor import raise_floor
from streamer._summary.algorithm.verdicts import (
    DROP,
    FOR_THE_LADDER,
    HOLD,
    OFFER,
    OVER_BUDGET,
    PIN,
    REFUSED,
    WORTHLESS,
    Verdicts,
)
from streamer._summary.elements.rows import Rows
from streamer._summary.gains.forms import Gains, load_candidate
from streamer._summary.reserve.admission import (
    Admission,
    appraise,
    charge_of,
    over_ceilings,
    raise_ceilings,
)
from streamer._summary.reserve.leaders import rank, reserve
from streamer._summary.state.arrays import LadderState, Lookup, Record, Scratch
from streamer._summary.state.kept_elements import (
    append,
    find,
    has_room,
    is_repeat,
    may_be_kept,
    note_dropped,
    register,
)
from streamer._summary.state.rules import Rules, within_budgets

# Why it stopped at a row.
DONE = 0
UPKEEP_DUE = 1  # before this row, a reserve must be cut or a table must grow
NO_ROOM = 2  # the arrays must be laid out anew for this row
REVISED = 3  # its id is kept, with other content

_BLOCKS_A_LAYOUT = 500_000
"""About how many blocks can be read in the time that it takes to lay out a small state anew."""


@lean_kernel
def offer(
    rules: Rules,
    state: LadderState,
    lookup: Lookup,
    gains: Gains,
    admission: Admission,
    scratch: Scratch,
    rows: Rows,
    verdicts: Verdicts,
    start: int,
    end: int,
) -> tuple[int, int]:
    """Carry out the verdicts from `start` up to `end`. Return why it stopped, and the next row to do."""
    tally, candidate, row = state.tally[0], scratch.candidate[0], start - 1
    while True:
        row = _next_unsettled(tally, lookup, rows, verdicts, row + 1, end)
        if row == end:
            return DONE, end
        if rows.indptr[row + 1] - rows.indptr[row] > len(scratch.labels):
            return NO_ROOM, row
        load_candidate(rules, gains, rows, row, scratch)
        slot = find(state.store, lookup, rows.ids, row)
        if slot >= 0:
            if is_repeat(state.store, slot, rows, row, scratch):
                continue
            return REVISED, row
        if not within_budgets(rules, rows.costs, row):
            tally.over_budget += 1
            continue
        candidate.value = gains.value(rules.formula, scratch, row)
        if candidate.value == 0:
            tally.zero_value += 1
            continue

        verdict = verdicts[row]
        if FOR_THE_LADDER <= verdict <= HOLD:
            if outgrows_the_layout(state, lookup, scratch) or _is_sluggish(tally, candidate):
                return NO_ROOM, row
            choose_buckets(rules, state, lookup, gains, scratch)
            if candidate.choices > 0 and gains.would_take_over(scratch, rules.largest):
                candidate.choices, tally.shed = 0, True  # It would crowd out the rest. A reserve may keep it.
        if math.isnan(candidate.value):  # A user's objective raised, which the engine will find.
            return DONE, row
        if verdict == FOR_THE_LADDER and candidate.choices == 0:
            continue
        if verdict >= FOR_THE_LADDER:
            is_reserved = appraise(rules.formula, tally, admission, scratch)
            candidate.to_keep = is_reserved or candidate.choices > 0 or verdict > OFFER or not tally.started

        if not candidate.to_keep:
            _drop(rules, state, admission, scratch, rows, row)
        elif _has_room(state, scratch, rows, row):
            _keep(rules, state, lookup, gains, admission, scratch, rows, row, verdict)
        else:
            return NO_ROOM, row
        if _is_upkeep_due(rules, tally, candidate):
            return UPKEEP_DUE, row + 1


@separate
def _next_unsettled(
    tally: Record, lookup: Lookup, rows: Rows, verdicts: Verdicts, start: int, end: int
) -> int:
    """Count the settled rows up to the next that is not, or whose id may be kept, and return that one."""
    ids, offsets, sieve = rows.ids.data, rows.ids.offsets, lookup.sieve
    for row in range(start, end):
        verdict, key = (
            verdicts[row],
            id_hash(ids, np.uint64(offsets[row]), np.uint64(offsets[row + 1])),
        )
        if verdict >= DROP or may_be_kept(sieve, key):
            return row
        if verdict != REFUSED:
            tally.over_budget += verdict == OVER_BUDGET
            tally.zero_value += verdict == WORTHLESS
    return end


@inlined
def _is_sluggish(tally: Record, candidate: Record) -> bool:
    """Say whether retired buckets have cost more time than it would take to clear them away."""
    return bool(candidate.wasted > _BLOCKS_A_LAYOUT + 4 * tally.indexed)


@inlined
def _has_room(state: LadderState, scratch: Scratch, rows: Rows, row: int) -> bool:
    tally, rungs, candidate = state.tally[0], state.rungs, scratch.candidate[0]
    return (
        tally.buckets + candidate.choices <= len(rungs.buckets)
        and tally.places + candidate.choices <= len(rungs.places)
        and has_room(state.store, tally, rows, row, candidate.size)
    )


@inlined
def _drop(
    rules: Rules, state: LadderState, admission: Admission, scratch: Scratch, rows: Rows, row: int
) -> None:
    candidate, ceilings = scratch.candidate[0], admission.ceilings
    keys, weights = scratch.labels[: candidate.size], scratch.weights
    note_dropped(rules, state.densities, candidate.value, rows.costs, row)
    if admission.has_ceilings and over_ceilings(ceilings, keys, weights):
        candidate.unrecorded = (
            not raise_ceilings(ceilings, keys, weights) or ceilings.counts[0] > rules.most_labels
        )


@inlined
def _keep(
    rules: Rules,
    state: LadderState,
    lookup: Lookup,
    gains: Gains,
    admission: Admission,
    scratch: Scratch,
    rows: Rows,
    row: int,
    verdict: int,
) -> None:
    tally, candidate = state.tally[0], scratch.candidate[0]
    slot = append(state.store, tally, rows, row, scratch)
    register(state.store, lookup, slot)
    element = state.store.elements[slot]
    element.pinned = verdict == PIN
    closing = place(rules, state, lookup, gains, scratch)
    if candidate.choices > 0 or (verdict == HOLD and tally.most_buckets > 0) or not tally.started:
        rank(rules, state, lookup, slot)
    if not tally.started:  # The first elements are only held, until there are enough to set the floor.
        return
    element.surplus = candidate.surplus
    element.merit = candidate.surplus / charge_of(admission.direction, scratch.costs)
    element.by_surplus, element.champion = candidate.surplus > 0, candidate.champion
    tally.by_surplus += element.by_surplus
    tally.champions += element.champion
    if element.density > tally.reserve_threshold:
        reserve(rules, state, lookup, slot)
    raise_floor(rules, state, lookup, closing)


@inlined
def _is_upkeep_due(rules: Rules, tally: Record, candidate: Record) -> bool:
    if not candidate.to_keep:
        return bool(candidate.unrecorded)
    return bool(
        (tally.by_surplus >= tally.surplus_cut_at > 0)
        | (tally.champions >= tally.champions_at)
        | (tally.size > rules.max_kept)
        | tally.stale
        | (not tally.started and tally.top == rules.top_size)
    )
