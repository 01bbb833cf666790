"""Publishes a few records, and says what became of each."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from kafka import KafkaProducer
from kafka.errors import KafkaError, MessageSizeTooLargeError

from streamer._kafka.connection import connect
from streamer._kafka.private_api import stop_producer
from streamer._kafka.settings import KafkaSettings
from streamer._kafka.topics import LARGEST_RECORD_BYTES


class Outgoing(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]]
    partition: int | None = None


class Sender:
    """For one thread at a time. It connects on first use, and again after a failure."""

    def __init__(self, kafka: KafkaSettings, topic: str) -> None:
        self._kafka, self._topic = kafka, topic
        self._producer: Any = None

    def send(self, records: Sequence[Outgoing], deadline: float) -> list[int | Exception]:
        """Return each record's offset, or why it was not acknowledged by this monotonic time."""
        outcomes: list[int | Exception] = []
        futures = []
        try:
            self._producer = self._producer or self._connect()
            for record in records:
                futures.append(self._hand_over(record))
        except (KafkaError, ValueError) as error:  # The second: a partition that it has not heard of yet.
            outcomes = [error] * (len(records) - len(futures))
        outcomes = [_outcome(future, deadline) for future in futures] + outcomes
        if any(isinstance(outcome, Exception) for outcome in outcomes):
            self.reset()
        return outcomes

    def reset(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            stop_producer(producer, timeout=1)

    def _hand_over(self, record: Outgoing) -> Any:
        try:
            return self._producer.send(self._topic, **record._asdict())
        except MessageSizeTooLargeError as error:
            return error

    def _connect(self) -> Any:
        return connect(
            KafkaProducer,
            self._kafka,
            acks="all",
            enable_idempotence=True,
            max_in_flight_requests_per_connection=1,
            max_block_ms=5000,
            max_request_size=2 * LARGEST_RECORD_BYTES,
            allow_auto_create_topics=False,
        )


def _outcome(future: Any, deadline: float) -> int | Exception:
    if isinstance(future, Exception):
        return future
    try:
        return int(future.get(timeout=max(0.001, deadline - time.monotonic())).offset)
    except KafkaError as error:
        failure: Exception = error
        return failure
