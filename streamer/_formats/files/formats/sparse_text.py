"""Sparse matrices as text: Matrix Market, through SciPy, and LIBSVM. A row's labels are its columns."""

import re
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np

from streamer._formats.files.rows.batching import Reading, checked_batches, chunked
from streamer._formats.files.rows.row_ids import note_numbering
from streamer._formats.files.source import Source
from streamer._formats.files.text import numbered_lines, text_blocks
from streamer._model.batch import Batch
from streamer._model.errors import BadRow, InputError
from streamer._model.extras import require
from streamer._model.limits import MAX_VECTOR_LENGTH
from streamer._model.wording import quoted

Rows = Iterator[tuple[int, object, int]]

_ENTRY = re.compile(r"\d{1,18}:[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.A)


def matrix_market_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    _refuse_budgets(reading, " For a graph with generated costs, pass --format edges.")
    return checked_batches(chunked(_matrix_rows(source, reading)), reading.counting("row"))


def libsvm_batches(source: Source, reading: Reading) -> Iterator[Batch]:
    _refuse_budgets(reading)
    if reading.options.wants_vectors(reading.schema):
        raise InputError(
            f"{source.name} does not say how many columns it has, so --targets cannot go with it. "
            "Save the matrix with scipy.sparse.save_npz."
        )
    note_numbering(reading)
    return checked_batches(chunked(_libsvm_rows(source, reading)), reading)


def _refuse_budgets(reading: Reading, advice: str = "") -> None:
    for name in reading.schema.costs or ():
        raise InputError(
            f"{reading.places.name} is one matrix, with no cost {quoted(name)}. Limit the answer with "
            f"--max-items.{advice}"
        )


def _matrix_rows(source: Source, reading: Reading) -> Rows:
    """Rows and columns keep the file's numbers, which start at 1. The entries may be in any order."""
    matrix = _matrix(source)
    width, as_vectors = matrix.shape[1], reading.options.wants_vectors(reading.schema)
    if as_vectors and width > MAX_VECTOR_LENGTH:
        raise InputError(f"{source.name} has {width:,} columns. A vector has up to {MAX_VECTOR_LENGTH:,}.")
    rows, starts = np.unique(matrix.row, return_index=True)  # `sum_duplicates` has sorted them
    for row, start, end in zip((rows + 1).tolist(), starts, [*starts[1:], matrix.nnz], strict=False):
        columns, values = matrix.col[start:end], matrix.data[start:end].astype(np.float64)
        element: dict[str, Any] = {"id": row, "costs": {}}
        if as_vectors:
            element["vector"] = np.bincount(columns, values, width).tolist()
        else:
            element["features"] = dict(zip(map(str, (columns + 1).tolist()), values.tolist(), strict=True))
        yield row, element, 16 * (width if as_vectors else len(columns))


def _matrix(source: Source) -> Any:
    io = require("scipy.io", extra="tables", purpose="Reading Matrix Market")
    sparse = require("scipy.sparse", extra="tables", purpose="Reading Matrix Market")
    data = b"".join(block.data for block in text_blocks(source))
    try:
        _, _, entries, _, field, _ = io.mminfo(BytesIO(data))
        if field == "complex":
            raise ValueError("its entries are complex numbers")
        if entries > len(data):  # SciPy would make room for them all first.
            raise ValueError(f"it is too short for the {entries:,} entries that it announces")
        matrix = sparse.coo_array(io.mmread(BytesIO(data)))
    except (ValueError, OverflowError, RuntimeError) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"{source.name} cannot be read as Matrix Market: {cause}.") from None
    matrix.sum_duplicates()
    return matrix


def _libsvm_rows(source: Source, reading: Reading) -> Rows:
    for number, line in numbered_lines(text_blocks(source, reading.options.encoding)):
        if not (words := line.partition("#")[0].split()):
            continue
        id_, meta = reading.numbering.take(), {}
        if ":" not in words[0]:
            meta["target"] = words.pop(0)
        if words and words[0].startswith("qid:"):
            meta["qid"] = words.pop(0).removeprefix("qid:")
        if odd := next((word for word in words if not _ENTRY.fullmatch(word)), None):
            yield number, BadRow(f"{quoted(odd)} is not a column's number and a value, such as 4:1.5"), 0
            continue
        features = {column: float(value) for column, value in (word.split(":") for word in words)}
        yield number, {"id": id_, "costs": {}, "features": features, "meta": meta}, len(line)
