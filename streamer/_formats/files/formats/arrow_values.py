"""Arrow's columns as Python values. Importing this module needs no pyarrow."""

from typing import Any


def python_values(columns: Any) -> list[Any]:
    return list(columns.to_pylist(maps_as_pydicts="strict"))
