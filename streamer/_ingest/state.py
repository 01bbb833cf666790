"""All that a restart must bring back."""

from dataclasses import dataclass, field

from streamer._ingest.deletions.kept_offsets import Origins
from streamer._ingest.deletions.pending import Fences
from streamer._ingest.deletions.recent_tombstones import Graves
from streamer._summary.ladder import Ladder
from streamer._transport.probe import TopicView


@dataclass
class ConsumerState:
    ladder: Ladder
    topic: str
    topic_id: str = ""
    offsets: dict[int, int] = field(default_factory=dict)
    """The next offset to read; empty until the topic is first seen. Replaced, never changed in place,
    because a rebuild's thread reads it."""
    fences: Fences = field(default_factory=Fences)
    missing_history: str | None = None
    """Why the topic alone cannot give this summary again, if so."""
    graves: Graves = field(default_factory=Graves)
    origins: Origins = field(default_factory=Origins)
    """This and `graves` are in no checkpoint."""

    def has_read(self, view: TopicView) -> bool:
        return all(self.offsets.get(partition, 0) >= end for partition, end in view.published.items())
