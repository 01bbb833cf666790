"""Elements from the slices of an Arrow table, whether they come from Parquet or from Arrow's own formats."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow
from pyarrow import types

from streamer._formats.files.formats.arrow import direct_batch
from streamer._formats.files.formats.parquet import PANDAS_INDEX, python_values
from streamer._formats.files.rows.batching import Chunk, Reading, checked_batches
from streamer._formats.files.rows.cells import as_json, id_in
from streamer._formats.files.rows.header import ColumnError
from streamer._formats.files.rows.records import ELEMENT_FIELDS, Records
from streamer._model.batch import Batch
from streamer._model.errors import InputError
from streamer._model.limits import MAX_META_BYTES, MAX_VECTOR_LENGTH
from streamer._model.names import folded, spelled_in
from streamer._model.wording import quoted

Slices = Iterable[tuple[int, Any]]
"""Arrow batches, each with the position of its first row."""

EXAMPLES = 8
_SPARK_VECTOR = ["type", "size", "indices", "values"]
_SPARK_ROWS = 64
_LARGEST_CELL = MAX_META_BYTES // 4


class ArrowTable:
    """Turns the stored columns into those that the table's author sees, and these into elements."""

    def __init__(
        self, schema: Any, rows: int | None, reading: Reading, constants: Mapping[str, str | None]
    ) -> None:
        """`constants` are the columns that a folder's names give."""
        self._reading, options = reading.counting("row"), reading.options
        self._constants = {name: cell for name, cell in constants.items() if name not in schema.names}
        named = [*ELEMENT_FIELDS, *options.columns, *(reading.schema.costs or ())]
        self._named = {folded(part) for name in named for part in (name, name.partition(".")[0])}
        self._left_out: set[str] = set()
        self._ranges = self._range_indexes(schema, rows)
        indexes = [field for field in schema if field.name.startswith(PANDAS_INDEX)]
        self._index_is_id = (
            options.id_column is None
            and spelled_in([*schema.names, *self._constants], "id") is None
            and [str(field.type) for field in indexes] in (["string"], ["large_string"])
        )
        self.stored = [
            name for name in schema.names if self._index_is_id or not name.startswith(PANDAS_INDEX)
        ]
        self._vectors = [
            field.name
            for field in schema
            if folded(field.name) in self._named
            and [one.name for one in field.flatten()] == [f"{field.name}.{part}" for part in _SPARK_VECTOR]
        ]
        empty = [pyarrow.nulls(0, field.type) for field in schema]
        self._empty = pyarrow.RecordBatch.from_arrays(empty, schema.names).select(self.stored)

    def batches(self, top: Slices, slices: Slices, start: int = 0) -> Iterator[Batch]:
        """Every part of a file learns from the same first rows, `top`."""
        reading, records = self._reading, Records(self._reading)
        examples = [row for _, columns in self._as_seen(top) for row in python_values(columns)]
        blank = dict.fromkeys(self._columns(0, self._empty).schema.names)
        first_rows = [records.flattened(row) for row in examples or [blank]]
        records.learn_from(first_rows, 1)
        try:
            shape = records.shape(names := tuple(first_rows[0]))
        except ColumnError as error:
            raise error.at(reading.places.name) from None
        if start:
            records.continue_with(reading.in_silence())
            records.elements(Chunk(range(len(examples)), examples))
            records.continue_with(reading)
            reading.numbering.next = start
        for first, columns in self._as_seen(slices):
            is_direct = tuple(columns.schema.names) == names and reading.options.repeated_ids != "first"
            if is_direct and (batch := direct_batch(columns, shape, reading)):
                reading.numbering.take(len(batch) if records.numbered else 0)
                yield batch
                continue
            chunk = Chunk(range(first + 1, first + 1 + len(columns)), python_values(columns))
            yield from checked_batches([records.elements(chunk, _plain)], reading)

    def _range_indexes(self, schema: Any, rows: int | None) -> dict[str, range]:
        """pandas keeps an index of evenly spaced numbers only in the metadata."""
        try:
            ranges = {
                str(index["name"]): range(index["start"], index["stop"], index["step"])
                for index in (schema.pandas_metadata or {}).get("index_columns", ())
                if isinstance(index, dict) and index["name"] not in (None, *schema.names)
            }
        except (TypeError, AttributeError) as error:
            raise ValueError(f"pandas' metadata is damaged ({error})") from None
        for name, numbers in ranges.items():
            if rows is not None and len(numbers) != rows:
                self._warn(
                    name,
                    f"pandas did not store the index {quoted(name)} of these rows, so it is left out. "
                    "Save the table with index=True.",
                )
                return {}
        return ranges

    def _as_seen(self, slices: Slices) -> Slices:
        for first, columns in slices:
            step = _SPARK_ROWS if self._vectors else max(1, len(columns))
            for at in range(0, len(columns), step):
                yield first + at, self._columns(first + at, columns.slice(at, step))

    def _columns(self, first: int, stored: Any) -> Any:
        seen, count = [], len(stored)
        for name, numbers in self._ranges.items():
            seen.append((name, pyarrow.array(numbers[first : first + count], pyarrow.int64())))
        for name, column in zip(stored.schema.names, stored.columns, strict=True):
            if name.startswith(PANDAS_INDEX):
                name = "id"
            elif name in self._vectors:
                name, column = self._from_spark(name, column)
            elif folded(name) not in self._named and (name in self._left_out or (fault := _fault(column))):
                if name not in self._left_out:
                    self._warn(name, f"the column {quoted(name)} is left out of the meta, as it has {fault}.")
                self._left_out.add(name)
                continue
            seen.append((name, column))
        for name, cell in self._constants.items():
            seen.append((name, pyarrow.array([cell] * count, pyarrow.string())))
        return pyarrow.RecordBatch.from_arrays([column for _, column in seen], [name for name, _ in seen])

    def _from_spark(self, name: str, column: Any) -> tuple[str, Any]:
        """Spark ML's vector is a list where a vector is wanted, and else labels with weights."""
        options, cells = self._reading.options, column.to_pylist()
        is_default = not (options.features_column or options.text_column or options.vector_column)
        if name == "features" and is_default and options.wants_vectors(self._reading.schema):
            name = "vector"
        if folded(name) == folded(options.vector_column or "vector"):
            return name, pyarrow.array(
                [cell and _dense(cell) for cell in cells], pyarrow.list_(pyarrow.float64())
            )
        pairs = [cell and [(str(at), value) for at, value in _entries(cell)] for cell in cells]
        return name, pyarrow.array(pairs, pyarrow.map_(pyarrow.string(), pyarrow.float64()))

    def _warn(self, topic: str, message: str) -> None:
        self._reading.report.warn_once(("column", topic), f"{self._reading.places.name}: {message}")


def _entries(vector: dict[str, Any]) -> Iterable[tuple[int, float]]:
    """Spark's type 1 is dense, and 0 sparse."""
    values = vector["values"] or []
    return enumerate(values) if vector["type"] else zip(vector["indices"] or [], values, strict=True)


def _dense(vector: dict[str, Any]) -> Any:
    if vector["type"]:
        return vector["values"]
    if not 0 < (size := vector["size"] or 0) <= MAX_VECTOR_LENGTH:
        raise InputError(f"A Spark vector has {size:,} entries, not 1 to {MAX_VECTOR_LENGTH:,}.")
    return np.bincount(np.array(vector["indices"] or [], np.int64), vector["values"] or [], size).tolist()


def _fault(column: Any) -> str | None:
    """Say why a column cannot be meta. Only the types that may be at fault are looked at."""
    kind = str(column.type)
    try:
        if types.is_timestamp(column.type) or types.is_date(column.type):
            from pyarrow.compute import min_max

            min_max(column).as_py()
        elif re.search("date|time|duration", kind):
            python_values(column)
    except (OverflowError, ValueError):
        return "a time that Python cannot hold, such as infinity"
    sizes = (column.slice(at, 1).nbytes for at in range(len(column)))
    if "binary" in kind and column.nbytes > _LARGEST_CELL and max(sizes) > _LARGEST_CELL:
        return f"binary data of over {_LARGEST_CELL >> 10} KiB"
    return None


def _plain(element: Any) -> object:
    """Undo what Arrow's types do to an element: a struct has every field in every row, and meta has dates."""
    if isinstance(features := element.get("features"), dict):
        element["features"] = {label: weight for label, weight in features.items() if weight is not None}
    if isinstance(element.get("id"), bytes):
        element["id"] = id_in(element["id"], '"id"')
    if "meta" in element:
        element["meta"] = as_json(element["meta"])
    return element
