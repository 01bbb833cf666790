"""Reads messages as the consumer does, into a plain table, and writes small change events."""

import json
from typing import NamedTuple

from streamer._consumer.rows.kept_rows import KeptRows
from streamer._formats.files.options import ReadOptions
from streamer._formats.messages.options import MessageOptions
from streamer._formats.messages.reader import RowReader
from streamer._model.batch import Schema
from streamer._model.validation.validate import elements_of

PLACEHOLDER = ["__debezium_unavailable_value"]


class Record(NamedTuple):
    key: bytes | None
    value: bytes | None
    timestamp: int = 0
    headers: tuple = ()
    partition: int = 0
    offset: int = 0


def encoded(part):
    return part if part is None or isinstance(part, bytes) else json.dumps(part).encode()


def event(op, row=None, at=1, **more):
    """The envelope of a change, with no schema. `at` is when the connector handled it."""
    before, after = (row, None) if op == "d" else (None, row)
    return {"before": before, "after": after, "source": {"lsn": at}, "op": op, "ts_ms": at, **more}


def change(op, pk, sku=None, at=1, **cells):
    """The primary key is not the id, and of a deleted row only that key is told."""
    row = {"pk": pk, "sku": ""} if op == "d" else {"pk": pk, "sku": sku, "price": 1.0, "tags": [sku], **cells}
    return encoded({"pk": pk}), encoded(event(op, row, at))


def history(rng, table, start, count, truncates=True):
    """Change `table`, which maps a primary key to an id and a version, and yield Debezium's messages."""
    for at in range(start, start + count):
        pk, free = rng.randrange(8), sorted(set("abcdefghij") - {sku for sku, _ in table.values()})
        if truncates and at % 70 == 45:
            table.clear()
            yield rng.randrange(3), None, encoded(event("t", at=at))
        elif pk not in table or rng.random() < 0.2:
            op, table[pk] = "u" if pk in table else "c", (rng.choice(free), at)
            yield pk % 3, *change(op, pk, table[pk][0], at, version=at, tags=[f"label {at}"])
        elif rng.random() < 0.5:
            table[pk] = table[pk][0], at
            yield pk % 3, *change("u", pk, table[pk][0], at, version=at, tags=PLACEHOLDER)
        else:
            del table[pk]
            yield pk % 3, *change("d", pk, at=at)
            yield pk % 3, encoded({"pk": pk}), None


class Table:
    """Keeps every element, by id."""

    def __init__(self, format, registry=None, costs=("price",), dimension=None, **columns):
        options = MessageOptions(format, ReadOptions(**{"features_column": "tags"} | columns), registry)
        self.reader = RowReader(options, Schema(costs, dimension))
        self.elements, self.rejections, self._earlier, self._offset = {}, [], KeptRows(), 0

    def read(self, *messages):
        """Each message is a `Record`'s first fields, or a value with no key. They come in one poll."""
        messages = [message if isinstance(message, tuple) else (None, message) for message in messages]
        records = [
            Record(encoded(key), encoded(value), *more, offset=offset)
            for offset, (key, value, *more) in enumerate(messages, self._offset)
        ]
        decoded, deletions, truncation, latest = self.reader.read(records, self._earlier)
        changes = [(position, 1, name) for position, name in deletions]
        for batch, origins in zip(decoded.batches, decoded.origins, strict=True):
            changes += zip(origins.tolist(), [0] * len(batch), elements_of(batch), strict=True)
        if truncation:
            changes.append((truncation.offset - self._offset, 2, None))
        for _, kind, change in sorted(changes, key=lambda change: change[:2]):
            if kind == 0:
                self.elements[change["id"]] = change
            elif kind == 1:
                self.elements.pop(change, None)
            else:
                self.elements.clear()
        self._earlier.update(latest, lambda ids: [name in self.elements for name in ids])
        self._offset += len(records)
        self.rejections += decoded.rejections
        return self

    @property
    def prices(self):
        return {name: element["costs"]["price"] for name, element in self.elements.items()}

    def refusal(self, message):
        """Return the one rejection that a message gets."""
        before = len(self.rejections)
        (rejection,) = self.read(message).rejections[before:]
        return rejection
