"""Hands apricot its input ready made, and lets it keep its compiled kernels, which it never does itself."""

import functools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse
from apricot.functions import facilityLocation, maxCoverage

AS_SHIPPED = {
    (module, name): getattr(module, name)
    for module in (maxCoverage, facilityLocation)
    for name in dir(module)
    if name.startswith("calculate_gains")
}
COMPILED_ONCE = {place: functools.cache(make) for place, make in AS_SHIPPED.items()}


@contextmanager
def kernels(makers: dict[Any, Any]) -> Iterator[None]:
    """Set the functions by which apricot makes its kernels."""
    with ExitStack() as stack:
        for (module, name), make in makers.items():
            stack.enter_context(mock.patch.object(module, name, make))
        yield


def _matrix(elements: list[dict[str, Any]]) -> Any:
    columns: dict[str, int] = {}
    rows = [
        e["features"] if isinstance(e["features"], dict) else dict.fromkeys(e["features"], 1)
        for e in elements
    ]
    indices = [columns.setdefault(label, len(columns)) for row in rows for label in row]
    weights = [float(weight) for row in rows for weight in row.values()]
    return scipy.sparse.csr_matrix((weights, indices, np.cumsum([0, *map(len, rows)])))


def inputs(objective: str, elements: list[dict[str, Any]]) -> tuple[Any, Any]:
    """Return the matrix and the costs. apricot knows one knapsack, so it gets each element's larger cost."""
    matrix = _matrix(elements) if objective == "coverage" else _matrix(elements).toarray()
    return matrix, np.array([max(element["costs"].values()) for element in elements])
