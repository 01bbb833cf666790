"""Sorts a run of Kafka records into elements, tombstones and bad messages."""

from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from streamer._consumer.key_forms import forms_in, id_in
from streamer._formats.messages.debezium import Truncation
from streamer._formats.messages.earlier_rows import EarlierRows, LatestRows
from streamer._formats.messages.hints import with_hint
from streamer._formats.messages.reader import RowReader
from streamer._formats.wire.decoder import decode_messages
from streamer._kafka.records import OMITTED
from streamer._kafka.tombstones import Deletion, deletion_in
from streamer._model.batch import Batch, Ints, Schema
from streamer._model.limits import MAX_ID_BYTES, MAX_MESSAGE_BYTES
from streamer._model.rejections import Rejection, too_large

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
    key_forms: frozenset[str] = frozenset()
    latest: LatestRows | None = None
    truncation: Truncation | None = None
    """This and `latest` are only for topics of rows."""
    superseded: frozenset[bytes] = frozenset()
    """The ids of which another partition has a later message."""

    def offsets(self) -> Ints:
        return np.fromiter(map(_offset, self.records), np.int64, len(self.records))


def decode(
    records: list[Any], schema: Schema, topic_id: str, key_forms: frozenset[str] | None = None
) -> Messages:
    """`key_forms` are those that the topic has shown so far. With None, keys are taken as text."""
    values = list(map(_value, records))
    empty = [position for position, value in enumerate(values) if value is None] if None in values else []
    batches, origins, rejections = decode_messages(
        [v for v in values if v is not None] if empty else values, schema
    )
    if empty:
        filled = np.delete(np.arange(len(values)), empty)
        origins = [filled[rows] for rows in origins]
        rejections = [rejection._replace(index=int(filled[rejection.index])) for rejection in rejections]
    rejections = [with_hint(rejection, values[rejection.index]) for rejection in rejections]
    forms = frozenset() if key_forms is None else key_forms | forms_in(records, batches, origins)
    tombstones = []
    for position in empty:
        found = _tombstone(position, records[position], topic_id, forms)
        if isinstance(found, Tombstone):
            tombstones.append(found)
        else:
            rejections.append(found)
    return Messages(records, batches, origins, tombstones, sorted(rejections, key=attrgetter("index")), forms)


def decode_rows(
    records: list[Any], reader: RowReader, earlier: EarlierRows | None = None, since: Truncation | None = None
) -> Messages:
    """Like `decode`, for a topic that another program writes. Raises `RegistryUnavailable`."""
    (batches, origins, rejections), deletions, truncation, latest = reader.read(records, earlier, since)
    tombstones = [Tombstone(position, records[position].offset, name, None) for position, name in deletions]
    rejections = [_too_large(found.index, records[found.index]) or found for found in rejections]
    return Messages(records, batches, origins, tombstones, rejections, frozenset(), latest, truncation)


def _too_large(position: int, record: Any) -> Rejection | None:
    """The fetcher leaves only a header of a message that is over the limit."""
    size = b"" if record.key or record.value else dict(record.headers).get(OMITTED) or b""
    if size.isdigit() and len(size) < 20:
        return too_large(None, "the message", int(size), "bytes", MAX_MESSAGE_BYTES).at(position)
    return None


def _tombstone(position: int, record: Any, topic_id: str, forms: frozenset[str]) -> Tombstone | Rejection:
    if not record.key:
        if rejection := _too_large(position, record):
            return rejection
        detail = "it has neither a value nor a key; a tombstone needs the id as its key"
    elif len(record.key) > MAX_ID_BYTES:
        detail = f"the tombstone's key has {len(record.key):,} bytes, over the limit of {MAX_ID_BYTES:,}"
    else:
        deletion = deletion_in(record, topic_id)
        try:
            name = record.key if deletion else id_in(record.key, forms)
            return Tombstone(position, record.offset, name.decode(), deletion)
        except UnicodeDecodeError:
            detail = "the tombstone's key is not UTF-8 text"
    return Rejection(position, None, "bad_id", "id", detail)
