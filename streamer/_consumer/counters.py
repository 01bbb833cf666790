"""Counts of elements since the service started. The summary's own fall at a rebuild, and after a crash."""

from collections import Counter

from streamer._summary.reports import Stats


class ElementCounters:
    def __init__(self, start: Stats) -> None:
        self.totals = Counter[str]()
        self._last = _counts(start)

    def follow(self, stats: Stats) -> None:
        self.totals += _counts(stats) - self._last
        self._last = _counts(stats)

    def swap(self, old: Stats, new: Stats) -> None:
        self.follow(old)
        self._last = _counts(new)


def _counts(stats: Stats) -> Counter[str]:
    return Counter(elements=stats.elements_seen, over_budget=stats.over_budget, zero_value=stats.zero_value)
