"""Local search with label weighting, for coverage where an answer has most of the labels.

Each step covers a random missing label with the row that gains most for its cost, and takes out the members
that lose least until the set fits again. A label's penalty grows while it is missing, so the search leaves
the sets that swaps alone are stuck in. Set-cover codes work this way (Gao, Yao, Weise and Li, 2015).
"""

from typing import NamedTuple, Self

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize.greedy import BETTER, Solution, put
from streamer._optimize.kernels.compile import inlined, lean_kernel
from streamer._optimize.kernels.dice import new_dice, roll
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.kernels.simd import Words
from streamer._optimize.oracle import Oracle, factor_of

_TABU, _GROWTH = 2, 0.02
"""A row stays out for this many steps. A missing label's penalty grows by this part of its worth a step."""
_LABEL = np.dtype(
    [("penalty", "f8"), ("worth", "f8"), ("holders", "i4"), ("holder", "i4"), ("place", "i4")], align=True
)
"""`holder` is the exclusive or of the members that have the label, which names a lone one."""


@by_reference
class Covering(NamedTuple):
    """A set of SPARSE rows in which all of a label's weights are equal.

    The candidates with label `x` are `by_label[starts[x]:starts[x + 1]]`. `losses` and `moved`, the step at
    which it last came or went, have an entry a row. `missing` lists the labels that a candidate could add,
    and `counts[0]` is their number.
    """

    rows: Oracle
    costs: Floats
    shares: Floats
    room: Floats
    starts: Ints
    by_label: Ints
    labels: np.typing.NDArray[np.void]
    missing_penalties: Floats
    missing: Ints
    losses: Floats
    moved: Ints
    chosen: Solution
    counts: Ints
    dice: Words

    @classmethod
    def over(cls, rows: Oracle, candidates: Ints, costs: Floats, limits: Floats, shares: Floats) -> Self:
        count, width = len(rows.own), len(rows.state)
        entries = int((rows.indptr[candidates + 1] - rows.indptr[candidates]).sum())
        cover = cls(
            rows=rows,
            costs=costs,
            shares=shares,
            room=limits.copy(),
            starts=np.zeros(width + 2, np.int64),
            by_label=np.empty(entries, np.int64),
            labels=np.zeros(width, _LABEL),
            missing_penalties=np.zeros(width),
            missing=np.empty(width, np.int64),
            losses=np.empty(count),
            moved=np.zeros(count, np.int64),
            chosen=Solution.of(candidates[:0], 0.0, min(count, int(limits[-1]))),
            counts=np.zeros(1, np.int64),
            dice=new_dice(),
        )
        _index(cover, candidates)
        return cover


@lean_kernel
def _index(cover: Covering, candidates: Ints) -> None:
    rows, starts = cover.rows, cover.starts
    for row in candidates:
        for k in range(rows.indptr[row], rows.indptr[row + 1]):
            starts[rows.columns[k] + 2] += 1
            cover.labels[rows.columns[k]].worth = cover.labels[rows.columns[k]].penalty = rows.weights[
                k
            ] * factor_of(rows.factors, rows.columns[k])
    for label in range(len(cover.labels)):
        starts[label + 2] += starts[label + 1]
        _lose(cover, label)
    for row in candidates:
        for label in rows.columns[rows.indptr[row] : rows.indptr[row + 1]]:
            cover.by_label[starts[label + 1]] = row
            starts[label + 1] += 1


@inlined
def _lose(cover: Covering, label: int) -> None:
    record = cover.labels[label]
    cover.missing_penalties[label] = record.penalty
    if record.worth > 0:
        record.place, cover.missing[cover.counts[0]] = cover.counts[0], label
        cover.counts[0] += 1


@inlined
def _win(cover: Covering, label: int) -> None:
    record = cover.labels[label]
    record.penalty, cover.missing_penalties[label] = cover.missing_penalties[label], 0.0
    if record.worth > 0:
        cover.counts[0] -= 1
        last = cover.missing[record.place] = cover.missing[cover.counts[0]]
        cover.labels[last].place = record.place


@inlined
def _add(cover: Covering, row: int) -> None:
    chosen, loss, gain = cover.chosen, cover.rows.own[row], cover.rows.own[row]
    for label in cover.rows.columns[cover.rows.indptr[row] : cover.rows.indptr[row + 1]]:
        record = cover.labels[label]
        if record.holders == 0:
            _win(cover, label)
            loss, gain = loss + record.penalty, gain + record.worth
        elif record.holders == 1:
            cover.losses[record.holder] -= record.penalty
        record.holders += 1
        record.holder ^= row
    for sack in range(len(cover.room)):
        cover.room[sack] -= cover.costs[row, sack]
    cover.losses[row], chosen.rows[chosen.size[0]] = loss, row
    chosen.size[0] += 1
    chosen.value[0] += gain


@inlined
def _remove(cover: Covering, place: int) -> int:
    chosen, row = cover.chosen, cover.chosen.rows[place]
    chosen.size[0] -= 1
    chosen.rows[place] = chosen.rows[chosen.size[0]]
    chosen.value[0] -= cover.rows.own[row]
    for label in cover.rows.columns[cover.rows.indptr[row] : cover.rows.indptr[row + 1]]:
        record = cover.labels[label]
        record.holders -= 1
        record.holder ^= row
        if record.holders == 0:
            _lose(cover, label)
            chosen.value[0] -= record.worth
        elif record.holders == 1:
            cover.losses[record.holder] += record.penalty
    for sack in range(len(cover.room)):
        cover.room[sack] += cover.costs[row, sack]
    return int(row)


@inlined
def _best_for(cover: Covering, label: int, recent: int) -> int:
    """Return the label's row that gains most for its share and has not moved since `recent`, or -1."""
    best, most = -1, 0.0
    for row in cover.by_label[cover.starts[label] : cover.starts[label + 1]]:
        gain, labels = (
            cover.rows.own[row],
            cover.rows.columns[cover.rows.indptr[row] : cover.rows.indptr[row + 1]],
        )
        for other in labels:
            gain += cover.missing_penalties[other]
        cover.rows.steps[0] += 4 + len(labels)
        rate = gain / cover.shares[row]
        if (
            rate >= most
            and cover.moved[row] < recent
            and (rate > most or (best >= 0 and cover.moved[row] < cover.moved[best]))
        ):
            best, most = row, rate
    return best


@inlined
def _least_needed(cover: Covering, fixed: int, newest: int) -> int:
    """Return the place of the member that loses least for its share. The newest goes only if it is alone."""
    members, worst, least = cover.chosen.rows[: cover.chosen.size[0]], fixed, np.inf
    for place in range(fixed, len(members)):
        row = members[place]
        rate = cover.losses[row] / cover.shares[row]
        if (
            rate <= least
            and row != newest
            and (rate < least or cover.moved[row] < cover.moved[members[worst]])
        ):
            worst, least = place, rate
    cover.rows.steps[0] += 2 * len(members)
    return worst


@inlined
def _overfull(cover: Covering) -> bool:
    over = False
    for room in cover.room:
        over |= room < 0
    return over


@lean_kernel
def search_with_weights(
    cover: Covering, fixed: int, patience: int, effort: int, enough: float, best: Solution
) -> None:
    """Improve `best`, whose first `fixed` members stay.

    It stops at the value `enough`, after `effort` steps, or after `patience` steps that found nothing better.
    """
    chosen, steps = cover.chosen, cover.rows.steps
    for row in best.rows[: best.size[0]]:
        _add(cover, row)
    chosen.value[0], stop, move = best.value[0], steps[0] + patience, 8
    while steps[0] < min(stop, effort) and cover.counts[0] > 0 and best.value[0] < enough:
        move += 1
        row = _best_for(cover, cover.missing[int(roll(cover.dice) * cover.counts[0])], move - _TABU)
        if row >= 0:
            _add(cover, row)
            cover.moved[row] = move
        while chosen.size[0] > fixed and _overfull(cover):
            cover.moved[_remove(cover, _least_needed(cover, fixed, row))] = move
        if chosen.value[0] > best.value[0] * BETTER:
            put(best, chosen.rows[: chosen.size[0]], chosen.value[0])
            stop = steps[0] + patience
        for label in cover.missing[: cover.counts[0]]:
            cover.missing_penalties[label] += _GROWTH * cover.labels[label].worth
        steps[0] += 40 + cover.counts[0]
