"""The public producer."""

import os
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import islice
from types import TracebackType
from typing import Any, NoReturn, Self

import numpy as np

from producers._delivery import Delivery
from streamer._formats.wire.partitioning import partition_for
from streamer._formats.wire.splitting import Message, batch_messages, single_messages
from streamer._kafka.connection import CONNECT_SECONDS
from streamer._kafka.settings import KafkaSettings
from streamer._kafka.topics import LARGEST_RECORD_BYTES, RECORD_OVERHEAD_BYTES, ensure_topic
from streamer._model.batch import Batch
from streamer._model.errors import InputError
from streamer._model.limits import MAX_ID_BYTES, MAX_MESSAGE_BYTES
from streamer._model.validation.normalize import normalize_id
from streamer._model.validation.validate import build_batches
from streamer._model.wording import quoted

_BATCH_BYTES = 1_000_000  # under the default limit of brokers, and the default fetch of consumers
_REQUEST_BYTES = 256 * 2**10
_CHUNK_ELEMENTS = 4096


class Producer:
    """Publishes elements to a topic, which it creates, with `partitions` and `retention`, if it is missing.

        with Producer("localhost:9092", "catalogue") as producer:
            producer.send({"id": "sku-17", "costs": {"price": 12.5}, "features": ["jazz", "live"]})
            producer.delete("sku-3")

    Calls return before the broker has answered, and one id's messages keep their order. A bad element
    raises `InputError` and spoils nothing. A message that is refused, or has no answer in `timeout`
    seconds, closes the producer: the next call, or leaving the block, raises `BrokerError`.

    `single` sends every element as a message of its own, as is always done on a compacted topic.
    `on_progress` is called, in the caller's thread, with each number of newly acknowledged elements.
    `retention` is "forever", "compact", which also allows rebuilds and lets Kafka forget what is deleted,
    "broker" for its default, or a time such as "30d".
    Threads may share a producer. After a fork the child connects anew, and must flush what it sends.
    """

    def __init__(
        self,
        brokers: str | KafkaSettings,
        topic: str,
        *,
        single: bool = False,
        partitions: int = 1,
        retention: str = "forever",
        timeout: float = 120.0,
        on_progress: Callable[[int], object] | None = None,
    ) -> None:
        if not 0 < timeout <= 86_400:
            raise InputError(
                f"The timeout is {quoted(timeout)}, but must be over 0 and at most 86,400 seconds."
            )
        settings = KafkaSettings(brokers) if isinstance(brokers, str) else brokers
        found = ensure_topic(
            settings, topic, partitions=partitions, retention=retention, timeout=min(timeout, CONNECT_SECONDS)
        )
        self._topic = topic
        self._single = single or found.compacted
        self._room = (found.max_message_bytes or LARGEST_RECORD_BYTES) - RECORD_OVERHEAD_BYTES
        self._lock = threading.RLock()
        self._connect = partial(
            Delivery, settings, topic, min(self._room, _REQUEST_BYTES), timeout, on_progress
        )
        self._connection: Delivery | None = self._connect()
        _producers.add(self)

    @property
    def _delivery(self) -> Delivery:
        with self._lock:
            self._connection = self._connection or self._connect()
            return self._connection

    def _after_fork(self) -> None:
        """A child has none of its parent's threads: not the one that sends, nor one that held the lock."""
        self._lock = threading.RLock()
        if self._connection and not self._connection.closed:
            self._connection.disown()
            self._connection = None

    @property
    def delivered(self) -> int:
        """Elements and deletions that the broker has acknowledged, as of the last call."""
        return self._connection.delivered if self._connection else 0

    @property
    def undelivered(self) -> int:
        """Elements and deletions that were sent, but not acknowledged when the producer closed."""
        return self._connection.undelivered if self._connection else 0

    def send(self, element: Mapping[str, Any]) -> None:
        """Publish one element, or a new version of it. For many, `send_batch` is far quicker."""
        batches, rejections = build_batches([element])
        if rejections:
            raise InputError(f"Not sent: {rejections[0]}.")
        self._publish(batches[0])

    def send_batch(self, elements: Iterable[Mapping[str, Any]] | Batch) -> None:
        """Publish any number of elements. At a bad one it stops, with all those before it sent."""
        if isinstance(elements, Batch):
            self._publish(elements)
            return
        if isinstance(elements, Mapping):
            raise InputError("send_batch takes many elements. Use send for one.")
        remaining, position = iter(elements), 0
        while chunk := list(islice(remaining, _CHUNK_ELEMENTS)):
            self._publish_chunk(chunk, position)
            position += len(chunk)

    def delete(self, element_id: str | int) -> None:
        """Publish a tombstone, which follows all that was sent for this id before."""
        name = normalize_id(element_id)
        if not 0 < len(name.encode()) <= MAX_ID_BYTES:
            raise InputError(f'Cannot delete {quoted(name)}: an "id" has 1 to {MAX_ID_BYTES:,} bytes.')
        with self._lock:
            partition = partition_for(name, self._delivery.partitions())
            self._delivery.send(Message(partition, name.encode(), None))

    def flush(self) -> None:
        """Wait until the broker has acknowledged everything, or raise `BrokerError`."""
        with self._lock:
            self._delivery.flush()

    def close(self) -> None:
        """Flush, then disconnect."""
        with self._lock:
            try:
                self._delivery.flush()
            finally:
                self._delivery.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if isinstance(error, KeyboardInterrupt) and self._connection:
            self._connection.close()
        else:
            self.close()

    def _publish_chunk(self, chunk: Sequence[object], position: int) -> None:
        batches, rejections = build_batches(chunk)
        if rejections:
            batches, _ = build_batches(chunk[: rejections[0].index])
        for batch in batches:
            self._publish(batch)
        if rejections:
            raise InputError(
                f"At position {position + rejections[0].index:,}, {rejections[0]}. Those before it were sent."
            )

    def _publish(self, batch: Batch) -> None:
        with self._lock:
            partitions = self._delivery.partitions()
            if self._single:
                messages = list(single_messages(batch, partitions))
            else:
                messages = list(batch_messages(batch, partitions, min(self._room, _BATCH_BYTES)))
            if any(map(self._is_too_large, messages)):
                self._stop_at_too_large(batch)
            for message in messages:
                self._delivery.send(message)

    def _is_too_large(self, message: Message) -> bool:
        return message.size > self._room or len(message.value or b"") > MAX_MESSAGE_BYTES

    def _stop_at_too_large(self, batch: Batch) -> NoReturn:
        """Publish the elements before the first that fits in no message, and name that one."""
        row, message = next(
            pair for pair in enumerate(single_messages(batch, 1)) if self._is_too_large(pair[1])
        )
        self._publish(batch.take(np.arange(row)))
        limit = f"the limit is {MAX_MESSAGE_BYTES:,}"
        if self._room < MAX_MESSAGE_BYTES:
            limit = f'topic "{self._topic}" has room for {self._room:,}. Raise its max.message.bytes'
        name = quoted(batch.ids.at(row).decode())
        raise InputError(f"Element {name} takes {message.size:,} bytes as a message, but {limit}.")


def _reconnect_in_child() -> None:
    for producer in _producers:
        producer._after_fork()


_producers = weakref.WeakSet[Producer]()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reconnect_in_child)
