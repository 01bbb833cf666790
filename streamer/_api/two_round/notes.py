"""A reader's warnings, carried from a worker to the user."""

from collections.abc import Callable

from streamer._formats.files.report import Report

_KEPT_ROWS = 20
"""More than a report shows."""


class Notes(Report):
    """Holds back what a report would tell, so that one report tells it for all parts, once and in order."""

    def __init__(self) -> None:
        super().__init__()
        self._warnings: list[tuple[object, str]] = []
        self._rows: list[tuple[str, str]] = []

    def warn_once(self, topic: object, message: str) -> None:
        if topic not in self.told:
            self.told.add(topic)
            self._warnings.append((topic, message))

    def bad_row(self, place: Callable[[], str], cause: str, skip: bool) -> None:
        if not skip:
            super().bad_row(place, cause, skip)
        self.skipped += 1
        if self.skipped <= _KEPT_ROWS:
            self._rows.append((place(), cause))

    def pass_to(self, report: Report) -> None:
        for topic, message in self._warnings:
            report.warn_once(topic, message)
        for place, cause in self._rows:
            report.bad_row(place.__str__, cause, skip=True)
        report.skipped += self.skipped - len(self._rows)
