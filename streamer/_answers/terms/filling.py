"""`fill`: more items once nothing adds value, chosen as if those before them were not there."""

from dataclasses import replace

import numpy as np

from streamer._answers.bound.relaxation import anchor
from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._answers.solvers.greedy_runs import gains_in_turn, greedy_runs, in_order
from streamer._answers.solving import Solved


def filled(prepared: PreparedSnapshot, query: Query, solved: Solved) -> Solved:
    rest = query.with_rows(solved.rows[len(query.included) :])
    if not len(rest.candidates):
        return solved
    with prepared.oracle() as oracle:
        # A list that `previous` held short first takes what still adds value.
        more = greedy_runs(prepared, rest, oracle)[0].members[len(rest.included) :]
        while len((rest := rest.with_rows(more)).candidates):
            afresh = replace(rest, included=more[:0], limits=rest.room)
            more = in_order(prepared, afresh, oracle, greedy_runs(prepared, afresh, oracle)[0].members)[0]
            if not len(more):  # The request's weights make all that is left worthless.
                more = rest.cheapest_that_fit(rest.candidates)
        rows = rest.included
        gains = np.append(solved.gains, gains_in_turn(prepared, oracle, rows)[len(solved.rows) :])
        return solved._replace(rows=rows, gains=gains, at_answer=anchor(prepared, oracle, rows))
