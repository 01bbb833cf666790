"""What the consumer's state holds of a topic of rows."""

from dataclasses import dataclass, field
from typing import Any, Self

import msgspec
import numpy as np

from streamer._consumer.decode import Messages, decode_rows
from streamer._consumer.rows.kept_rows import Keeps, KeptRow, KeptRows
from streamer._formats.messages.debezium import Truncation
from streamer._formats.messages.options import MessageOptions, stored_form
from streamer._formats.messages.reader import RowReader
from streamer._model.batch import Schema
from streamer._model.validation.structure_checks import pieces


@dataclass
class RowTopic:
    reader: RowReader
    kept: KeptRows = field(default_factory=KeptRows)
    truncation: Truncation | None = None

    @classmethod
    def open(cls, options: MessageOptions, schema: Schema, stored: dict[str, Any] | None = None) -> Self:
        if stored is None:
            return cls(RowReader(options, schema))
        kept = KeptRows(msgspec.convert(stored["kept"], dict[str, KeptRow]), stored["met_placeholder"])
        return cls(RowReader(options, schema), kept, msgspec.convert(stored["truncation"], Truncation | None))

    def to_document(self, keeps: Keeps) -> dict[str, Any]:
        self.kept.prune(keeps)  # A deleted row must leave the disk.
        return {
            "options": stored_form(self.reader.options),
            "kept": self.kept.by_id,
            "met_placeholder": self.kept.met_placeholder,
            "truncation": self.truncation,
        }

    def read(self, records: list[Any]) -> Messages:
        """Raises `RegistryUnavailable`, with nothing changed."""
        messages = decode_rows(records, self.reader, self.kept, self.truncation)
        if messages.latest is None or not (moved := self.kept.newer_than(messages.latest)):
            return messages
        batches, origins = [], []
        for batch, positions in zip(messages.batches, messages.origins, strict=True):
            if len(rows := np.flatnonzero([name.decode() not in moved for name in pieces(batch.ids)])):
                batches.append(batch.take(rows))
                origins.append(positions[rows])
        for name in moved:
            del messages.latest.records[name]
        tombstones = [found for found in messages.tombstones if found.id not in moved]
        return messages._replace(batches=batches, origins=origins, tombstones=tombstones)
