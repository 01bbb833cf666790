"""The kernel that runs rows through the ladder. It allocates nothing: it stops and says what it needs."""

import math

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Floats
from streamer._elements.rows import Rows
from streamer._kernels.compile import inlined, lean_kernel
from streamer._objectives.callback import call
from streamer._summary.algorithm.algmult import algmult
from streamer._summary.algorithm.floor import raise_floor
from streamer._summary.algorithm.prefilter import prefilter
from streamer._summary.gains.candidate import load
from streamer._summary.gains.dispatch import take, too_wide
from streamer._summary.reserve.admission import (
    Admission,
    beats_a_bar,
    over_ceilings,
    price_of,
    raise_ceilings,
    toll_of,
)
from streamer._summary.reserve.leaders import rank, reserve
from streamer._summary.state.arrays import LadderState, Lookup, Record, Scratch
from streamer._summary.state.kept_elements import append, find, has_room, is_repeat, note_dropped, register
from streamer._summary.state.rules import Rules, within_budgets

# What to do with the rows.
OFFER = 0
SCREEN = 1  # only mark those that this state, or any later one, could accept
HOLD = 2  # rank them among the top values, whether or not a guess accepts them
PIN = 3  # keep them for good, in no bucket, so that another update freezes none
SHED = 4  # drop them unseen

# Why it stopped.
DONE = 0
READY = 1  # enough elements are held to start
REINDEX = 2  # the index is full, or retired buckets slow it down
CRAMPED = 3  # the candidate needs more room, or higher guesses
WIDE = 4  # it has more labels than the scratch space
REVISED = 5  # its id is kept, with other content
FAILED = 6  # the custom objective raised
CHEAP = 7  # it may fit buckets that were taken for full
FULL = 8  # a reserve, or the whole summary, has reached its count
UNRECORDED = 9  # the ceilings have no room for its labels

_LAY_OUT_BLOCKS = 500_000
"""About how many blocks can be read in the time that it takes to lay out a small state anew."""

SINGLETON = -1
"""In place of a bucket, asks the custom objective for the value of a row alone."""


@inlined
def _undercuts(rules: Rules, state: LadderState, lookup: Lookup, scratch: Scratch) -> bool:
    """Say whether the candidate is cheaper than any before it, and passes the lowest threshold."""
    tally, candidate, cheaper = state.tally[0], scratch.candidate[0], False
    for knapsack in range(len(scratch.costs)):
        cheaper |= scratch.costs[knapsack] < lookup.cheapest[knapsack]
    lowest = state.rungs.guesses[tally.low + tally.closed] / rules.partitions[-1].divisor
    return bool(cheaper and candidate.value / candidate.cost >= lowest)


@inlined
def _appraise(
    rules: Rules, tally: Record, scratch: Scratch, admission: Admission, rows: Rows, row: int
) -> bool:
    """Say whether the priced reserve or the champions want the candidate, and note which."""
    candidate = scratch.candidate[0]
    keys, density = scratch.labels[: candidate.size], candidate.value / candidate.cost
    weights = scratch.weights[: 0 if rules.formula.binary else candidate.size]
    toll = toll_of(admission.tolls, scratch.costs) if tally.most_priced > 0 else np.inf
    price = candidate.value
    if price > toll and admission.levels.counts[0] > 0:
        price = price_of(rules.formula, admission.levels, keys, weights)
    candidate.price = price if price > toll else 0.0
    candidate.champion = tally.label_places > 0 and beats_a_bar(admission.champions, keys, weights, density)
    if tally.group_places > 0 and not candidate.champion:
        groups = rows.group_keys[rows.group_starts[row] : rows.group_starts[row + 1]]
        candidate.champion = beats_a_bar(admission.groups, groups, weights[:0], density)
    return bool(candidate.price > 0 or candidate.champion)


@inlined
def _keep(
    rules: Rules,
    state: LadderState,
    lookup: Lookup,
    scratch: Scratch,
    direction: Floats,
    rows: Rows,
    row: int,
    mode: int,
) -> int:
    tally, rungs, choices = state.tally[0], state.rungs, scratch.candidate[0].choices
    roomy = tally.buckets + choices <= len(rungs.buckets) and tally.places + choices <= len(rungs.places)
    if not (roomy and has_room(state.store, tally, rows, row, scratch.candidate[0].size)):
        return CRAMPED
    slot = append(state.store, tally, rows, row, scratch)
    register(state.store, lookup, slot)
    state.store.elements[slot].pinned = mode == PIN
    count, closing = algmult(rules, state, lookup, scratch, False, False, 0) if choices > 0 else (0, -1)
    indexed = take(rules.formula, state, lookup, scratch, slot, scratch.chosen[:count], True)
    if choices > 0 or (mode == HOLD and tally.most_buckets > 0) or not tally.started:
        rank(rules, state, lookup, slot)
    if not tally.started:
        return READY if tally.top == len(lookup.top) else FULL if tally.size > rules.max_kept else DONE
    element, candidate = state.store.elements[slot], scratch.candidate[0]
    element.price, element.merit = candidate.price, candidate.price / toll_of(direction, scratch.costs)
    element.priced, element.champion = candidate.price > 0, candidate.champion
    tally.priced += element.priced
    tally.champions += element.champion
    if element.density > tally.bar:
        reserve(rules, state, lookup, slot)
    raise_floor(rules, state, lookup, closing)
    full = tally.priced >= tally.priced_at > 0 or tally.champions >= tally.champions_at
    return REINDEX if not indexed else FULL if full or tally.size > rules.max_kept else DONE


@lean_kernel
def run_rows(
    rules: Rules,
    state: LadderState,
    lookup: Lookup,
    scratch: Scratch,
    admission: Admission,
    rows: Rows,
    start: int,
    end: int,
    mode: int,
    oracle: int,
    passed: NDArray[np.bool_],
) -> tuple[int, int]:
    """Go through the rows from `start` up to `end`. Return why it stopped, and the next row to do."""
    tally, candidate = state.tally[0], scratch.candidate[0]
    filtering = tally.started and mode <= SCREEN and not rules.formula.custom
    filtering &= tally.label_places == tally.group_places == 0
    row, candidate.surveyed = start - 1, start
    while True:
        row = (
            prefilter(rules, state, lookup, scratch, admission, rows, row + 1, end) if filtering else row + 1
        )
        if row == end:
            return DONE, end
        if rows.indptr[row + 1] - rows.indptr[row] > len(scratch.labels):
            return WIDE, row
        load(rules, lookup, rows, row, scratch)
        slot = find(state.store, lookup, rows.ids, row)
        if slot >= 0:
            if mode == SCREEN:
                passed[row] = True
            elif not is_repeat(state.store, slot, rows, row, scratch):
                return REVISED, row
            continue
        if not within_budgets(rules, rows.costs.T, row):
            tally.over_budget += 1
            continue
        if rules.formula.custom:
            candidate.value = call(oracle, SINGLETON, row)
        if candidate.value == 0:
            tally.zero_value += 1
            continue

        if mode != SCREEN and tally.wasted > _LAY_OUT_BLOCKS + 4 * tally.indexed:
            return REINDEX, row
        candidate.choices = 0
        density = candidate.value / candidate.cost
        offered = mode not in (PIN, SHED)
        beyond = offered and density >= state.rungs.guesses[-1] / rules.partitions[-1].divisor
        if offered and not beyond and _undercuts(rules, state, lookup, scratch):
            if mode != SCREEN:
                return CHEAP, row
            passed[row] = True
            continue
        if offered and not beyond:
            algmult(rules, state, lookup, scratch, True, mode == SCREEN, oracle)
        if mode != SCREEN and too_wide(rules, lookup, scratch):
            candidate.choices, tally.shed = 0, True
        if math.isnan(candidate.value):
            return FAILED, row
        wanted = _appraise(rules, tally, scratch, admission, rows, row)
        wanted |= candidate.choices > 0 or beyond or density > tally.bar
        if mode == SHED or not (wanted or mode in (HOLD, PIN) or not tally.started):
            keys, weights, ceilings = scratch.labels[: candidate.size], scratch.weights, admission.ceilings
            if admission.has_ceilings and over_ceilings(rules.formula, ceilings, keys, weights):
                if mode == SCREEN:
                    passed[row] = True
                    continue
                if (
                    not raise_ceilings(rules.formula, ceilings, keys, weights)
                    or ceilings.counts[0] > rules.most_labels
                ):
                    return UNRECORDED, row
            note_dropped(rules, state.densities, candidate.value, rows.costs.T, row)
        elif mode == SCREEN:
            passed[row] = True
        elif beyond:
            return CRAMPED, row
        else:
            event = _keep(rules, state, lookup, scratch, admission.direction, rows, row, mode)
            if event != DONE:
                return event, row if event == CRAMPED else row + 1
