"""Elements from records with named fields, as JSON and Parquet have them.

A record with "costs", or with no field that an element lacks, is an element. Any other is a row of a table.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

from producers._files.report import BadRow
from producers._files.rows.batching import Chunk, Reading
from producers._files.rows.cells import as_json
from producers._files.rows.header import find_column, require_column
from producers._files.rows.layout import Layout
from producers._model.errors import InputError

_FIELDS = frozenset(("id", "costs", "features", "vector", "meta"))

Converter = Callable[[dict[str, Any], int], object]


class Records:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._renamed = reading.options.names("id_column", "features_column", "vector_column")
        self.converter = lru_cache(maxsize=256)(self._converter)

    def is_element(self, record: object) -> bool:
        """Say whether `record` needs no converting."""
        return not self._renamed and type(record) is dict and record.keys() <= _FIELDS

    def elements(self, chunk: Chunk) -> Chunk:
        """Convert records that need not have the same fields."""
        if all(map(self.is_element, chunk.items)):
            return chunk
        return self.converted(chunk, self._from_any)

    def converted(self, chunk: Chunk, convert: Converter) -> Chunk:
        for position, record in enumerate(chunk.items):
            try:
                if type(record) is dict:
                    chunk.items[position] = convert(record, chunk.numbers[position])
            except InputError as error:
                chunk.items[position] = BadRow(str(error))
            except RecursionError:
                chunk.items[position] = BadRow("the record is nested too deeply")
        return chunk

    def _from_any(self, record: dict[str, Any], number: int) -> object:
        return record if self.is_element(record) else self.converter(tuple(record))(record, number)

    def shape(self, names: Sequence[str]) -> Layout | dict[str, str]:
        """Return a row's layout, or the name of each field of an element. Raises if neither fits."""
        options = self._reading.options
        if find_column(names, "costs") is None:
            return Layout.of(names, [], options, self._reading.schema)
        require_column(names, options.id_column, "Name the one with the ids by --id-column.")
        found = {field: find_column(names, getattr(options, f"{field}_column", field)) for field in _FIELDS}
        if found["vector"] is None:
            advice = "Name the one with the labels by --features-column."
            require_column(names, options.features_column, advice)
        return {field: names[index] for field, index in found.items() if index is not None}

    def _converter(self, names: Sequence[str]) -> Converter:
        shape = self.shape(names)
        if isinstance(shape, Layout):
            return partial(self._from_row, shape)
        return lambda record, _: {field: record[key] for field, key in shape.items()}

    def _from_row(self, layout: Layout, record: dict[str, Any], number: int) -> object:
        element = layout.element(list(record.values()), partial(self._reading.warn, number))
        if isinstance(record.get("meta"), dict):
            others = element["meta"]
            del others["meta"]
            element["meta"] = as_json(record["meta"]) | others
        return element
