"""Sviridenko's partial enumeration (2004): complete every seed of up to three items greedily.

The proof of 1 - 1/e needs only one seed: the best set's item of largest value, then its item of
largest gain on that, and so on. So seeds grow in order of falling gain, and an item that was
passed over is not used again below. Bounds cut off the seeds that cannot beat the best set so far.
"""

import time

import numpy as np

from streamer._answers.bound.relaxation import Anchor
from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._answers.solvers.greedy_runs import knapsacks
from streamer._answers.solvers.minimums import greedily_with_minimums
from streamer._answers.solvers.pruning import narrowed
from streamer._optimize.greedy import Solution, complete
from streamer._optimize.oracle import Oracle, gains_over

_SEED = 3
_ROUNDS_BY_DEPTH = (301, 61, 22)


def enumerate_seeds(
    prepared: PreparedSnapshot, query: Query, oracle: Oracle, best: Solution, deadline: float
) -> bool:
    """Improve `best`, and say whether every seed was dealt with before the deadline."""
    sacks = knapsacks(prepared, query)
    if not query.count_may_bind:
        # The proof is for gain per unit of the one knapsack, however cheap an item is.
        sacks.units[-1] = np.inf

    def visit(node: Query, depth: int) -> bool:
        if time.monotonic() >= deadline:
            return False
        if node.caps.is_lacking:
            greedily_with_minimums(prepared, node, oracle, best)
        else:
            complete(oracle, sacks, Solution.of(node.included, 0.0, query.capacity), node.candidates, best)
        if depth == _SEED or len(node.candidates) < 2:
            return True
        gains = np.zeros(len(prepared.singles))
        value, gains[node.candidates] = gains_over(oracle, node.included, node.candidates)
        base, rounds = Anchor(value, gains), _ROUNDS_BY_DEPTH[depth]
        rows = narrowed(prepared, node, base, best, rounds).candidates
        rows = rows[np.argsort(-gains[rows], kind="stable")]
        return all(visit(node.with_row(row, rows[k + 1 :]), depth + 1) for k, row in enumerate(rows))

    return visit(query, 0)
