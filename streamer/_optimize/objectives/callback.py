"""Lets a kernel call back into Python, so that a custom objective runs through the same kernels."""

import ctypes
import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64)


class Callback:
    """A Python function of two integers, at an address that a kernel can `call`.

    An exception cannot cross compiled code. After one, every call gives NaN until `check` raises it.
    """

    def __init__(self, function: Callable[[int, int], float]) -> None:
        self._function = function
        self._error: BaseException | None = None
        self._pointer = _SIGNATURE(self._guarded)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0

    def _guarded(self, first: int, second: int) -> float:
        if self._error is None:
            try:
                return self._function(first, second)
            except BaseException as error:
                self._error = error
        return math.nan

    def check(self) -> None:
        error, self._error = self._error, None
        if error is not None:
            raise error


def _call(context: Any, address: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)] * 2)
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])

    return types.float64(types.int64, types.int64, types.int64), generate


call: Callable[[int, int, int], float] = intrinsic(_call)
"""In a kernel, `call(callback.address, first, second)`."""
