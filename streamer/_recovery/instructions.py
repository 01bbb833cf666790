"""Two machine instructions for which numba has no name."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic


def _count_bits(context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


def _plus(context: Any, total: Any, term: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=("reassoc", "nsz"))

    return types.float64(types.float64, types.float64), generate


count_bits: Callable[[int], int] = intrinsic(_count_bits)

plus: Callable[[float, float], float] = intrinsic(_plus)
"""An addition that may be reordered, so that a sum can be taken with vector instructions."""
