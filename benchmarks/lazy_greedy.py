"""A compiled lazy greedy on all the data, in memory: what a summary's times are set beside."""

import heapq
from typing import Any

import numba
import numpy as np


@numba.njit(cache=True, fastmath=True)
def _gain(roots: bool, state: Any, labels: Any, weights: Any) -> float:
    total = 0.0
    if roots:
        for k in range(len(labels)):
            total += np.sqrt(state[labels[k]] + weights[k]) - np.sqrt(state[labels[k]])
    else:
        for k in range(len(labels)):
            total += max(0.0, weights[k] - state[labels[k]])
    return total


@numba.njit(cache=True)
def _run(roots: bool, rows: Any, width: int, costs: Any, room: float, count: int) -> float:
    indptr, labels, weights = rows
    state, value, shares = np.zeros(width), 0.0, costs / room + 1 / count
    heap = [
        (
            -_gain(roots, state, labels[indptr[e] : indptr[e + 1]], weights[indptr[e] : indptr[e + 1]])
            / cost,
            e,
        )
        for e, cost in enumerate(shares)
    ]
    heapq.heapify(heap)
    while heap and count > 0:
        e = heapq.heappop(heap)[1]
        if costs[e] > room:
            continue
        span = slice(indptr[e], indptr[e + 1])
        gain = _gain(roots, state, labels[span], weights[span])
        if heap and -gain / shares[e] > heap[0][0]:
            heapq.heappush(heap, (-gain / shares[e], e))
            continue
        if gain <= 0:
            break
        for k in range(indptr[e], indptr[e + 1]):
            state[labels[k]] = state[labels[k]] + weights[k] if roots else max(state[labels[k]], weights[k])
        value, room, count = value + gain, room - costs[e], count - 1
    return value


def lazy_greedy(case: Any) -> float:
    """Return the value that greedy by gain over the shares of the limits reaches on a large case."""
    matrix = case.matrix
    costs, room = (np.ones(matrix.shape[0]), np.inf) if case.costs is None else (case.costs, case.budget)
    rows = matrix.indptr, matrix.indices, matrix.data
    return _run(case.objective == "feature-sqrt", rows, matrix.shape[1], costs, float(room), case.max_items)
