"""Sending messages in order, in bounded memory, and accounting for every one."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from kafka import KafkaProducer, errors

from streamer._formats.wire.splitting import Message
from streamer._kafka.connection import CONNECT_SECONDS, explain
from streamer._kafka.diagnosis import diagnose
from streamer._kafka.private_api import disown_producer, stop_producer
from streamer._kafka.settings import KafkaSettings
from streamer._kafka.topics import LARGEST_RECORD_BYTES
from streamer._model.errors import BrokerError

_MAX_WAITING_BYTES = 8 * 2**20
_BOOKKEEPING_BYTES = 500  # a message's future, in kafka-python


class _Waiting(NamedTuple):
    future: Any
    elements: int
    size: int
    deadline: float


class Delivery:
    """After the first failure nothing more is sent, so that no later message overtakes a lost one."""

    def __init__(
        self,
        settings: KafkaSettings,
        topic: str,
        request_bytes: int,
        timeout: float,
        on_progress: Callable[[int], object] | None,
    ) -> None:
        self._settings, self._topic, self._timeout, self._on_progress = settings, topic, timeout, on_progress
        self._waiting: deque[_Waiting] = deque()
        self._waiting_bytes = 0
        self._failure: BrokerError | None = None
        self.closed = False
        self.delivered = self.undelivered = 0
        try:
            self._kafka = KafkaProducer(
                **settings.client_options(),
                acks="all",
                enable_idempotence=True,
                # kafka-python puts each retried request back at the front, so several would swap places.
                max_in_flight_requests_per_connection=1,
                linger_ms=5,
                batch_size=request_bytes,
                max_request_size=LARGEST_RECORD_BYTES,
                request_timeout_ms=int(min(30, timeout / 2) * 1000),
                delivery_timeout_ms=int(timeout * 1000) + 1000,  # our own deadline comes first
                bootstrap_timeout_ms=int(CONNECT_SECONDS * 1000),
                max_block_ms=int(CONNECT_SECONDS * 1000),
                metrics_enabled=False,
            )
        except errors.KafkaError as error:
            raise explain(error, settings) from None

    def partitions(self) -> int:
        self._check_open()
        try:
            return len(self._kafka.partitions_for(self._topic))
        except errors.KafkaError as error:
            raise diagnose(error, self._settings, self._topic) from None

    def send(self, message: Message) -> None:
        self._check_open()
        self._settle(_MAX_WAITING_BYTES)
        try:
            future = self._kafka.send(self._topic, message.value, message.key, partition=message.partition)
        except (errors.KafkaError, ValueError) as error:  # ValueError: the partition is gone
            self.undelivered += message.elements
            raise self._fail(error) from None
        size = message.size + _BOOKKEEPING_BYTES
        self._waiting.append(_Waiting(future, message.elements, size, time.monotonic() + self._timeout))
        self._waiting_bytes += size

    def flush(self) -> None:
        if self._failure:
            raise self._failure
        self._settle(0)

    def close(self) -> None:
        """Stop at once. What is still unacknowledged counts as undelivered, though it may have arrived."""
        if self.closed:
            return
        self.closed = True
        for waiting in self._waiting:
            if waiting.future.succeeded():
                self.delivered += waiting.elements
            else:
                self.undelivered += waiting.elements
        self._waiting.clear()
        stop_producer(self._kafka, CONNECT_SECONDS)

    def disown(self) -> None:
        """After a fork, leave the connection and the messages that wait in it to the parent."""
        disown_producer(self._kafka)

    def _settle(self, max_waiting_bytes: int) -> None:
        """Count what has been acknowledged, and wait while more than this many bytes have not."""
        before = self.delivered
        while self._waiting and (self._waiting[0].future.is_done or self._waiting_bytes > max_waiting_bytes):
            oldest = self._waiting[0]
            try:
                oldest.future.get(max(0.0, oldest.deadline - time.monotonic()))
            except errors.KafkaError as error:
                raise self._fail(error) from None
            self._waiting.popleft()
            self._waiting_bytes -= oldest.size
            self.delivered += oldest.elements
        if self._on_progress and self.delivered > before:
            self._on_progress(self.delivered - before)

    def _fail(self, error: Exception) -> BrokerError:
        self.close()
        cause = explain(error, self._settings)
        if isinstance(error, errors.KafkaTimeoutError):
            cause = BrokerError(
                f"Kafka at {self._settings.bootstrap_servers} was silent for {self._timeout:g} s."
            )
        cause = diagnose(cause, self._settings, self._topic)
        sent = self.delivered + self.undelivered
        self._failure = type(cause)(
            f'{self.undelivered:,} of {sent:,} elements sent to topic "{self._topic}" were not delivered. '
            f"{cause} Sending them again is safe."
        )
        return self._failure

    def _check_open(self) -> None:
        if self.closed:
            raise self._failure or ValueError("The producer is closed.")
