"""All that a restart must bring back."""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from streamer import _summaries
from streamer._ingest.deletions.kept_offsets import KeptOffsets
from streamer._ingest.deletions.pending import PendingDeletions
from streamer._ingest.deletions.recent_tombstones import RecentTombstones
from streamer._ingest.rows.topic import RowTopic
from streamer._problem import Problem
from streamer._summary.interface import LiveSummary
from streamer._transport.probe import TopicView

log = logging.getLogger(__name__)


def open_summary(problem: Problem, stored: Mapping[str, Any] | None = None) -> LiveSummary:
    """Open a summary as the service does: a window ends at the clock, and warns in the log."""
    return _summaries.open_summary(problem, stored, clock=time.time, tell=partial(log.warning, "%s"))


@dataclass
class ConsumerState:
    summary: LiveSummary
    topic: str
    topic_id: str = ""
    offsets: dict[int, int] = field(default_factory=dict)
    """The next offset to read; empty until the topic is first seen. Replaced, never changed in place,
    because a rebuild's thread reads it."""
    pending: PendingDeletions = field(default_factory=PendingDeletions)
    missing_history: str | None = None
    """Why the topic alone cannot give this summary again, if so."""
    leader_epochs: dict[int, int] = field(default_factory=dict)
    """Kafka's leader epoch just before each offset, by which a log that was cut and grew again is known."""
    key_forms: frozenset[str] = frozenset()
    fresh_share: float | None = 1.0
    """What a plain request proved before any wear. None makes the next measurement count as that."""
    rows: RowTopic | None = None
    """None for Streamer's own messages."""
    recent_tombstones: RecentTombstones = field(default_factory=RecentTombstones)
    kept_offsets: KeptOffsets = field(default_factory=KeptOffsets)
    """This and `recent_tombstones` are in no checkpoint."""

    def has_read(self, view: TopicView) -> bool:
        return all(self.offsets.get(partition, 0) >= end for partition, end in view.published.items())
