"""Vectors as the rows of a numpy or scipy.sparse matrix. Whoever has the second kind has scipy too."""

import functools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._model.extras import require

_SAFE_SQUARES = 1e-20, 1e20


def is_sparse(matrix: object) -> bool:
    return hasattr(matrix, "tocsr")


def dense(matrix: Any) -> Any:
    return matrix.toarray() if is_sparse(matrix) else matrix


def safe_to_square(squares: Any) -> bool:
    """Say whether these squared lengths lost nothing to overflow or underflow, even in single precision."""
    return bool(squares.min(initial=1) > _SAFE_SQUARES[0] and squares.max(initial=1) < _SAFE_SQUARES[1])


def unit_rows(matrix: Any, dtype: type = np.float32) -> Any:
    """Scale each row of finite numbers to length 1. A row of zeros stays as it is."""
    if is_sparse(matrix):
        unit = matrix.tocsr().astype(np.float64, copy=True)
        unit.sum_duplicates()
        unit.eliminate_zeros()
        rows, largest = np.repeat(np.arange(unit.shape[0]), np.diff(unit.indptr)), np.zeros(unit.shape[0])
        np.maximum.at(largest, rows, np.abs(unit.data))
        unit.data /= largest[rows]
        unit.data /= np.sqrt(np.bincount(rows, unit.data**2))[rows]
        return unit.astype(dtype)
    matrix = matrix if matrix.dtype in (np.float32, np.float64) else matrix.astype(np.float64)
    squares = np.einsum("ij,ij->i", matrix, matrix)
    if not safe_to_square(squares):
        # A power of two changes no digit, so a row comes out the same whichever rows are beside it.
        matrix = np.ldexp(matrix, -np.frexp(np.abs(matrix).max(axis=1, keepdims=True, initial=0))[1])
        squares = np.einsum("ij,ij->i", matrix, matrix)
    lengths = np.sqrt(np.where(squares > 0, squares, 1))[:, None]
    return np.divide(matrix, lengths, out=np.empty(matrix.shape, dtype), casting="same_kind")


@dataclass(frozen=True, eq=False)
class SparseTargets:
    """Targets in compressed rows. A snapshot that has them answers without scipy."""

    width: int
    indptr: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, matrix: Any) -> Self:
        rows = matrix.tocsr().astype(np.float64, copy=True)
        rows.sum_duplicates()
        return cls(rows.shape[1], rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data)

    def __post_init__(self) -> None:
        """scipy checks no bounds, and these arrays may come from a file."""
        indptr, columns = self.indptr, self.columns
        ordered = len(indptr) > 0 and indptr[0] == 0 and (np.diff(indptr) >= 0).all()
        inside = ((columns >= 0) & (columns < self.width)).all()
        if not (ordered and inside and indptr[-1] == len(columns) == len(self.values)):
            raise ValueError("the parts of the sparse matrix do not fit together")

    def __len__(self) -> int:
        return len(self.indptr) - 1

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.width

    def tobytes(self) -> bytes:
        return self.indptr.tobytes() + self.columns.tobytes() + self.values.tobytes()

    def to_document(self) -> dict[str, Any]:
        return {"width": self.width, "indptr": self.indptr, "columns": self.columns, "values": self.values}

    @functools.cached_property
    def transposed(self) -> Any:
        sparse = require("scipy.sparse", extra="examples", purpose="Scoring vectors against sparse targets")
        return sparse.csr_matrix((self.values, self.columns, self.indptr), self.shape).T.tocsr()
