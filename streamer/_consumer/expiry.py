"""Tells whether the messages that a topic has dropped have left the window too.

The topic's retention cannot tell: it may have been changed, and an operator can delete records of any age.
"""

import time
from dataclasses import dataclass, field

from streamer._kafka.probe import TopicView

_MARKS_A_WINDOW = 16


@dataclass
class Expiry:
    marks: list[tuple[float, dict[int, int]]] = field(default_factory=list)
    """Oldest first, each a time and the offsets before which all was published by then."""

    def note(self, view: TopicView, window: float) -> None:
        now, marks = time.time(), self.marks
        if not marks or (now - marks[-1][0] >= window / _MARKS_A_WINDOW and marks[-1][1] != view.ends):
            marks.append((now, view.ends))
        while len(marks) > 1 and marks[1][0] <= now - window:
            del marks[0]

    def covers(self, view: TopicView, partition: int, window: float | None) -> bool:
        """Say whether all that this partition has dropped is known to be older than the window."""
        if window is None:
            return False
        cutoff, start = time.time() - window, view.starts[partition]
        if any(at <= cutoff and ends.get(partition, 0) >= start for at, ends in self.marks):
            return True
        return partition in view.first_times and view.first_times[partition] <= cutoff
