"""Vector instructions on one block of the index, which is one cache line: a label's state in a tile.

They are written as LLVM vectors because LLVM unrolls a loop this short before it would vectorise it.
Each processor gets its own widest instructions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

WORDS = 8
SINGLES = 2 * WORDS
BITS = 64 * WORDS
"""A block holds this many doubles, singles or bits, and a tile has as many buckets."""

Singles = NDArray[np.float32]


def _pointer(context: Any, builder: Any, kind: Any, array: Any, start: Any, target: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), target.as_pointer())


def _add_bits(context: Any, counts: Any, start: Any, words: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), 64)
        totals = _pointer(context, builder, counts, arguments[0], arguments[1], vector)
        block = _pointer(context, builder, words, arguments[2], arguments[3], ir.IntType(64))
        for lane in map(ir.IntType(32), range(WORDS)):
            bits = builder.bitcast(builder.load(builder.gep(block, [lane])), ir.VectorType(ir.IntType(1), 64))
            total = builder.gep(totals, [lane])
            builder.store(
                builder.add(builder.load(total, align=1), builder.zext(bits, vector)), total, align=1
            )

    return types.void(counts, types.int64, words, types.int64), generate


def _add_minimum(context: Any, totals: Any, start: Any, states: Any, source: Any, weight: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), SINGLES)
        total = _pointer(context, builder, totals, arguments[0], arguments[1], vector)
        state = builder.load(_pointer(context, builder, states, arguments[2], arguments[3], vector), align=4)
        weights = ir.Constant(vector, ir.Undefined)
        for lane in map(ir.IntType(32), range(SINGLES)):
            weights = builder.insert_element(weights, arguments[4], lane)
        smaller = builder.select(builder.fcmp_ordered("<", state, weights), state, weights)
        builder.store(builder.fadd(builder.load(total, align=4), smaller), total, align=4)

    return types.void(totals, types.int64, states, types.int64, types.float32), generate


def _prefetch(context: Any, array: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _pointer(context, builder, array, arguments[0], arguments[1], ir.IntType(8))
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # to read, into every cache, data

    return types.void(array, types.int64), generate


add_bits: Callable[[NDArray[np.uint8], int, NDArray[np.uint64], int], None] = intrinsic(_add_bits)
"""`add_bits(counts, i, words, j)` adds bit `k` of the block at `words[j]` to `counts[i + k]`."""

add_minimum: Callable[[Singles, int, Singles, int, np.float32], None] = intrinsic(_add_minimum)
"""`add_minimum(totals, i, states, j, w)` adds `min(states[j + k], w)` to `totals[i + k]`, for a block."""

prefetch: Callable[[NDArray[Any], Any], None] = intrinsic(_prefetch)
"""`prefetch(array, i)` starts to bring `array[i]` into the cache."""
