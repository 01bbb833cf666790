"""Cutting a batch into Kafka messages, each for one partition and within a size."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from streamer._formats.wire.batch_message import encode_batch
from streamer._formats.wire.partitioning import partitions_for
from streamer._model.batch import Batch
from streamer._model.limits import MAX_BATCH_ELEMENTS
from streamer._model.validation.validate import elements_of


class Message(NamedTuple):
    """`value` is None in a tombstone. `key` is None in a batch message."""

    partition: int
    key: bytes | None
    value: bytes | None
    elements: int = 1

    @property
    def size(self) -> int:
        return len(self.key or b"") + len(self.value or b"")


def single_messages(batch: Batch, partitions: int) -> Iterator[Message]:
    places = [0] * len(batch) if partitions == 1 else partitions_for(batch.ids, partitions).tolist()
    for partition, element in zip(places, elements_of(batch), strict=True):
        try:
            value = msgspec.msgpack.encode(element)
        except OverflowError:  # a meta's integer may be too long for msgpack, but not for JSON
            value = msgspec.json.encode(element)
        yield Message(partition, element["id"].encode(), value)


def batch_messages(batch: Batch, partitions: int, max_bytes: int) -> Iterator[Message]:
    """Only a message of a single element may be larger than `max_bytes`."""
    if partitions == 1:
        yield from _fitting(batch, 0, partitions, max_bytes)
        return
    places = partitions_for(batch.ids, partitions)
    for partition in np.unique(places).tolist():
        yield from _fitting(batch.take(np.flatnonzero(places == partition)), partition, partitions, max_bytes)


def _fitting(batch: Batch, partition: int, partitions: int, max_bytes: int) -> Iterator[Message]:
    if len(batch) <= 1:
        yield from single_messages(batch, partitions)
        return
    value = encode_batch(batch)
    excess = max(len(value) / max_bytes, len(batch) / MAX_BATCH_ELEMENTS)
    if excess <= 1:
        # No key: compaction would drop a whole batch for a later message with the same one.
        yield Message(partition, None, value, len(batch))
        return
    # Aim a little under the limit, so that uneven parts seldom need a second cut.
    for rows in np.array_split(np.arange(len(batch)), min(len(batch), int(excess * 1.1) + 1)):
        yield from _fitting(batch.take(rows), partition, partitions, max_bytes)
