"""Deletions by request: a marked tombstone in every partition, since an element may have come by any."""

import secrets
import threading
import time
from typing import Annotated, Any, Literal

import msgspec

from streamer._kafka.diagnosis import diagnose
from streamer._kafka.probe import TopicView
from streamer._kafka.sender import Outgoing, Sender
from streamer._kafka.settings import KafkaSettings
from streamer._model.errors import BrokerError

HEADER = "streamer-deletion"


class Deletion(msgspec.Struct, frozen=True):
    """One request to delete. Every partition gets a tombstone that carries this, as JSON, in a header.

    It deletes the versions of the id that lie before `ends`, which lists an offset for each partition.
    """

    version: Literal[1]
    token: Annotated[str, msgspec.Meta(max_length=64)]
    topic_id: str
    ends: list[Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]]

    def header(self) -> tuple[str, bytes]:
        return HEADER, msgspec.json.encode(self)


def deletion_in(record: Any, topic_id: str) -> Deletion | None:
    """Return None for a plain tombstone, which one mirrored from another topic also is."""
    for name, value in record.headers:
        if name == HEADER and value:
            try:
                deletion = msgspec.json.decode(value, type=Deletion)
            except (ValueError, RecursionError):
                return None
            return deletion if deletion.topic_id == topic_id else None
    return None


class TombstonePublisher:
    """Thread-safe."""

    def __init__(self, kafka: KafkaSettings, topic: str) -> None:
        self._kafka, self._topic = kafka, topic
        self._sender = Sender(kafka, topic)
        self._turn = threading.Lock()
        self._known_shape = ("", 0)

    def publish(self, element_id: str, view: TopicView, deadline: float) -> tuple[Deletion, dict[int, int]]:
        """Return the deletion, and the offset of its copy in each partition. Raises BrokerError."""
        partitions = range(len(view.ends))
        deletion = Deletion(1, secrets.token_hex(8), view.topic_id, [view.ends[p] for p in partitions])
        copies = [Outgoing(element_id.encode(), None, [deletion.header()], p) for p in partitions]
        if not self._turn.acquire(timeout=max(0, deadline - time.monotonic())):
            raise BrokerError("Earlier deletions are still waiting for the broker.")
        try:
            if self._known_shape != (shape := (view.topic_id, len(partitions))):
                # A producer learns of new partitions only every few minutes.
                self._sender.reset()
                self._known_shape = shape
            outcomes = self._sender.send(copies, deadline)
        finally:
            self._turn.release()
        offsets = {}
        for partition, outcome in enumerate(outcomes):
            if isinstance(outcome, Exception):
                raise diagnose(outcome, self._kafka, self._topic)
            offsets[partition] = outcome
        return deletion, offsets
