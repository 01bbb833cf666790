"""Compiles the answers' kernels, or loads them, so that no request waits. Every problem uses the same."""

import numpy as np

from streamer._answers.answering import Answerer
from streamer._model.batch import Texts
from streamer._model.problem import Problem
from streamer._model.request import Request
from streamer._optimize.layout import NO_ROWS, numbered, sparse_rows, weighted_rows
from streamer._optimize.objectives.formula import formula_of
from streamer._summary.contents import Certificate, Contents, Kept
from streamer._summary.snapshots.snapshot import StoredSnapshot
from streamer._summary.state.max_dropped import ByLabel, MaxDropped


def warm_up(*, every_term: bool = True) -> None:
    # A ring of labels, which greedy nearly covers and the bound leaves room in, runs every solver.
    count = 45
    ids, metas = Texts.of([b"%d" % row for row in range(count)]), Texts.of([b'{"a": 0}'] * count)
    labels = np.array([(7 * row + step) % count for row in range(count) for step in (0, 1, 3)])
    kept = Kept(ids, metas, np.zeros((count, 0)), 3 * np.arange(count + 1), labels, np.ones(len(labels)))
    max_dropped = MaxDropped(ByLabel(np.arange(1), np.full(1, 0.5)), np.zeros(1), ByLabel.empty())
    certificate = Certificate(
        np.ones((1, 1)), np.zeros(1), np.zeros(0), np.zeros(1, np.int64), NO_ROWS, max_dropped
    )
    contents = Contents(kept, certificate, names={}, elements_seen=count, spent=0.0, shed=False)
    answerer = Answerer(StoredSnapshot("", Problem(max_items=15), contents, {}, None))
    answerer.recommend(Request(max_items=15 if every_term else 5))
    if not every_term:
        return
    answerer.recommend(Request(weights={0: 2}, max_per={"a": 1}, explain=True))
    answerer.recommend(Request(min_per={"a": {"0": 1}}))
    weighted_rows(
        sparse_rows(formula_of(Problem()), numbered(np.arange(3), np.zeros(2, np.int64), np.ones(2)))
    )
