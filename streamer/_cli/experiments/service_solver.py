"""The service's Greedy+Max, on any rows of a data set.

Its default solver stops after a count of steps, which takes it further on a summary than on all the data,
and so would flatter every summary.
"""

import numpy as np

from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import resolve_request
from streamer._answers.solvers.greedy_runs import greedy_runs, in_order
from streamer._cli.experiments.adversary import Solver
from streamer._cli.experiments.dataset import Dataset
from streamer._cli.experiments.pool import ValuedRows
from streamer._model.batch import Ints, Texts, take_ranges
from streamer._model.request import Request
from streamer._summary.contents import Certificate, Contents, Kept

_NO_ROWS = np.zeros(0, np.int64)
_UNUSED = Certificate(np.zeros((0, 1)), np.zeros(0), np.zeros(0), np.zeros(1, np.int64), _NO_ROWS)


def service_solver(data: Dataset, rows: Ints) -> Solver:
    pool = data.pool
    indptr, positions = take_ranges(pool.indptr, rows)
    ids, metas = Texts.of([b"%d" % row for row in rows.tolist()]), Texts.of([b""] * len(rows))
    kept = Kept(ids, metas, data.costs[rows], indptr, pool.labels[positions], pool.weights[positions])
    prepared = PreparedSnapshot(data.problem, Contents(kept, _UNUSED, {}, pool.size, spent=0.0, shed=False))

    def solve(removed: Ints) -> ValuedRows:
        query = resolve_request(prepared, Request(), frozenset(map(str, removed.tolist())))
        with prepared.oracle() as oracle:
            members = greedy_runs(prepared, query, oracle)[0].members
            useful, gains = in_order(prepared, query, oracle, members)
        return ValuedRows(rows[useful], float(gains.sum()))

    return solve
