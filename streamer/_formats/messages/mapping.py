"""A message's row as an element, by the file readers' own mapping. Only keys and refusals are added here."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

from streamer._formats.files.options import ReadOptions
from streamer._formats.files.report import Report
from streamer._formats.files.rows.batching import Reading
from streamer._formats.files.rows.cells import id_in
from streamer._formats.files.rows.header import find_column, is_pattern
from streamer._formats.files.rows.layout import Layout
from streamer._formats.files.rows.nested import nested
from streamer._formats.files.rows.records import Records
from streamer._formats.files.text import Places
from streamer._formats.messages import debezium
from streamer._formats.messages.connect_types import variable_scale_decimal
from streamer._formats.messages.documents import Documents, typed
from streamer._formats.messages.plain_columns import plain_elements
from streamer._model.batch import Schema
from streamer._model.errors import BadRow, InputError
from streamer._model.limits import MAX_VECTOR_LENGTH
from streamer._model.names import folded, spelled_in
from streamer._model.rejections import Invalid, Reason
from streamer._model.wording import listed, printable, quoted

log = logging.getLogger(__name__)

_MOST_FIELDS = 2 * MAX_VECTOR_LENGTH
_FIELD_BYTES, _SHAPES_BYTES = 500, 2**24
_KEY_COLUMN = "the key"
"""Where `--id-column ""` says that no field is the id."""


class _Shape(NamedTuple):
    """How the rows that have one list of fields are read."""

    layout: Layout
    has_id: bool
    """If not, the key is added as the last cell."""
    numbers: tuple[int, ...]


class RowMapping:
    """Only a cost's currency is learnt from other rows, so polls change nothing. Raises `Invalid`."""

    def __init__(self, options: ReadOptions, schema: Schema) -> None:
        self._options, self._schema = options, schema
        self._report = Report(log.warning)
        self._flattened = Records(Reading(options, schema, self._report, Places(""))).flattened
        self._currencies: dict[str, list[str]] = {}
        self._shapes: dict[tuple[str, ...], _Shape | tuple[Any, ...]] = {}
        self._shapes_size = 0

    def element(
        self, row: dict[str, Any], record: Any, documents: Documents, has_schema: bool, from_connector: bool
    ) -> dict[str, Any]:
        """With no schema, a text where a number belongs may be a decimal that has lost its schema."""
        try:
            flat = self._checked_and_flattened(row)
            cells = list(flat.values())
            layout, has_id, numbers = self._shape(tuple(flat))
            if not has_id:
                cells.append(self._id_from_key(flat, record, documents))
            for index in numbers:
                if type(cell := cells[index]) is dict and cell.keys() == {"scale", "value"}:
                    cells[index] = typed(cell, variable_scale_decimal)
                elif not has_schema and type(cell) is str and debezium.may_be_decimal(cell, from_connector):
                    raise debezium.decimal_error(layout.names[index], cell)
            try:
                return layout.element(cells, self._warn)
            except BadRow as error:
                raise self._refusal(layout, cells, error) from None
        except Invalid as error:
            with suppress(Invalid):
                error.id = self.id_of(row, record, documents)
            raise

    def plain_elements(
        self, rows: Sequence[dict[str, Any]], records: Sequence[Any], documents: Documents
    ) -> list[dict[str, Any]] | None:
        """Return what `element` would for each row, or None if the rows have to be read one by one."""
        rows = list(map(self._flattened, rows))
        if len(shapes := set(map(tuple, rows))) > 1:
            return None
        columns: list[Sequence[Any]] = list(zip(*map(dict.values, rows), strict=True))
        if any(map(debezium.has_unchanged_value, columns)):
            return None
        try:
            layout, has_id, _ = self._shape(shapes.pop())
            if not has_id:
                columns.append(list(map(self._id_from_key, rows, records, repeat(documents))))
            return plain_elements(layout, columns)
        except (Invalid, RecursionError):
            return None

    def id_of(self, row: dict[str, Any], record: Any, documents: Documents) -> str:
        return self.id_in_row(row) or self._id_from_key(row, record, documents)

    def id_in_row(self, row: dict[str, Any]) -> str | None:
        flat = self._flattened(row)
        with suppress(BadRow):
            if (name := spelled_in(flat, self._options.id_name)) is not None:
                return id_in(flat[name], "")
        return None

    def id_in_key(self, key: Any, *, own_column_only: bool = False) -> str | None:
        """A struct gives its id column or else all its values, with colons between them."""
        if type(key := debezium.plain_key(key)) is dict and (name := self.id_in_row(key)):
            return name
        if own_column_only:
            return None
        if type(key) is str:
            return key.strip() or None
        with suppress(BadRow):
            parts = [id_in(_undated(part), "") for part in (key.values() if type(key) is dict else [key])]
            if len(parts) > 1:
                parts = [part.replace("\\", "\\\\").replace(":", "\\:") for part in parts]
            return ":".join(parts) or None
        return None

    def key_as_id(self, key: Any) -> str | None:
        """A struct without the column that the user named is some other key."""
        return self.id_in_key(key, own_column_only=type(key) is dict and bool(self._options.id_column))

    def needs(self, row: dict[str, Any], column: str) -> bool:
        """Say whether a field, or one nested in it, is more than meta."""
        try:
            layout = self._shape(tuple(self._flattened(row))).layout
        except Invalid:
            return False  # The row will be refused for that.
        used = [layout.id or 0, *layout.content.indexes, *(cost.index for cost in layout.costs)]
        return any(
            folded(column) in (folded(name), folded(name.partition(".")[0]))
            for name in (layout.names[at] for at in used)
        )

    def null_sources(self, row: dict[str, Any]) -> list[str]:
        """Return the fields that should give the labels or the vector, and are null."""
        try:
            layout = self._shape(tuple(self._flattened(row))).layout
        except Invalid:
            return []
        positions = [
            *(column.position for column in layout.content.labels),
            *(layout.content.vector or ())[:1],
        ]
        names = (layout.names[at] for at in positions)
        return [name for name in names if name in row and row[name] is None]

    def warn_once(self, message: str) -> None:
        self._report.warn_once(message, message)

    def _checked_and_flattened(self, row: dict[str, Any]) -> dict[str, Any]:
        try:
            return self._flattened(row, nested)
        except BadRow as error:
            flat = self._flattened(row)
            raise self._refusal(self._shape(tuple(flat)).layout, list(flat.values()), error) from None

    def _id_from_key(self, row: dict[str, Any], record: Any, documents: Documents) -> str:
        key = documents.key(record.key, record.headers) if record.key else None
        if name := self.key_as_id(key):
            return name
        raise Invalid(
            "bad_id",
            "id",
            printable(
                f"there is no column {quoted(self._options.id_name)}, and no key that gives the id. "
                f"The columns are {listed(row)}. Name the one with the ids by --id-column"
            ),
        )

    def _shape(self, names: tuple[str, ...]) -> _Shape:
        """Refusals are remembered too, since a wrong option refuses every message of a topic."""
        if (shape := self._shapes.get(names)) is None:
            try:
                shape = self._shape_of(names)
            except Invalid as error:
                shape = error.args
            self._shapes_size += sum(_FIELD_BYTES + len(name) for name in map(str, names))
            if self._shapes_size > _SHAPES_BYTES:
                self._shapes, self._shapes_size = {}, 0
            self._shapes[names] = shape
        if isinstance(shape, _Shape):
            return shape
        raise Invalid(*shape)

    def _shape_of(self, names: Sequence[str]) -> _Shape:
        if len(names) > _MOST_FIELDS:
            raise Invalid(
                "too_large", None, f"the row has {len(names):,} fields, over the limit of {_MOST_FIELDS:,}"
            )
        names, id_name = list(map(str, names)), self._options.id_name or _KEY_COLUMN
        options = replace(self._options, id_column=id_name)
        try:
            has_id = find_column(names, id_name) is not None
            names = names if has_id else [*names, id_name]
            layout_by = partial(Layout.of, names, [], schema=self._schema, currencies=self._currencies)
            layout = layout_by(options)
            if layout.content.numbers and any(map(is_pattern, options.vector_columns)):
                # Two messages may have their fields in different orders.
                matched = sorted((names[at] for at in layout.content.numbers.positions), key=_natural_order)
                layout = layout_by(replace(options, vector_columns=matched))
        except InputError as error:
            cause = printable(str(error)).rstrip(".")
            for name in self._schema.costs or ():
                if cause.startswith(f"there is no column {quoted(name)}"):
                    raise Invalid("missing_cost", f"costs.{name}", cause) from None
            raise Invalid("bad_features", "features", cause) from None
        content = layout.content
        numbers = [at for part in (content.numbers, content.quality) if part for at in part.positions]
        return _Shape(layout, has_id, (*(cost.index for cost in layout.costs), *numbers))

    def _refusal(self, layout: Layout, cells: list[Any], error: BadRow) -> Invalid:
        """Find the column at fault, since rejections are counted by their reason."""
        cause = printable(str(error)).rstrip(".")
        if cause.startswith(quoted(layout.names[layout.id or 0])):
            return Invalid("bad_id", "id", cause)
        for column in layout.costs:
            if cause.startswith(column.what):
                if debezium.may_be_decimal(cell := cells[column.index], True):
                    return debezium.decimal_error(layout.names[column.index], cell)
                reason: Reason = "missing_cost" if cell is None else "bad_cost"
                return Invalid(reason, f"costs.{column.names[0]}", cause)
        if layout.content.vector or layout.content.numbers:
            return Invalid("bad_vector", "vector", cause)
        return Invalid("bad_features", "features", cause)

    def _warn(self, message: str) -> None:
        """Warn of the first row of each kind. The words in the middle differ, since they give values."""
        self._report.warn_once((message.split()[0], message[-40:]), printable(f"In a message, {message}"))


def _undated(part: object) -> object:
    return part.isoformat() if isinstance(part, date) else part


def _natural_order(name: str) -> list[tuple[int, str]]:
    """Put f2 before f10."""
    return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", name)]
