"""Elements from records with named fields, as JSON and Parquet have them.

A record with "costs", or with no field that an element lacks, is an element. Any other is a row of a table.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from streamer._formats.files.rows.batching import Chunk, Reading
from streamer._formats.files.rows.cells import as_json
from streamer._formats.files.rows.content import NoContent
from streamer._formats.files.rows.header import ColumnError, find_column, require_column
from streamer._formats.files.rows.layout import Layout
from streamer._formats.files.rows.nested import nested, nested_or_none
from streamer._formats.files.rows.row_ids import RepeatedIds, note_numbering
from streamer._model.errors import BadRow, InputError
from streamer._model.names import spelled_in
from streamer._model.wording import quoted

ELEMENT_FIELDS = frozenset(("id", "costs", "features", "vector", "meta"))

_MOST_SHAPES = 256
_EXAMPLES = 50

Shape = Layout | dict[str, str]
"""A row's layout, or the name of each field of an element."""


class Records:
    """Converts the records of one file, which need not have the same fields."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self._options = reading, reading.options
        options = reading.options
        self._is_mapped = (
            options.names("text_column", "vector_columns", "quality_column", "keep_column")
            or len(options.features_column) > 1
            or any(spelled_in(options.fields, name) for name in options.features_column)
        )
        self._is_plain = not self._is_mapped and not options.names(
            "id_column", "features_column", "vector_column", "repeated_ids"
        )
        named = (
            options.id_name,
            options.vector_column,
            options.quality_column,
            *(reading.schema.costs or ()),
        )
        named += (*options.features_column, *options.text_column, *options.vector_columns)
        self._paths = {name: quoted(name) for name in named if name and "." in name}
        self._shapes: dict[tuple[str, ...], Shape] = {}
        self._currencies: dict[str, list[str]] = {}
        self._repeated = RepeatedIds(reading)
        self.numbered: bool | None = None

    def continue_with(self, reading: Reading) -> None:
        """Go on in another part of the file, with what its first records have shown."""
        self.reading, self._repeated = reading, RepeatedIds(reading)

    def is_element(self, record: object) -> bool:
        """Say whether `record` needs no converting."""
        return (
            self._is_plain and type(record) is dict and record.keys() <= ELEMENT_FIELDS and not self.numbered
        )

    def learn_from(self, items: Sequence[object], number: int) -> None:
        """Settle whether rows are numbered, and refuse a file whose first records have no content."""
        records = [self.flattened(item) for item in items if type(item) is dict]
        if self.numbered is not None or not records:
            return
        has_ids = self._options.id_column != "" and any(spelled_in(record, "id") for record in records)
        self.numbered = not (has_ids or self._options.id_column)
        names = tuple(records[0])
        try:
            self.shape(
                names, [list(record.values()) for record in records[:_EXAMPLES] if tuple(record) == names]
            )
        except NoContent as error:
            if not self._options.skip_invalid and not any(map(self._has_content, records)):
                raise error.at(self.reading.places(number)) from None
        except InputError:
            pass  # it is that row's fault, and is told with it
        if self.numbered:
            note_numbering(self.reading, names)
        self._warn_of_missing_fields(records)

    def elements(self, chunk: Chunk, finish: Callable[[Any], object] | None = None) -> Chunk:
        if self.numbered is None and chunk.items:
            self.learn_from(chunk.items, chunk.numbers[0])
        if finish is None and all(map(self.is_element, chunk.items)):
            return chunk
        numbers, items = [], []
        for number, record in zip(chunk.numbers, chunk.items, strict=True):
            row_number = self.reading.numbering.take() if self.numbered else None
            try:
                if type(record) is dict:
                    record = record if self.is_element(record) else self._element(record, number, row_number)
                    if record is None:
                        continue
                    record = finish(record) if finish else record
            except InputError as error:
                record = BadRow(str(error))
            except RecursionError:
                record = BadRow("the record is nested too deeply")
            numbers.append(number)
            items.append(record)
        return Chunk(numbers, items)

    def shape(self, names: tuple[str, ...], examples: Sequence[Sequence[Any]] = ()) -> Shape:
        """Raises if the names fit neither a row nor an element."""
        if names not in self._shapes:
            if len(self._shapes) == _MOST_SHAPES:
                self._shapes.clear()
            self._shapes[names] = self._shape(names, examples)
        return self._shapes[names]

    def _shape(self, names: Sequence[str], examples: Sequence[Sequence[Any]]) -> Shape:
        options = self._options
        if options.id_column != "":
            if not self.numbered:
                require_column(names, options.id_name, "Name the one with the ids by --id-column.")
            elif find_column(names, "id") is not None:
                raise ColumnError('this record has an "id", but the first ones have none')
        if self._is_mapped or find_column(names, "costs") is None:
            layout = Layout.of(
                names, [], options, self.reading.schema, examples=examples, currencies=self._currencies
            )
            if numbers := layout.content.numbers:
                # Later records may have these fields in another order.
                self._options = replace(options, vector_columns=tuple(names[at] for at in numbers.positions))
                self.reading.note_vector(self._options.vector_columns)
            return layout
        features = (options.features_column or ("features",))[0]
        wanted = {"id": options.id_name, "features": features, "vector": options.vector_column or "vector"}
        found = {field: find_column(names, wanted.get(field, field)) for field in ELEMENT_FIELDS}
        if found["vector"] is None:
            require_column(names, features, "Name the one with the labels by --features-column.")
        return {field: names[index] for field, index in found.items() if index is not None}

    def _element(self, record: dict[str, Any], number: int, row_number: int | None) -> object:
        record = self.flattened(record, nested) if self._paths or self._is_mapped else record
        shape = self._shapes.get(names := tuple(record)) or self.shape(names, [list(record.values())])
        if not isinstance(shape, Layout):
            element = {field: record[key] for field, key in shape.items()}
            if row_number is not None:
                return element | {"id": row_number}
            # Among whole elements, a second version of an id is an update, and no cause for a warning.
            return None if self._repeated.drops(element["id"], None, number) else element
        cells = list(record.values())
        if shape.id is not None and self._repeated.drops(cells[shape.id], cells, number):
            return None
        element = shape.element(cells, partial(self.reading.warn, number), row_number)
        if isinstance(record.get("meta"), dict) and "meta" in (others := element.get("meta", {})):
            del others["meta"]
            element["meta"] = as_json(record["meta"]) | others
        return element

    def flattened(self, record: dict[str, Any], pick: Callable[..., Any] = nested_or_none) -> dict[str, Any]:
        """Bring up the nested fields that options name with dots, and the costs of what becomes a row.

        A record that is to become an element needs `nested` as `pick`, which refuses a damaged cell.
        """
        if self._is_mapped and isinstance(record.get("costs"), dict):
            record = record["costs"] | {key: value for key, value in record.items() if key != "costs"}
        for path, what in self._paths.items():
            if spelled_in(record, path) is None and spelled_in(record, path.partition(".")[0]):
                record = record | {path: pick(record, path.split("."), what)}
        return record

    def _warn_of_missing_fields(self, records: Sequence[dict[str, Any]]) -> None:
        """A misspelt nested field leaves every row without labels. Later records may yet have it."""
        for path in self._paths.keys() & self._options.features_column:
            head, _, field = path.partition(".")
            filled = [record for record in records if record.get(spelled_in(record, head) or "")]
            if filled and all(record.get(spelled_in(record, path) or "") in (None, []) for record in filled):
                self.reading.report.warn_once(
                    ("field", path),
                    f"{self.reading.places.name}: the first cells of {quoted(head)} have no field "
                    f"{quoted(field)}, so their rows have no such labels. Check --features-column.",
                )

    def _has_content(self, record: dict[str, Any]) -> bool:
        return any(spelled_in(record, name) for name in ("features", "vector"))
