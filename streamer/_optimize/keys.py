"""64-bit keys for ids and labels.

A label that is a whole number, or the decimal text of one, is its own key. Any other text hashes to a
negative key. Snapshots and checkpoints hold label keys, so this mapping is part of their formats.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from streamer._model.batch import INTEGER_LABELS_END, Ints, Texts
from streamer._optimize.kernels.compile import inlined, lean_kernel, separate
from streamer._optimize.kernels.references import by_reference

by_reference(Texts)

Bytes = NDArray[np.uint8]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SIGN = np.int64(-(2**63))
_MOST_DIGITS = len(str(INTEGER_LABELS_END - 1))
_ZERO = ord("0")


def _load_word(context: Any, data: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.gep(context.make_array(data)(context, builder, arguments[0]).data, [arguments[1]])
        return builder.load(builder.bitcast(first, ir.IntType(64).as_pointer()), align=1)

    return types.uint64(data, types.int64), generate


_eight_bytes: Callable[[Bytes, int | np.uint64], np.uint64] = intrinsic(_load_word)


@inlined
def _word(data: Bytes, start: Any, end: Any) -> np.uint64:
    """Return up to eight bytes from `start`, and none from `end` on, as a little-endian number."""
    if start + 8 <= len(data):
        return _eight_bytes(data, start) & (~np.uint64(0) >> np.uint64(8 * max(0, start + 8 - end)))
    word = np.uint64(0)
    for k in range(end - start):
        word |= np.uint64(data[start + k]) << np.uint64(8 * k)
    return word


@inlined
def _scramble(x: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014): one to one, and well mixed."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def text_key(data: Bytes, start: int, end: int) -> np.int64:
    key = np.uint64(end - start + 1) * _GOLDEN
    while start < end:
        key = _scramble(key ^ _word(data, start, end))
        start += 8
    return np.int64(key)


@inlined
def id_hash(data: Bytes, start: np.uint64, end: np.uint64) -> np.uint64:
    """A quicker hash than `text_key`, for tables in memory only. Its high bits are the good ones."""
    eight, mixed = np.uint64(8), np.uint64(0)
    while start + eight < end:
        mixed = (mixed ^ _eight_bytes(data, start)) * _GOLDEN
        mixed ^= mixed >> np.uint64(32)
        start += eight
    if start < end and end >= eight:
        last = _eight_bytes(data, end - eight) >> eight * (start + eight - end)
    else:
        last = _word(data, np.int64(start), np.int64(end)) if start < end else np.uint64(0)
    return (mixed ^ last) * _GOLDEN


@separate
def label_key(names: Texts, name: int) -> np.int64:
    start, end = names.offsets[name], names.offsets[name + 1]
    decimal = 0 < end - start <= _MOST_DIGITS and (names.data[start] != _ZERO or end - start == 1)
    number, k = np.int64(0), start
    while decimal and k < end:
        digit = np.int64(names.data[k]) - _ZERO
        decimal = 0 <= digit <= 9
        number = 10 * number + digit
        k += 1
    return number if decimal else text_key(names.data, start, end) | _SIGN


@inlined
def home(key: np.int64 | np.uint64, size: int) -> np.uint64:
    """Return where a table whose size is a power of two first looks for `key`."""
    mixed = (np.uint64(key) ^ (np.uint64(key) >> np.uint64(32))) * _GOLDEN
    return (mixed >> np.uint64(32)) & np.uint64(size - 1)


@inlined
def onward(position: np.uint64, size: int) -> np.uint64:
    return (position + np.uint64(1)) & np.uint64(size - 1)


def id_bytes(ids: Iterable[str] | Texts) -> Texts:
    return ids if isinstance(ids, Texts) else Texts.of([id_.encode(errors="surrogatepass") for id_ in ids])


def label_keys(names: Texts) -> Ints:
    keys = np.empty(names.size, np.int64)
    _fill_keys(names, keys)
    return keys


@lean_kernel
def _fill_keys(names: Texts, keys: Ints) -> None:
    for name in range(len(keys)):
        keys[name] = label_key(names, name)


def decimal_texts(numbers: NDArray[Any]) -> Texts:
    """Write whole numbers, from 0 up to `INTEGER_LABELS_END`, as text."""
    digits = len(str(numbers.max(initial=0)))
    texts = Texts(np.empty(len(numbers) * digits, np.uint8), np.zeros(len(numbers) + 1, np.int64))
    _write_decimals(numbers.astype(np.uint64), texts)
    return texts._replace(data=texts.data[: texts.offsets[-1]])


@lean_kernel
def _write_decimals(numbers: NDArray[np.uint64], texts: Texts) -> None:
    end, ten = 0, np.uint64(10)
    for k in range(len(numbers)):
        start, number, power = end, numbers[k], np.uint64(1)
        while power <= number or end == start:
            end, power = end + 1, power * ten
        for place in range(end - 1, start - 1, -1):
            texts.data[np.uint64(place)], number = np.uint64(_ZERO) + number % ten, number // ten
        texts.offsets[k + 1] = end
