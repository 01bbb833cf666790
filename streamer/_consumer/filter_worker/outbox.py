"""Publishes a worker's messages to the service's topic."""

import time
from collections.abc import Sequence

from msgspec.structs import replace

from streamer._consumer.filter_messages import FORWARDED_RETENTION, Forwarded
from streamer._kafka.diagnosis import diagnose
from streamer._kafka.sender import Outgoing, Sender
from streamer._kafka.settings import KafkaSettings
from streamer._kafka.topics import LARGEST_RECORD_BYTES, RECORD_OVERHEAD_BYTES, ensure_topic
from streamer._summary.screening import NOTHING

_KAFKAS_USUAL_LIMIT = 2**20
_SEND_SECONDS = 15.0


class Outbox:
    def __init__(self, kafka: KafkaSettings, topic: str) -> None:
        found = ensure_topic(kafka, topic, retention=FORWARDED_RETENTION)
        limit = min(found.max_message_bytes or _KAFKAS_USUAL_LIMIT, LARGEST_RECORD_BYTES)
        self._kafka, self._topic, self._partitions = kafka, topic, found.partitions
        self._largest = limit - 2 * RECORD_OVERHEAD_BYTES
        self._sender = Sender(kafka, topic)
        self.usual_bytes = min(self._largest, 2 * _KAFKAS_USUAL_LIMIT) // 2
        """The size to aim a message at."""

    def send(self, messages: Sequence[Forwarded]) -> None:
        """Return once all are acknowledged. Raises BrokerError."""
        for outcome in self._sender.send(
            list(map(self._outgoing, messages)), time.monotonic() + _SEND_SECONDS
        ):
            if isinstance(outcome, Exception):
                raise diagnose(outcome, self._kafka, self._topic)

    def close(self) -> None:
        self._sender.reset()

    def _outgoing(self, message: Forwarded) -> Outgoing:
        if len(value := message.to_bytes()) > self._largest:
            value = replace(message, messages=None, dropped=NOTHING).to_bytes()
        # One raw partition keeps to one partition here, and so stays in order.
        return Outgoing(str(message.partition).encode(), value, [], message.partition % self._partitions)
