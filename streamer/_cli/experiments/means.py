"""A case's runs, averaged over their seeds."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from streamer._cli.experiments.cases import Case
from streamer._cli.experiments.evaluation import Point, Trial
from streamer._model.batch import Floats


@dataclass(frozen=True)
class Means:
    """Curves are averaged round by round, as far as the shortest run goes."""

    case: Case
    runs: Sequence[Trial]

    @property
    def sizes(self) -> dict[str, float]:
        return {name: float(np.mean([run.sizes[name] for run in self.runs])) for name in self.runs[0].sizes}

    @property
    def growth(self) -> dict[str, Floats]:
        """Each summary's sizes, in the order of the robustnesses."""
        return {
            name: np.mean([[sizes[name] for sizes in run.growth.values()] for run in self.runs], axis=0)
            for name in self.runs[0].growth[0]
        }

    @property
    def removed(self) -> Floats:
        return self.curve(lambda point: point.removed)

    def curve(self, of: Callable[[Point], float]) -> Floats:
        rounds = zip(*(run.points for run in self.runs), strict=False)
        return np.array([np.mean([of(point) for point in points]) for points in rounds])

    def ratios(self, name: str) -> Floats:
        return self.curve(lambda point: point.values[name] / point.upper_bound)

    def shares(self, name: str) -> Floats:
        return self.curve(lambda point: point.values[name] / point.on_all)

    def share_within(self, name: str, removals: int) -> float:
        """Return the mean share of the value on all data, over the rounds with up to so many removed."""
        by_run = [
            np.mean([point.values[name] / point.on_all for point in run.points if point.removed <= removals])
            for run in self.runs
        ]
        return float(np.mean(by_run))


def means_of(runs: Iterable[Trial]) -> list[Means]:
    by_case: dict[Case, list[Trial]] = {}
    for run in runs:
        by_case.setdefault(run.case, []).append(run)
    return [Means(case, runs) for case, runs in by_case.items()]
