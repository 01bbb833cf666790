"""The two ways to run the evaluation: how summaries are made, and what answers from them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamer._cli.experiments.adversary import Solver
from streamer._cli.experiments.bounds import paper_offline
from streamer._cli.experiments.dataset import Dataset
from streamer._cli.experiments.greedy import greedy
from streamer._cli.experiments.pool import ValuedRows
from streamer._cli.experiments.service_solver import service_solver
from streamer._cli.experiments.thresholds import guesses_for
from streamer._model.batch import Floats, Ints
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._summary.ladder import Ladder

NAMES = {"algmult": "AlgMult", "algnum": "AlgNum", "algsize": "AlgSize"}
WITH_RESERVE = "With reserve"

_GUESS_STEP = 1.5


@dataclass(frozen=True)
class PaperProtocol:
    """The authors' own: a few guesses from a known estimate of the optimum, each pruned on its own."""

    data: Dataset
    estimate: float | None = None
    """By default, Greedy's value on all the data."""

    def summaries(self, robustness: int | None = None) -> dict[str, Ints]:
        problem = replace(
            self.data.problem,
            algorithm="algmult",
            buckets="paper",
            robustness=robustness or 0,
            removal_cost=None,
            prune=True,
            reserve=0,
        )
        pruned = [_kept(self.data, problem, [guess]) for guess in self._guesses]
        return {NAMES["algmult"]: np.unique(np.concatenate(pruned))}

    def guesses(self, budget: float) -> Floats:
        return np.array(self._guesses)

    def solver(self, rows: Ints) -> Solver:
        def solve(removed: Ints) -> ValuedRows:
            return paper_offline(self.data.pool, rows[~np.isin(rows, removed, kind="table")])

        return solve

    @cached_property
    def _guesses(self) -> list[float]:
        pool = self.data.pool
        estimate = self.estimate or greedy(pool, pool.rows, pool.budget).value
        guesses = [estimate / 2]
        while guesses[-1] <= estimate:
            guesses.append(guesses[-1] * _GUESS_STEP)
        return guesses


@dataclass(frozen=True)
class OnePass:
    """The service's: one pass that knows nothing of the optimum, and answers by Greedy+Max."""

    data: Dataset

    def summaries(self, robustness: int | None = None) -> dict[str, Ints]:
        """The reserve is the top-by-density baseline, so the algorithm is also shown without it."""
        problem = self.data.problem if robustness is None else _against(robustness, self.data.problem)
        summaries = {NAMES[problem.algorithm]: _kept(self.data, replace(problem, reserve=0))}
        if problem.reserve:
            summaries[WITH_RESERVE] = _kept(self.data, problem)
        return summaries

    def guesses(self, budget: float) -> Floats:
        pool = self.data.pool
        return guesses_for(pool, pool.rows, budget, 1 + self.data.problem.epsilon)

    def solver(self, rows: Ints) -> Solver:
        return service_solver(self.data, rows)


Protocol = PaperProtocol | OnePass


def _against(robustness: int, problem: Problem) -> Problem:
    """Return the problem for so many removals. A reserve of the usual size follows their number."""
    reserve = None if problem.reserve == replace(problem, reserve=None).reserve else problem.reserve
    cost = None if problem.removal_cost is None else robustness * problem.least_cost
    return replace(problem, robustness=robustness, removal_cost=cost, reserve=reserve)


def _kept(data: Dataset, problem: Problem, guesses: list[float] | None = None) -> Ints:
    ladder = Ladder(problem, guesses=guesses)
    ladder.add(data.stream)
    contents = ladder.contents()
    if contents.shed:
        raise InputError(
            f"With robustness {problem.robustness}, the summary outgrew --max-memory and shed elements, "
            "so its size and value would not be the algorithm's. Raise --max-memory."
        )
    ids = contents.kept.ids
    return np.sort(np.array([int(ids.at(row)) for row in range(ids.size)], np.int64))
