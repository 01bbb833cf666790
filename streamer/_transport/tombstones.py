"""Publishes a deletion to every partition, since an element may have come by any."""

import secrets
import threading
import time

from producers._kafka.connection import explain
from producers._kafka.settings import BrokerError, KafkaSettings
from streamer._transport.deletion import Deletion
from streamer._transport.probe import TopicView
from streamer._transport.sender import Outgoing, Sender


class TombstonePublisher:
    """Thread-safe."""

    def __init__(self, kafka: KafkaSettings, topic: str) -> None:
        self._kafka = kafka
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
                raise explain(outcome, self._kafka)
            offsets[partition] = outcome
        return deletion, offsets
