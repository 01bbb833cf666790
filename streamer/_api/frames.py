"""Other libraries' tables and tensors, as pandas tables and numpy arrays.

Whoever has one has imported its library, so none is imported to recognise them.
"""

import sys
from typing import Any

from streamer._model.errors import InputError
from streamer._model.extras import require


def _is_a(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_table(value: object) -> bool:
    """Recognise pandas, Hugging Face datasets, and any table with Arrow's stream interface."""
    if hasattr(type(value), "__arrow_c_stream__"):
        # Single columns have that interface too.
        return not hasattr(type(value), "dtype") and not _is_a(value, "pyarrow", "ChunkedArray")
    return _is_a(value, "pandas", "DataFrame") or _is_a(value, "datasets", "Dataset")


def as_frame(table: Any) -> Any:
    """Return a table as a pandas one."""
    if _is_a(table, "pandas", "DataFrame"):
        return table
    purpose = f"Reading a {type(table).__module__.partition('.')[0]} table"
    require("pandas", extra="tables", purpose=purpose)
    arrow = require("pyarrow", extra="tables", purpose=purpose)
    if _is_a(table, "datasets", "Dataset"):
        # Its own Arrow table knows nothing of a shuffle or a filter.
        table = table.with_format("arrow")[:]
    try:
        return arrow.table(table).to_pandas(integer_object_nulls=True, maps_as_pydicts="lossy")
    except arrow.ArrowException as error:
        raise InputError(f"The table cannot be read through Arrow: {error}") from None


def without_torch(values: Any) -> Any:
    """Return a tensor as an array, wherever it is held and whether or not it has a gradient."""
    if not _is_a(values, "torch", "Tensor"):
        return values
    values = values.detach().cpu().to_dense()
    # numpy lacks most of the short floats.
    return (values.float() if values.is_floating_point() and values.element_size() < 4 else values).numpy()


def holds_vectors(column: Any) -> bool:
    """Say whether the first cell of a pandas column that is not missing is a list of numbers."""
    if column.dtype.kind != "O":
        return False
    cell: Any = next(iter(column.dropna()), None)
    cell = cell.tolist() if hasattr(cell, "tolist") else cell
    return isinstance(cell, list | tuple) and len(cell) > 0 and isinstance(cell[0], int | float)
