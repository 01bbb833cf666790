"""Sorts the records of a topic of rows into elements, deletions and bad messages."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import count, repeat
from operator import attrgetter, itemgetter
from types import GenericAlias
from typing import Any, NamedTuple

import msgspec

from streamer._formats.files.rows.batching import with_tidy_labels
from streamer._formats.files.rows.durations import unit_in
from streamer._formats.messages import debezium
from streamer._formats.messages.debezium import Truncation
from streamer._formats.messages.documents import Document, Documents, is_framed, typed
from streamer._formats.messages.earlier_rows import Cells, EarlierRows, LatestRows
from streamer._formats.messages.mapping import RowMapping
from streamer._formats.messages.options import MessageOptions
from streamer._model.batch import Schema
from streamer._model.records import record_type
from streamer._model.rejections import Invalid
from streamer._model.validation.columns import Collector, Decoded
from streamer._model.validation.normalize import normalize
from streamer._model.validation.structure_checks import pieces
from streamer._model.wording import listed, quoted

_CHUNK_MESSAGES = 256
_CHUNK_BYTES = 2**19
_FEWEST_AT_ONCE = 8

_Row = tuple[int, Any, dict[str, Any], bool, bool, bool]
"""A position, its record and its cells. Then whether they had a schema, whether they come from Debezium,
and whether a null among them may stand for a value that did not change."""


class Changes(NamedTuple):
    decoded: Decoded
    deletions: list[tuple[int, str]]
    """Each is a position among the records, and an id."""
    truncation: Truncation | None
    """The first new one, if any. What follows it in the records was read as if it had not happened."""
    latest: LatestRows
    """What later messages may ask of these."""


class RowReader:
    """Thread-safe. It remembers only schemas, so the same records may be read again."""

    def __init__(self, options: MessageOptions, schema: Schema) -> None:
        registry = None
        if options.schema_registry:
            from streamer._formats.messages.registry import Registry

            tls = options.registry_tls() if options.registry_tls else None
            registry = Registry(options.schema_registry, options.topic, tls)
        self.options, self.schema = options, schema
        self.documents = Documents(registry)
        self.mapping = RowMapping(options.columns, schema)

    def read(
        self, records: Sequence[Any], earlier: EarlierRows | None = None, truncation: Truncation | None = None
    ) -> Changes:
        """`records` are one partition's. Raises `RegistryUnavailable`, and nothing for a bad message."""
        return _Pass(self, LatestRows(earlier, self._cells_in), truncation).read(records)

    def _cells_in(self, record: Any) -> Cells | None:
        """Read a row again, if a later version of it may leave some of its values out."""
        row, convert, _ = self.documents.value(record.value, record.headers)
        if self.options.format == "rows" and "__deleted" not in row:
            return None
        if self.options.format != "rows" and debezium.is_event(row):
            row, convert = debezium.row_in(row, "after", convert)
        cells: Cells = typed(row, convert)
        return cells


class _Pass:
    """Each step takes a whole chunk before the next starts. To go message by message is half as fast."""

    def __init__(self, reader: RowReader, rows: LatestRows, truncation: Truncation | None) -> None:
        self._documents, self._mapping, self._schema = reader.documents, reader.mapping, reader.schema
        self._format, self._topic = reader.options.format, reader.options.topic
        self._timed = [name for name in reader.schema.costs or () if (unit_in(name) or 0) >= 60]
        self._rows, self._truncation = rows, truncation
        self._new_truncation: Truncation | None = None
        self._deletions: list[tuple[int, str]] = []
        self._waiting: list[_Row] = []
        self._elements: dict[int, dict[str, Any]] = {}
        self._collector = Collector(reader.schema)

    def read(self, records: Sequence[Any]) -> Changes:
        size = sum([len(record.value or b"") for record in records])
        step = max(1, min(_CHUNK_MESSAGES, _CHUNK_BYTES * len(records) // (1 + size)))
        for start in range(0, len(records), step):
            chunk = records[start : start + step]
            for position, record, document in zip(count(start), chunk, list(map(self._document, chunk))):
                try:
                    self._sort(position, record, document)
                except (Invalid, RecursionError) as error:
                    self._reject(position, error)
            self._map_waiting()
            self._collect()
        decoded = self._collector.finish()
        self._withdraw_rejected(decoded)
        decoded = decoded._replace(batches=list(map(with_tidy_labels, decoded.batches)))
        return Changes(decoded, self._deletions, self._new_truncation, self._rows)

    def _document(self, record: Any) -> Document | Invalid:
        if (value := record.value) is None:
            return None, None, False
        try:
            return self._documents.value(value, record.headers)
        except Invalid as error:
            if self._format == "avro" and error.detail.startswith("not valid JSON") and not is_framed(value):
                error.detail = "it is not in Confluent's framing, which starts with a zero byte"
            return error

    def _sort(self, position: int, record: Any, document: Document | Invalid) -> None:
        """Take the message as a deletion, as a row to map, or as neither."""
        if isinstance(document, Invalid):
            raise document
        row, convert, has_schema = document
        if type(row) is not dict:
            if row is None:
                return self._delete(position, record, None)
            raise Invalid("malformed", None, f"the message is {quoted(row)}, not a row with named fields")
        is_change, may_hide = self._format == "debezium", False
        if "op" in row and debezium.is_event(row) and (self._format != "rows" or "source" in row):
            event, is_change = row, True
            if (side := self._side_of(event, record)) is None:
                return None
            row, convert = debezium.row_in(event, side, convert)
            may_hide = debezium.may_hide_values(event)
            if not has_schema:  # MongoDB's documents carry their own types.
                has_schema = debezium.connector_of(event) == "mongodb"
            if side == "before":
                return self._delete(position, record, typed(row, convert) if type(row) is dict else None)
            if type(row) is not dict:
                raise Invalid("malformed", None, f'"after" is {quoted(row)}, not a row with named fields')
        if convert and type(row := typed(row, convert)) is not dict:
            raise Invalid("malformed", None, "its schema is not that of a row with named fields")
        if "__deleted" in row or "__op" in row:
            if row.pop("__deleted", None) in ("true", True) or row.get("__op") == "d":
                return self._delete(position, record, row)
            is_change = True
        return self._waiting.append((position, record, row, has_schema, is_change, may_hide))

    def _side_of(self, event: dict[str, Any], record: Any) -> str | None:
        """Return the name of the row that counts, or None if the event leaves no row to read."""
        if self._format == "rows":
            raise Invalid("malformed", None, "it is a change from Debezium. Pass --message-format debezium")
        operation = event["op"]
        if operation == "m" or (self._truncation and self._truncation.ends(record, event)):
            return None
        if operation in ("r", "c", "u"):
            return "after"
        if operation == "d":
            return "before"
        if operation != "t":
            raise Invalid("malformed", None, f'"op" is {quoted(operation)}, not one of r, c, u, d and t')
        if self._new_truncation is None:
            self._new_truncation = Truncation.of(record, event, self._topic, self._truncation)
        return None

    def _map_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        elements = None
        if len(waiting) >= _FEWEST_AT_ONCE:
            _, records, cells, *_ = zip(*waiting, strict=True)
            elements = self._mapping.plain_elements(cells, records, self._documents)
        latest, lacks_schema = self._rows, False
        for (position, record, row, has_schema, is_change, may_hide), element in zip(
            waiting, elements or repeat(None), strict=False
        ):
            key, name = record.key, None
            former = latest.id_under(key) if is_change and key else None
            try:
                if element is None:
                    if unchanged := debezium.unchanged_columns(row):
                        self._fill(row, unchanged, record, former)
                    if may_hide and None in row.values():
                        self._check_nulls(row, record, former)
                    from_connector = is_change or self._format != "rows"
                    element = self._mapping.element(row, record, self._documents, has_schema, from_connector)
                if is_change and not has_schema:
                    if self._timed or element["id"][-1:] == "=":
                        debezium.check_without_schema(element, row, self._timed)
                    lacks_schema = True
                if is_change and key and not former and (other := latest.key_of(element["id"])):
                    self._check_keys(element["id"], other, record)
                self._elements[position] = element
                latest.ids[key] = name = element["id"]
                latest.records[name] = record
            except (Invalid, RecursionError) as error:
                self._reject(position, error)
                # A later placeholder stands for this row's values.
                if isinstance(error, Invalid) and error.id:
                    latest.records[error.id] = record
            if former and former != name:  # The id's column is not the primary key, and changed.
                self._deletions.append((position, former))
                latest.ids[key] = name or ""
        if lacks_schema:
            self._mapping.warn_once(debezium.NO_SCHEMA_WARNING)

    def _check_nulls(self, row: dict[str, Any], record: Any, former: str | None) -> None:
        """A null is believed only if the row's earlier version shows that it hides no value."""
        for column in self._mapping.null_sources(row):
            name = self._mapping.id_of(row, record, self._documents)
            cells = self._rows.cells_of(former or name)
            if cells is None or not debezium.has_placeholder(cells.get(column)):
                error = debezium.hidden_value_error(row, column)
                error.id, self._rows.filled[record.offset] = name, row
                raise error

    def _check_keys(self, name: str, other: bytes, record: Any) -> None:
        """Refuse a second row whose id is only a part of its key, and leave the first as it is."""
        if self._rows.id_under(other) != name or debezium.OLD_KEY_HEADER in dict(record.headers):
            return
        key = None
        with suppress(Invalid):
            key = self._documents.key(record.key, record.headers)
        if self._mapping.id_in_key(key, own_column_only=True) and not self._is_same_key(other, key):
            raise Invalid(
                "bad_id",
                "id",
                f"the id {quoted(name)} has two live keys, as it is only a part of the key "
                f"({listed(map(str, key or ()))}). Pass --id-column '' to make the whole key the id",
            )

    def _fill(self, row: dict[str, Any], unchanged: list[str], record: Any, former: str | None) -> None:
        """Take from the row's earlier version the large values that an update left out."""
        self._rows.met_placeholder = True
        name = self._mapping.id_of(row, record, self._documents)
        old_key = dict(record.headers).get(debezium.OLD_KEY_HEADER)
        if old_key and not former:
            with suppress(Invalid):
                has_id = self._mapping.id_in_row(row) is not None
                former = self._mapping.id_in_key(self._documents.key(old_key, ()), own_column_only=has_id)
        cells = self._rows.cells_of(former or name) or {}
        cells = {column: cell for column, cell in cells.items() if column in unchanged}
        for column in debezium.unchanged_columns(cells):
            del cells[column]
        for column in unchanged:
            if column not in cells and self._mapping.needs(row, column):
                error = debezium.unchanged_value_error(column)
                error.id = name
                raise error
            row[column] = cells.get(column)
        self._rows.filled[record.offset] = row

    def _delete(self, position: int, record: Any, row: dict[str, Any] | None) -> None:
        """Of a deleted row, PostgreSQL tells only the key. Debezium makes up the other columns, such as 0."""
        self._map_waiting()
        if record.key and (name := self._rows.id_under(record.key)) is not None:
            if name:  # Debezium's tombstone repeats the delete before it.
                self._deletions.append((position, name))
                self._rows.ids[record.key] = ""
            return
        key = self._documents.key(record.key, record.headers) if record.key else None
        in_key = self._mapping.id_in_key(key, own_column_only=True)
        name = in_key or self._mapping.id_in_row(row or {}) or self._mapping.key_as_id(key)
        if type(key) is dict and not in_key and self._rows.before and self._rows.before.lacks_keys:
            self._rows.ids[record.key] = ""
            # Debezium's tombstone only repeats the delete before it, which has been dealt with.
            if name in (None, "", "0") and (row is not None or self._format != "debezium"):
                raise Invalid(
                    "bad_id",
                    "id",
                    "it deletes a row whose key is not known, and gives no id, or the 0 that Debezium makes "
                    "up. The row may stay in answers. "
                    "After --start-from, the table needs REPLICA IDENTITY FULL",
                )
        if not name:
            if type(key) is dict:  # No kept row has this key.
                return
            raise Invalid("bad_id", "id", "it deletes a row, but has no key that says which")
        earlier = self._rows.key_of(name)
        if not (record.key and earlier) or self._is_same_key(earlier, key):
            self._deletions.append((position, name))

    def _is_same_key(self, data: bytes, key: Any) -> bool:
        """A key's bytes change with its schema. Under another key, the id is another row's."""
        with suppress(Invalid):
            other = self._documents.key(data, ())
            if type(key) is type(other) is dict and len(key) > 1 and key.keys() == other.keys():
                return all(str(part) == str(other[name]) for name, part in key.items())
            return self._mapping.id_in_key(other) == self._mapping.id_in_key(key)
        return True

    def _collect(self) -> None:
        elements, self._elements = self._elements, {}
        try:
            shape: Any = GenericAlias(list, record_type(self._schema.costs))
            records = dict(zip(elements, msgspec.convert(list(elements.values()), shape), strict=True))
        except ValueError:
            records = {}
            for position, element in elements.items():
                try:
                    records[position] = normalize(element, self._schema)
                except Invalid as error:
                    self._reject(position, error)
        self._collector.add_records(list(records.values()), list(records))

    def _reject(self, position: int, error: Invalid | RecursionError) -> None:
        invalid = (
            error if isinstance(error, Invalid) else Invalid("too_large", None, "it is nested too deeply")
        )
        self._collector.reject(invalid.at(position))

    def _withdraw_rejected(self, decoded: Decoded) -> None:
        """The row has changed, so answers would show its earlier version with a price that is gone."""
        named = list(filter(attrgetter("id"), decoded.rejections))
        if not named:
            return
        valid = {name for batch in decoded.batches for name in pieces(batch.ids)}
        before = self._rows.before
        for position, name in map(itemgetter(0, 1), named):
            if name.encode() in valid or (before and before.key_of(name) is not None):
                self._deletions.append((position, name))
        self._deletions = sorted(set(self._deletions))
