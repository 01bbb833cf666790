"""The batch message: columns as little-endian arrays in a msgpack map. See docs/reference/wire-format.md."""

from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Batch, Features, Floats, Ints, Texts
from streamer._model.limits import MAX_BATCH_ELEMENTS, MAX_MESSAGE_BYTES
from streamer._model.rejections import Invalid, too_large
from streamer._model.validation.columns import NO_TEXTS, offsets_of
from streamer._model.validation.structure_checks import inconsistent
from streamer._model.wording import printable, quoted

VERSION = 1

_Integers = tuple[Literal["u1", "u2", "u4", "i1", "i2", "i4", "i8"], bytes]
_Reals = tuple[Literal["f4", "f8"], bytes]


class _Part(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True):
    """An unknown field is refused: a misspelt "weights" would otherwise be read as all ones."""


class _Texts(_Part):
    lengths: _Integers
    data: bytes


class _Features(_Part):
    lengths: _Integers
    labels: _Integers | None = None
    names: _Texts | None = None
    weights: _Reals | None = None


class _Vectors(_Part):
    dimension: int
    values: _Reals


class _Message(_Part):
    streamer_batch: int
    ids: _Texts
    costs: dict[str, _Reals] = {}
    features: _Features | None = None
    vectors: _Vectors | None = None
    metas: _Texts | None = None


class _Header(msgspec.Struct):
    streamer_batch: int


_HEADER = msgspec.msgpack.Decoder(_Header)
_MESSAGE = msgspec.msgpack.Decoder(_Message)


def encode_batch(batch: Batch) -> bytes:
    """Return a valid batch as one message, whatever its size."""
    message = _Message(VERSION, _pack_texts(batch.ids), {n: _pack_reals(c) for n, c in batch.costs.items()})
    if isinstance(batch.content, Features):
        message.features = _pack_features(batch.content)
    else:
        # Not narrowed: the precision of a vector decides that of its dot products.
        values = _pack(batch.content, "f4" if batch.content.dtype == np.float32 else "f8")
        message.vectors = _Vectors(batch.content.shape[1], values)
    if batch.metas is not None and len(batch.metas.data):
        message.metas = _pack_texts(batch.metas)
    return msgspec.msgpack.encode(message)


def unpack_batch(value: bytes) -> Batch | None:
    """Return the columns, still to be checked, or None if this is no batch message. Raises `Invalid`."""
    try:
        version = _HEADER.decode(value).streamer_batch
    except (ValueError, RecursionError):
        return None
    if version != VERSION:
        detail = f"the batch has version {quoted(version)}, but this Streamer reads version {VERSION}"
        raise Invalid("unknown_version", None, detail)
    try:
        message = _MESSAGE.decode(value)
    except ValueError as error:
        raise Invalid("malformed", None, f"the batch is malformed: {printable(str(error)[:200])}") from None
    count = len(_unpack(message.ids.lengths))
    if count > MAX_BATCH_ELEMENTS:
        raise too_large(None, "the batch", count, "elements", MAX_BATCH_ELEMENTS)
    costs = {name: _unpack(column) for name, column in message.costs.items()}
    metas = None if message.metas is None else _unpack_texts(message.metas)
    return Batch(_unpack_texts(message.ids), costs, _unpack_content(message), metas)


def _pack_features(features: Features) -> _Features:
    packed = _Features(_pack_integers(np.diff(features.indptr)))
    count = features.names.size
    if count:
        packed.names = _pack_texts(features.names)
    if count != len(features.labels) or not np.array_equal(features.labels, _each_name_once(count)):
        packed.labels = _pack_integers(features.labels)
    if features.weights is not None:
        packed.weights = _pack_reals(features.weights)
    return packed


def _pack_texts(texts: Texts) -> _Texts:
    return _Texts(_pack_integers(np.diff(texts.offsets)), texts.data.tobytes())


def _pack_integers(values: Ints) -> Any:
    low, high = values.min(initial=0), values.max(initial=0)
    codes = ("u1", "u2", "u4", "i8") if low >= 0 else ("i1", "i2", "i4", "i8")
    return _pack(values, next(c for c in codes if np.iinfo(c).min <= low and high <= np.iinfo(c).max))


def _pack_reals(values: Floats) -> Any:
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    return _pack(narrow, "f4") if np.array_equal(narrow, values) else _pack(values, "f8")


def _pack(values: NDArray[Any], code: str) -> Any:
    return code, values.astype("<" + code, copy=False).tobytes()


def _unpack_content(message: _Message) -> Features | NDArray[Any]:
    features, vectors = message.features, message.vectors
    if features is not None and vectors is None:
        names = NO_TEXTS if features.names is None else _unpack_texts(features.names)
        labels = _each_name_once(names.size) if features.labels is None else _unpack(features.labels)
        weights = None if features.weights is None else _unpack(features.weights)
        return Features(_unpack_offsets(features.lengths), labels, weights, names)
    if vectors is not None and features is None:
        values = _unpack(vectors.values)
        if not 0 < vectors.dimension <= MAX_MESSAGE_BYTES or len(values) % vectors.dimension:
            raise inconsistent(f"{len(values):,} numbers make no vectors of length {vectors.dimension:,}")
        return values.reshape(-1, vectors.dimension)
    raise inconsistent('it needs either "features" or "vectors"')


def _unpack_texts(texts: _Texts) -> Texts:
    return Texts(np.frombuffer(texts.data, np.uint8), _unpack_offsets(texts.lengths))


def _unpack_offsets(packed: _Integers) -> Ints:
    # A negative length, or a sum that overflows, makes the offsets fall, which `well_formed` refuses.
    return offsets_of(_unpack(packed))


def _unpack(packed: _Integers | _Reals) -> NDArray[Any]:
    code, data = packed
    dtype = np.dtype("<" + code)
    if len(data) % dtype.itemsize:
        raise inconsistent(f'an array of type "{code}" has {len(data):,} bytes')
    return np.frombuffer(data, dtype)


def _each_name_once(count: int) -> Ints:
    return np.arange(-1, -1 - count, -1)
