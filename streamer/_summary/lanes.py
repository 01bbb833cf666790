"""Vector instructions that score a tile of buckets at once.

They are written as LLVM vectors because LLVM unrolls a loop this short before it would vectorise it.
Each processor gets its own widest instructions.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from producers._batch import Floats
from streamer._summary.records import Small

BITS = 32
"""Buckets to a tile where a label's state is one bit."""
LANES = 8
"""Buckets to a tile where it is a number."""


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, start: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


def _add_bits(context: Any, counts: Any, start: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(32), BITS)
        total = _vector_at(context, builder, counts, arguments[0], arguments[1], vector)
        ones = builder.zext(builder.bitcast(arguments[2], ir.VectorType(ir.IntType(1), BITS)), vector)
        builder.store(builder.add(builder.load(total, align=4), ones), total, align=4)

    return types.void(counts, types.int64, types.uint32), generate


def _add_minimum(context: Any, totals: Any, start: Any, states: Any, source: Any, weight: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        total = _vector_at(context, builder, totals, arguments[0], arguments[1], vector)
        state = builder.load(
            _vector_at(context, builder, states, arguments[2], arguments[3], vector), align=8
        )
        weights = ir.Constant(vector, ir.Undefined)
        for lane in range(LANES):
            weights = builder.insert_element(weights, arguments[4], ir.IntType(32)(lane))
        smaller = builder.select(builder.fcmp_ordered("<", state, weights), state, weights)
        builder.store(builder.fadd(builder.load(total, align=8), smaller), total, align=8)

    return types.void(totals, types.int64, states, types.int64, types.float64), generate


add_bits: Callable[[Small, int, Any], None] = intrinsic(_add_bits)
"""`add_bits(counts, start, bits)` adds bit `k` to `counts[start + k]`, for each of `BITS`."""

add_minimum: Callable[[Floats, int, Floats, int, float], None] = intrinsic(_add_minimum)
"""`add_minimum(totals, i, states, j, w)` adds `min(states[j + k], w)` to `totals[i + k]`, for `LANES`."""
