"""Checks of a batch that another program built: arrays that fit together, valid UTF-8 and valid JSON."""

from collections import deque
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Batch, Features, Ints, Texts
from streamer._model.limits import MAX_COST_COLUMNS, MAX_META_BYTES
from streamer._model.records import ShallowJson
from streamer._model.rejections import Invalid, too_large
from streamer._model.validation.normalize import normalize_meta
from streamer._model.validation.value_checks import Faults, uses_of
from streamer._model.wording import quoted

_decode_meta = msgspec.json.Decoder(ShallowJson).decode


def well_formed(batch: Batch) -> Batch:
    """Return the batch with the array types that kernels expect. Raise `Invalid` if its arrays disagree."""
    ids = _texts(batch.ids, "ids", None)
    if len(batch.costs) > MAX_COST_COLUMNS:
        raise too_large("costs", '"costs"', len(batch.costs), "columns", MAX_COST_COLUMNS)
    costs = {
        name: _array(column, np.float64, f"costs for {quoted(name)}", ids.size)
        for name, column in batch.costs.items()
    }
    metas = None if batch.metas is None else _texts(batch.metas, "metas", ids.size)
    if isinstance(batch.content, Features):
        return Batch(ids, costs, _features(batch.content, ids.size), metas)
    precision = np.float32 if batch.content.dtype == np.float32 else np.float64
    return Batch(ids, costs, _array(batch.content, precision, "vectors", ids.size, dimensions=2), metas)


def text_faults(batch: Batch) -> Faults:
    for row in _not_utf8(batch.ids).tolist():
        yield row, Invalid("bad_id", "id", '"id" is not valid UTF-8')
    if isinstance(batch.content, Features) and (wrong := _not_utf8(batch.content.names)).size:
        for row, _ in uses_of(batch.content, wrong):
            yield row, Invalid("bad_features", "features", 'a label in "features" is not valid UTF-8')
    if batch.metas is not None:
        yield from _meta_faults(batch.metas)


def pieces(texts: Texts) -> list[bytes]:
    data = texts.data.tobytes()
    return [data[start:end] for start, end in pairwise(texts.offsets.tolist())]


def inconsistent(detail: str) -> Invalid:
    return Invalid("malformed", None, f"the batch is inconsistent: {detail}")


def _features(features: Features, rows: int) -> Features:
    labels = _array(features.labels, np.int64, "labels", None)
    weights = (
        None if features.weights is None else _array(features.weights, np.float64, "weights", len(labels))
    )
    indptr = _offsets(features.indptr, "features", rows, len(labels))
    return Features(indptr, labels, weights, _texts(features.names, "names", None))


def _texts(texts: Texts, what: str, rows: int | None) -> Texts:
    data = _array(texts.data, np.uint8, f"bytes of {what}", None)
    return Texts(data, _offsets(texts.offsets, what, rows, len(data)))


def _offsets(values: Ints, what: str, rows: int | None, total: int) -> Ints:
    offsets = _array(values, np.int64, f"offsets of {what}", None)
    if rows is not None and len(offsets) != rows + 1:
        raise inconsistent(f"it has {rows:,} ids, but {what} for {len(offsets) - 1:,}")
    if len(offsets) == 0 or offsets[0] != 0 or offsets[-1] != total or (offsets[1:] < offsets[:-1]).any():
        raise inconsistent(f"the lengths of its {what} do not add up to the {total:,} that it holds")
    return offsets


def _array(values: Any, dtype: type, what: str, length: int | None, dimensions: int = 1) -> NDArray[Any]:
    array = np.asarray(values)
    if array.ndim != dimensions or array.dtype.kind == "b" or not np.can_cast(array.dtype, dtype):
        raise inconsistent(f"its {what} are a {array.ndim}-dimensional array of {array.dtype}")
    if length is not None and len(array) != length:
        raise inconsistent(f"it has {len(array):,} {what}, where {length:,} are needed")
    with np.errstate(invalid="ignore"):  # widening a signalling NaN warns
        return np.require(array, dtype, ["C", "A"])


def _not_utf8(texts: Texts) -> Ints:
    if texts.data.max(initial=0) < 0x80:
        return np.empty(0, np.int64)
    # A zero after each string keeps a character from spanning two. Each bad byte comes back as one "?".
    apart = np.insert(texts.data, texts.offsets[1:], 0)
    mended = apart.tobytes().decode(errors="surrogateescape").encode(errors="replace")
    changed = apart != np.frombuffer(mended, np.uint8)
    return np.flatnonzero(np.logical_or.reduceat(changed, texts.offsets[:-1] + np.arange(texts.size)))


def _meta_faults(metas: Texts) -> Faults:
    documents = pieces(metas)
    if np.diff(metas.offsets).max(initial=0) <= MAX_META_BYTES:
        try:
            deque(map(_decode_meta, filter(None, documents)), maxlen=0)
        except ValueError:
            pass
        else:
            return
    for row, document in enumerate(documents):
        if 0 < len(document) <= MAX_META_BYTES and (fault := _meta_fault(document)):
            yield row, fault


def _meta_fault(document: bytes) -> Invalid | None:
    try:
        normalize_meta(msgspec.json.decode(document))
    except Invalid as fault:
        return fault
    except (ValueError, RecursionError):
        return Invalid("bad_meta", "meta", '"meta" is not a JSON document')
    return None
