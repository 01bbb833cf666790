"""All that a restart must bring back."""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from streamer._consumer.deletions.kept_offsets import KeptOffsets
from streamer._consumer.deletions.pending import PendingDeletions
from streamer._consumer.deletions.recent_tombstones import RecentTombstones
from streamer._consumer.expiry import Expiry
from streamer._consumer.rows.topic import RowTopic
from streamer._kafka.probe import TopicView
from streamer._model.problem import Problem
from streamer._summary import opening as _summaries
from streamer._summary.elements.width import DECIDING_VECTORS, Lengths
from streamer._summary.interface import LiveSummary

log = logging.getLogger(__name__)


def open_summary(problem: Problem, stored: Mapping[str, Any] | None = None) -> LiveSummary:
    """Open a summary as the service does: a window ends at the clock, and warns in the log."""
    return _summaries.open_summary(problem, stored, clock=time.time, tell=partial(log.warning, "%s"))


def lengths_so_far(summary: LiveSummary) -> Lengths | None:
    """Stand in for a count that nobody made: all that the summary has seen had its length."""
    if not summary.problem.looks_at_first_vectors:
        return None
    length = summary.width.length
    return Lengths({length: min(summary.elements_seen, DECIDING_VECTORS)} if length else {})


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
    expiry: Expiry = field(default_factory=Expiry)
    lengths: Lengths | None = None
    """Those of the topic's first vectors, where targets are found and the length is still open."""
    withdraws_rejected: bool = False
    recent_tombstones: RecentTombstones = field(default_factory=RecentTombstones)
    kept_offsets: KeptOffsets = field(default_factory=KeptOffsets)
    """This and the two before it are in no checkpoint."""

    def has_read(self, view: TopicView) -> bool:
        return all(self.offsets.get(partition, 0) >= end for partition, end in view.published.items())
