"""Ratios of two things timed in turn, with their spread."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Ratio:
    what: str
    beside: str
    samples: tuple[float, ...]
    detail: str
    at_least: float = 0
    at_most: float = 0

    @property
    def median(self) -> float:
        return statistics.median(self.samples)

    @property
    def target(self) -> str:
        return f"≥ {self.at_least:g}" if self.at_least else f"≤ {self.at_most:g}"

    def margin(self, sample: float) -> float:
        """Return how many times better than the target a sample is."""
        return sample / self.at_least if self.at_least else self.at_most / sample

    @property
    def met(self) -> bool:
        return self.margin(self.median) >= 1


@dataclass(frozen=True)
class Plan:
    """How much to run. `share` scales the length of every generated stream."""

    rounds: int = 3
    share: float = 1.0
    against: Path | None = None
    """Another checkout, which the groups in `versions.py` need."""

    def of(self, count: int) -> int:
        return max(1, int(count * self.share))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turn(rounds: int, *measures: Callable[[], float]) -> list[list[float]]:
    """Take each measure `rounds` times, in turn, so that a slow spell of the machine hits them alike."""
    taken = [[measure() for measure in measures] for _ in range(rounds)]
    return [list(column) for column in zip(*taken, strict=True)]


def over(tops: list[float], bottoms: list[float]) -> tuple[float, ...]:
    return tuple(top / bottom for top, bottom in zip(tops, bottoms, strict=True))


def per_second(rates: list[float]) -> str:
    return f"{float(f'{statistics.median(rates):.3g}'):,.0f}/s"


def rate(count: int, times: list[float]) -> str:
    return per_second([count / elapsed for elapsed in times])
