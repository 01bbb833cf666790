"""Sorts a run of Kafka records into elements, tombstones and bad messages."""

from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from producers._model.batch import Batch, Ints, Schema
from producers._model.limits import MAX_ID_BYTES
from producers._model.rejections import Rejection
from producers._wire.decoder import decode_messages
from streamer._transport.tombstones import Deletion, deletion_in

_value, _offset = attrgetter("value"), attrgetter("offset")


class Tombstone(NamedTuple):
    position: int
    offset: int
    id: str
    deletion: Deletion | None


class Messages(NamedTuple):
    """`origins[b][row]`, a tombstone's `position` and a rejection's `index` point into `records`."""

    records: list[Any]
    batches: list[Batch]
    origins: list[Ints]
    tombstones: list[Tombstone]
    rejections: list[Rejection]

    def offsets(self) -> Ints:
        return np.fromiter(map(_offset, self.records), np.int64, len(self.records))


def decode(records: list[Any], schema: Schema, topic_id: str) -> Messages:
    values = list(map(_value, records))
    if None not in values:
        batches, origins, rejections = decode_messages(values, schema)
        return Messages(records, batches, origins, [], rejections)
    filled = [position for position, value in enumerate(values) if value is not None]
    batches, origins, rejections = decode_messages([values[position] for position in filled], schema)
    rejections = [rejection._replace(index=filled[rejection.index]) for rejection in rejections]
    tombstones = []
    for position, record in enumerate(records):
        if record.value is None:
            found = _tombstone(position, record, topic_id)
            if isinstance(found, Tombstone):
                tombstones.append(found)
            else:
                rejections.append(found)
    positions = np.array(filled, np.int64)
    rejections.sort(key=attrgetter("index"))
    return Messages(records, batches, [positions[rows] for rows in origins], tombstones, rejections)


def _tombstone(position: int, record: Any, topic_id: str) -> Tombstone | Rejection:
    if not record.key:
        detail = "it has neither a value nor a key; a tombstone needs the id as its key"
    elif len(record.key) > MAX_ID_BYTES:
        detail = f"the tombstone's key has {len(record.key):,} bytes, over the limit of {MAX_ID_BYTES:,}"
    else:
        try:
            return Tombstone(position, record.offset, record.key.decode(), deletion_in(record, topic_id))
        except UnicodeDecodeError:
            detail = "the tombstone's key is not UTF-8 text"
    return Rejection(position, None, "bad_id", "id", detail)
