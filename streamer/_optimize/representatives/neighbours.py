"""A graph that links each row to the candidates that stand for it best."""

import math
from typing import Any, NamedTuple

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._optimize import clusters
from streamer._optimize.kernels.compile import inlined, kernel, separate
from streamer._optimize.kernels.simd import count_bits
from streamer._optimize.representatives.likeness import spans
from streamer._optimize.representatives.matrix_solver import Edges
from streamer._optimize.representatives.task import Task

_SIDE = 512
_PROBES, _MOST_IN_A_CELL = 4, 4096
_SAMPLED_NEIGHBOURS = 12
_STEP = "Finding neighbours"


class _Lists(NamedTuple):
    """A list for each row. Any candidate that was offered and is not in it is worth at most its floor."""

    candidates: Any
    values: Any
    sizes: Ints
    floors: Any


def neighbours(task: Task, count: int, *, complete: bool) -> tuple[Edges, Floats]:
    """Link each row to about `count` candidates. Return the edges, and the most that a missing one weighs.

    Unless `complete`, only candidates in cells near the row are tried, and the second holds only for those.
    """
    rows, dtype = len(task.likeness), task.likeness.dtype
    shape = rows, 2 * count
    lists = _Lists(
        np.empty(shape, np.int32), np.empty(shape, dtype), np.zeros(rows, np.int64), np.zeros(rows, dtype)
    )
    (_offer_all if complete else _offer_near)(task, lists)
    return Edges(*_by_candidate(lists, task.masses)), lists.floors * task.masses


def _offer_all(task: Task, lists: _Lists) -> None:
    likeness, count, numbers = task.likeness, len(task.likeness), np.arange(len(task.likeness))
    usable = task.usable()
    offered = np.full(count, -1)
    offered[usable] = usable
    # Floors guessed from a sample spare the lists most of the candidates that they would drop again.
    sample = usable[
        clusters.sample(len(usable), 2 * _SAMPLED_NEIGHBOURS * len(usable) // lists.values.shape[1])
    ]
    if _SAMPLED_NEIGHBOURS < len(sample) <= len(usable) // 4:
        for span in spans(count, _SIDE):
            block = (
                likeness.between(span, sample) if likeness.is_symmetric else likeness.between(sample, span).T
            )
            guesses = np.partition(block, -_SAMPLED_NEIGHBOURS, axis=1)[:, -_SAMPLED_NEIGHBOURS]
            lists.floors[span] = np.maximum(guesses * (1 - 4 * likeness.rounding), 0)
    for ours in spans(count, _SIDE):
        task.report(_STEP, 1 - (1 - ours.start / count) ** (1 + likeness.is_symmetric))
        for theirs in spans(count, _SIDE, ours.start if likeness.is_symmetric else 0):
            block = likeness.between(ours, theirs)
            mirrored = likeness.is_symmetric and ours != theirs
            _offer(block, offered[ours], numbers[theirs], False, lists)
            if mirrored:
                _offer(block, offered[theirs], numbers[ours], True, lists)


def _offer_near(task: Task, lists: _Lists) -> None:
    """Part the candidates by their nearest in a sample, and offer each row those of its nearest cells."""
    likeness, count, usable = task.likeness, len(task.likeness), task.usable()
    cells = max(1, min(math.isqrt(2 * len(usable)), len(usable) // lists.values.shape[1]))
    centres, probes = usable[clusters.sample(len(usable), cells)], min(_PROBES, cells)
    nearest = np.empty((probes, count), np.int64)
    for span in spans(count, _SIDE):
        task.report(_STEP, span.start / count / 3)
        block = np.array(likeness.similarities(centres, span).T, order="C")
        for probe in range(probes):
            nearest[probe, span] = block.argmax(axis=1)
            block[np.arange(len(block)), nearest[probe, span]] = -np.inf
    members, seekers = clusters.members(nearest[0, usable]), clusters.members(nearest.ravel())
    for cell, (inside, near) in enumerate(zip(members, seekers, strict=False)):
        inside = usable[inside[clusters.sample(len(inside), _MOST_IN_A_CELL)]]
        for span in spans(len(near) if len(inside) else 0, _SIDE):
            task.report(_STEP, (1 + 2 * cell / cells) / 3)
            rows = near[span] % count
            if likeness.is_symmetric:
                _offer(likeness.between(rows, inside), inside, rows, True, lists)
            else:
                _offer(likeness.between(inside, rows), inside, rows, False, lists)


@kernel
def _offer(block: Any, candidates: Ints, rows: Ints, by_row: bool, lists: _Lists) -> None:
    """Offer each of `rows` the candidates that are not -1. With `by_row`, each row is a line of the block."""
    floors, passed = np.empty(len(rows), block.dtype), np.empty(block.shape[1] + 1, np.int64)
    for place in range(len(rows)):
        floors[place] = lists.floors[rows[place]]
    flags = np.zeros((block.shape[1] + 7) // 8 * 8, np.uint8)
    words = flags.view(np.uint64)
    for line in range(len(block)):
        values = block[line]
        if by_row:
            floor = floors[line]
            for place in range(len(values)):
                flags[place] = values[place] > floor
        else:
            for place in range(len(values)):
                flags[place] = values[place] > floors[place]
        for place in passed[: _places_of(words, passed)]:
            at, candidate = (line, candidates[place]) if by_row else (place, candidates[line])
            if candidate >= 0 and values[place] > floors[at]:
                row = rows[at]
                size = lists.sizes[row]
                lists.candidates[row, size], lists.values[row, size] = candidate, values[place]
                lists.sizes[row] = size + 1
                if size + 1 == lists.values.shape[1]:
                    floors[at] = lists.floors[row] = _halve(lists.candidates[row], lists.values[row])
                    lists.sizes[row] = (size + 1) // 2


@inlined
def _places_of(words: Any, places: Ints) -> int:
    """List the bytes that are 1. Few are, so they are read as bits, 64 to a branch."""
    count, one = 0, np.uint64(1)
    bits: Any
    for first in range(0, len(words), 8):
        bits = np.uint64(0)
        for word in range(first, min(first + 8, len(words))):
            # The product gathers the lowest bit of each byte in the top byte.
            bits |= (
                (words[word] * np.uint64(0x0102040810204080))
                >> np.uint64(56)
                << np.uint64(8 * (word - first))
            )
        while bits:
            places[count] = 8 * first + count_bits(~bits & (bits - one))
            count += 1
            bits &= bits - one
    return count


@separate
def _halve(candidates: Any, values: Any) -> Any:
    """Move the larger half of the values to the front, and return the largest of the rest (Hoare, 1961)."""
    low, high, middle = 0, len(values) - 1, len(values) // 2
    while low < high:
        pivot, left, right = values[middle], low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                candidates[left], candidates[right] = candidates[right], candidates[left]
                left, right = left + 1, right - 1
        if right < middle:
            low = left
        if middle < left:
            high = right
    return values[middle]


@kernel
def _by_candidate(lists: _Lists, masses: Floats) -> tuple[Ints, Any, Floats]:
    count = len(masses)
    ends = np.zeros(count + 2, np.int64)
    for row in range(count):
        for candidate in lists.candidates[row, : lists.sizes[row]]:
            ends[candidate + 2] += 1
    for row in range(count):
        ends[row + 2] += ends[row + 1]
    columns, weights = np.empty(ends[count + 1], np.uint32), np.empty(ends[count + 1])
    for row in range(count):
        for place in range(lists.sizes[row]):
            slot = lists.candidates[row, place] + 1
            columns[ends[slot]], weights[ends[slot]] = row, lists.values[row, place] * masses[row]
            ends[slot] += 1
    return ends[: count + 1], columns, weights
