"""One array in NumPy's .npy format, read a few rows at a time. Nothing is ever unpickled."""

import ast
import math
import shutil
import warnings
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np
from numpy.lib.format import MAGIC_PREFIX, descr_to_dtype
from numpy.typing import NDArray

from streamer._model.errors import InputError
from streamer._model.limits import MAX_MESSAGE_BYTES

_MOST_HEADER_BYTES = 1 << 16
_TRANSPOSED_BYTES = 16 << 20


class StoredArray:
    """`name` is for messages. `stack` closes the temporary file that an array stored by columns needs."""

    def __init__(self, stream: IO[bytes], name: str, stack: ExitStack) -> None:
        self.name, self._stream, self._stack = name, stream, stack
        self.dtype, self.shape, by_columns = self._header()
        self._by_columns = by_columns and len(self.shape) == 2
        self.row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        self._at = 0
        self._copy: IO[bytes] | None = None
        self._ahead: NDArray[Any] = np.empty(0)

    def __len__(self) -> int:
        return self.shape[0] if self.shape else 1

    def read(self, count: int) -> NDArray[Any]:
        """Return the next rows, and fewer than `count` only at the end."""
        if self.dtype.hasobject:
            raise InputError(
                f"{self.name} holds pickled Python objects, which could run code and are never loaded. "
                "Save it as numbers or text, as with array.astype(float) or array.astype(str)."
            )
        if not 0 < self.row_bytes <= MAX_MESSAGE_BYTES:
            limit = MAX_MESSAGE_BYTES >> 20
            raise InputError(
                f"{self.name} has rows of {self.row_bytes:,} bytes. A row has 1 byte to {limit} MiB."
            )
        count = min(count, len(self) - self._at)
        if self._by_columns:
            rows = self._transposed(count)
        else:
            rows = np.frombuffer(self._bytes(count * self.row_bytes), self.dtype).reshape(
                count, *self.shape[1:]
            )
        self._at += count
        return rows

    def _transposed(self, count: int) -> NDArray[Any]:
        """pandas' `to_numpy` gives arrays that are stored by columns, so a row's entries lie far apart."""
        if self._copy is None:
            copy = self._stack.enter_context(TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(self._stream, copy)
            self._stream = self._copy = copy
            if copy.tell() < len(self) * self.row_bytes:
                raise InputError(f"{self.name} is cut short.")
        if len(self._ahead) < count:
            size, width = (
                min(len(self) - self._at, max(count, _TRANSPOSED_BYTES // self.row_bytes)),
                self.dtype.itemsize,
            )
            self._ahead = np.empty((size, self.shape[1]), self.dtype)
            for column in range(self.shape[1]):
                self._stream.seek((column * len(self) + self._at) * width)
                self._ahead[:, column] = np.frombuffer(self._bytes(size * width), self.dtype)
        rows, self._ahead = self._ahead[:count], self._ahead[count:]
        return rows

    def _bytes(self, size: int) -> bytes:
        data = self._stream.read(size)
        if len(data) < size:
            raise InputError(f"{self.name} is cut short.")
        return data

    def _header(self) -> tuple[np.dtype[Any], tuple[int, ...], bool]:
        # numpy's own reader would first take in a header of any stated length.
        start = self._bytes(len(MAGIC_PREFIX) + 2)
        length = int.from_bytes(self._bytes(2 if start[-2] == 1 else 4), "little")
        if not start.startswith(MAGIC_PREFIX) or length > _MOST_HEADER_BYTES:
            raise InputError(f"{self.name} is no NumPy array, or its header is damaged.")
        text = self._bytes(length)
        try:
            with warnings.catch_warnings(action="ignore"):
                header = ast.literal_eval(text.decode("utf-8" if start[-2] >= 3 else "latin-1"))
                dtype, shape = descr_to_dtype(header["descr"]), tuple(header["shape"])
            if dtype.shape or not all(type(size) is int and 0 <= size < 2**63 for size in shape):
                raise ValueError(shape)
            return dtype, shape, bool(header["fortran_order"])
        except (ValueError, SyntaxError, TypeError, LookupError, RecursionError, MemoryError, OverflowError):
            raise InputError(f"{self.name} is no NumPy array, or its header is damaged.") from None
