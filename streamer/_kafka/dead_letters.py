"""Copies bad messages to a topic of their own, with the reason in headers."""

import json
import logging
import time
from collections.abc import Sequence
from typing import Any

from kafka.errors import InvalidRecordError, MessageSizeTooLargeError, RecordListTooLargeError

from streamer._kafka.diagnosis import diagnose
from streamer._kafka.quiet_log import QuietLog
from streamer._kafka.records import OMITTED
from streamer._kafka.sender import Outgoing, Sender
from streamer._kafka.settings import KafkaSettings
from streamer._kafka.topics import ensure_topic
from streamer._model.errors import BrokerError
from streamer._model.rejections import Rejection

log = logging.getLogger(__name__)

_WAITING_BYTES = 64 * 2**20
_LISTED_REJECTIONS = 100
_ATTEMPT_LETTERS = 2000
_ATTEMPT_SECONDS = 10.0
_RETRY_SECONDS = 30.0
_NEVER_TAKEN = (MessageSizeTooLargeError, RecordListTooLargeError, InvalidRecordError)


class DeadLetters:
    """Letters wait in memory while their topic takes none. Past a limit they are lost, and counted."""

    def __init__(self, kafka: KafkaSettings, topic: str) -> None:
        self.delivered = self.lost = 0
        self._kafka, self._topic = kafka, topic
        self._sender = Sender(kafka, topic)
        self._waiting: list[Outgoing] = []
        self._waiting_bytes = 0
        self._topic_is_there = self._needs_keys = False
        self._retry_at = 0.0
        self._log = QuietLog(log, "dead-letter errors", burst=2, seconds=60)

    def add(self, record: Any, rejections: Sequence[Rejection]) -> None:
        letter = _letter(record, rejections)
        if self._waiting_bytes + _size(letter) > _WAITING_BYTES:
            self.lost += 1
            self._log.warning(
                "Too many dead letters wait for %s; dropping offset %d.", self._topic, record.offset
            )
        else:
            self._waiting.append(letter)
            self._waiting_bytes += _size(letter)

    def deliver(self) -> None:
        while self._waiting and time.monotonic() >= self._retry_at:
            try:
                self._attempt()
            except BrokerError as error:
                self._log.warning("Cannot publish dead letters to %s yet. %s", self._topic, error)
                self._topic_is_there, self._retry_at = False, time.monotonic() + _RETRY_SECONDS
            self._waiting_bytes = sum(map(_size, self._waiting))

    def _attempt(self) -> None:
        if not self._topic_is_there:
            self._needs_keys = ensure_topic(self._kafka, self._topic, timeout=2).compacted
            self._topic_is_there = True
        letters, again, failure = self._waiting[:_ATTEMPT_LETTERS], [], None
        if self._needs_keys:
            letters = [letter._replace(key=letter.key or _place(letter)) for letter in letters]
        outcomes = self._sender.send(letters, time.monotonic() + _ATTEMPT_SECONDS)
        for letter, outcome in zip(letters, outcomes, strict=True):
            if not isinstance(outcome, Exception):
                self.delivered += 1
            elif not isinstance(outcome, _NEVER_TAKEN):
                again.append(letter)
                failure = outcome
            elif OMITTED not in dict(letter.headers):
                cause = b"refused" if isinstance(outcome, InvalidRecordError) else b"too large"
                again.append(Outgoing(_place(letter), b"", [*letter.headers, (OMITTED, cause)]))
            else:
                self.lost += 1
        self._waiting[: len(letters)] = again
        if failure:
            raise diagnose(failure, self._kafka, self._topic)


def _letter(record: Any, rejections: Sequence[Rejection]) -> Outgoing:
    listed = [
        {
            "id": found.id and found.id[:200],
            "reason": found.reason,
            "field": found.field,
            "detail": found.detail,
        }
        for found in rejections[:_LISTED_REJECTIONS]
    ]
    headers = {
        "reason": rejections[0].reason,
        "detail": str(rejections[0]),
        "topic": record.topic,
        "partition": record.partition,
        "offset": record.offset,
        "rejected": len(rejections),
        "rejections": json.dumps(listed),
    }
    named = [(f"streamer-{name}", str(value).encode(errors="replace")) for name, value in headers.items()]
    named += [(OMITTED, b"too large") for name, _ in record.headers[:1] if name == OMITTED]
    # kafka-python sends no message that has neither a key nor a value.
    return Outgoing(record.key, b"" if record.key is record.value is None else record.value, named)


def _place(letter: Outgoing) -> bytes:
    """Return a key that no other letter has, so that compaction leaves this one."""
    headers = dict(letter.headers)
    return b"/".join(headers[f"streamer-{name}"] for name in ("topic", "partition", "offset"))


def _size(letter: Outgoing) -> int:
    python_overhead = 1000
    parts = [letter.key or b"", letter.value or b"", *(value for _, value in letter.headers)]
    return sum(map(len, parts)) + python_overhead
