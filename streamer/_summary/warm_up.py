"""Compiles the summary's kernels, or loads them, so that no batch waits."""

from typing import Any

import numpy as np

from streamer._model.batch import Batch, Features, Texts
from streamer._model.problem import Problem
from streamer._optimize.objectives.formula import formula_of
from streamer._summary.ladder import Ladder
from streamer._summary.parts.grouped import Grouped
from streamer._summary.parts.groups import LEAST_WHOLE


def warm_up(problem: Problem, *, screening: bool = False) -> None:
    """Get ready for this problem, and no other. `screening` is for a worker, which screens by gain."""
    formula = formula_of(problem)
    settings: dict[str, Any] = {
        "robustness": 0,
        "champions": int(problem.champions > 0),
    }
    if formula.custom:
        settings |= {"objective": "custom", "function": len, "champions": 0}
    elif not formula.binary:
        settings["label_weights"] = {"a": 2}
    # Enough equal elements for the reserves to be cut: with one label, and with too many for dense rows.
    for labels in (1, 40):
        ids = Texts.of([b"%d" % row for row in range(labels + 80)])
        alike = Batch(
            ids, {}, Features(np.arange(ids.size + 1), np.arange(ids.size) % labels, None, Texts.of([]))
        )
        ladder = Ladder(Problem(max_items=2 * labels, reserve=40 // labels, max_kept=80, **settings))
        ladder.add(alike)
        ladder = Ladder.restore(ladder.problem, ladder.state())
        ladder.delete(["0"])
        if screening or (problem.threads or 1) > 1:
            ladder.screen(alike)
        ladder.add(alike)
        ladder.contents()
    if problem.group_by:
        _warm_up_groups(Problem(max_items=1, max_kept=2 * LEAST_WHOLE + 200, group_by=["a"], **settings))


def _warm_up_groups(problem: Problem) -> None:
    """One group outgrows its list. Then many small ones pass the cap."""
    count, summary = 3 * LEAST_WHOLE, Grouped(problem)
    ids = Texts.of([b"%d" % row for row in range(count)])
    metas = Texts.of([b'{"a": %d}' % max(LEAST_WHOLE, row) for row in range(count)])
    summary.add(Batch(ids, {}, Features(np.arange(count + 1), np.arange(count), None, Texts.of([])), metas))
    summary.delete(map(str, range(100)))
    summary.contents()
