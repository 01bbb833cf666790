"""Vector instructions on blocks of state, each of which is one cache line.

They are written as LLVM vectors because LLVM unrolls a loop this short before it would vectorise it.
Each processor gets its own widest instructions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

WORDS = 8
SINGLES = ENTRIES = 2 * WORDS
BYTES = 8 * WORDS
BITS = 64 * WORDS
"""A block holds this many doubles, singles or entries of a table, bytes or bits."""

Singles = NDArray[np.float32]
Words = NDArray[np.uint64]

_LONG = ir.IntType(64)
_WORDS = ir.VectorType(_LONG, WORDS)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, start: Any, target: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), target.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _clear_block(context: Any, words: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = _pointer(context, builder, words, arguments[0], arguments[1], _WORDS)
        builder.store(_WORDS(None), block, align=8)

    return types.void(words, types.int64), generate


def _join_block(context: Any, words: Any, start: Any, others: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = _pointer(context, builder, words, arguments[0], arguments[1], _WORDS)
        other = _pointer(context, builder, others, arguments[2], arguments[3], _WORDS)
        builder.store(builder.or_(builder.load(block, align=8), builder.load(other, align=8)), block, align=8)

    return types.void(words, types.int64, others, types.int64), generate


def _count_common(context: Any, bits: Any, pages: Any, start: Any, stop: Any, words: Any, table: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def item(which: int, position: Any, kind: Any) -> Any:
            first = _pointer(context, builder, signature.args[which], arguments[which], _LONG(0), kind)
            return builder.load(builder.gep(first, [position]), align=4)

        totals = cgutils.alloca_once_value(builder, _WORDS(None))
        with cgutils.for_range(builder, arguments[3], start=arguments[2]) as k:
            page = builder.zext(item(1, k.index, ir.IntType(32)), _LONG)
            block = builder.zext(item(4, builder.add(arguments[5], page), ir.IntType(32)), _LONG)
            common = builder.and_(item(0, page, _WORDS), item(4, block, _WORDS))
            counts = _call(builder, "llvm.ctpop.v8i64", _WORDS, common)
            builder.store(builder.add(builder.load(totals), counts), totals)
        return _call(builder, "llvm.vector.reduce.add.v8i64", _LONG, builder.load(totals))

    return types.int64(bits, pages, types.int64, types.int64, words, types.int64), generate


def _sum_minima(context: Any, ours: Any, theirs: Any, start: Any, stride: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells, pairs = ir.VectorType(ir.IntType(8), BYTES), ir.VectorType(ir.IntType(16), BYTES // 2)
        wholes, highs = (cgutils.alloca_once_value(builder, pairs(None)) for _ in range(2))
        with cgutils.for_range(builder, arguments[4]) as k:
            here = _pointer(context, builder, ours, arguments[0], builder.mul(k.index, _LONG(BYTES)), cells)
            offset = builder.add(arguments[2], builder.mul(k.index, arguments[3]))
            there = _pointer(context, builder, theirs, arguments[1], offset, cells)
            both = builder.load(here, align=1), builder.load(there, align=1)
            least = builder.bitcast(_call(builder, "llvm.umin.v64i8", cells, *both), pairs)
            builder.store(builder.add(builder.load(wholes), least), wholes)
            builder.store(builder.add(builder.load(highs), builder.lshr(least, pairs(8))), highs)
        # Added whole, a pair counts its high byte 256 times. Overflows cancel, since the true sums fit.
        totals = builder.sub(builder.load(wholes), builder.mul(builder.load(highs), pairs(255)))
        eighths = builder.bitcast(totals, _WORDS)
        four = builder.bitcast(
            _call(builder, "llvm.vector.reduce.add.v8i64", _LONG, eighths), ir.VectorType(ir.IntType(16), 4)
        )
        wide = builder.zext(four, ir.VectorType(ir.IntType(32), 4))
        return builder.zext(_call(builder, "llvm.vector.reduce.add.v4i32", ir.IntType(32), wide), _LONG)

    return types.int64(ours, theirs, types.int64, types.int64, types.int64), generate


def _dot_product(context: Any, ours: Any, theirs: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = ir.VectorType(ir.DoubleType(), WORDS)
        totals = cgutils.alloca_once_value(builder, block(None))
        with cgutils.for_range(builder, arguments[3]) as k:
            offset = builder.mul(k.index, _LONG(WORDS))
            here = _pointer(context, builder, ours, arguments[0], offset, block)
            there = _pointer(context, builder, theirs, arguments[1], builder.add(arguments[2], offset), block)
            products = builder.fmul(builder.load(here, align=8), builder.load(there, align=8))
            builder.store(builder.fadd(builder.load(totals), products), totals)
        parts = [builder.extract_element(builder.load(totals), _LONG(lane)) for lane in range(WORDS)]
        while len(parts) > 1:
            parts = list(map(builder.fadd, parts[: len(parts) // 2], parts[len(parts) // 2 :]))
        return parts[0]

    return types.float64(ours, theirs, types.int64, types.int64), generate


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


clear_block: Callable[[Words, int], None] = intrinsic(_clear_block)
"""`clear_block(words, i)` empties the block at `words[i]`."""

join_block: Callable[[Words, int, Words, int], None] = intrinsic(_join_block)
"""`join_block(words, i, others, j)` gives the block at `words[i]` the bits of the one at `others[j]`."""

count_common: Callable[[Words, NDArray[np.uint32], int, int, Words, Any], int] = intrinsic(_count_common)
"""`count_common(bits, pages, i, j, words, t)` counts, for each `p` in `pages[i:j]`, the bits that block `p`
of `bits` shares with a block of `words`: the one that the 32-bit entry `t + p` of `words` names."""

sum_minima: Callable[[NDArray[np.uint8], NDArray[np.uint8], int, int, Any], int] = intrinsic(_sum_minima)
"""`sum_minima(ours, theirs, i, stride, n)` adds up the lesser of each pair of bytes, in the first `n` blocks
of `ours` and in blocks of `theirs` that lie `stride` apart from `i` on. `n` may be up to 16."""

dot_product: Callable[[NDArray[np.float64], NDArray[np.float64], int, int], float] = intrinsic(_dot_product)
"""`dot_product(ours, theirs, i, n)` is that of the first `n` blocks of `ours` with those at `theirs[i]`."""

add_minimum: Callable[[Singles, int, Singles, int, np.float32], None] = intrinsic(_add_minimum)
"""`add_minimum(totals, i, states, j, w)` adds `min(states[j + k], w)` to `totals[i + k]`, for a block."""

prefetch: Callable[[NDArray[Any], Any], None] = intrinsic(_prefetch)
"""`prefetch(array, i)` starts to bring `array[i]` into the cache."""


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


def aligned(length: int, dtype: type, make: Callable[..., NDArray[Any]] = np.empty) -> NDArray[Any]:
    """Return an array that starts on a cache line, so that no vector straddles two."""
    memory = make(length * np.dtype(dtype).itemsize + BYTES, np.uint8)
    start = -memory.ctypes.data % BYTES
    return memory[start : start + len(memory) - BYTES].view(dtype)
