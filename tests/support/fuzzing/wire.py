"""What must hold of the decoder for any bytes at all, in plain Python. Shared by the tests and the fuzzer."""

import json
import math
from itertools import pairwise

import msgpack
import numpy as np

from streamer._formats.wire.batch_message import encode_batch
from streamer._formats.wire.decoder import decode_json_lines, decode_messages
from streamer._model import limits
from streamer._model.batch import Features, Schema
from streamer._model.rejections import REASONS
from streamer._model.validation.validate import build_batches, elements_of

SCHEMAS = [Schema(), Schema(("price",)), Schema(("price",), 3)]
GOOD = {"id": "good", "costs": {"price": 1.0}, "features": {"x": 2.0}}
ELEMENTS = [
    {
        "id": "sku-17",
        "costs": {"price": 12.5, "minutes": 94},
        "features": ["jazz", "é"],
        "meta": {"t": [1, 2.5]},
    },
    {"id": 7, "costs": {"price": 0}, "features": [1, 300, 70_000]},
    {"id": "ü", "costs": {"price": 0.1}, "features": {"a": 0.1, "7": 2}, "meta": "text"},
    {"id": "v", "costs": {"price": 1}, "vector": [0.5, 0, 2]},
]


def seed_messages():
    batches = [*build_batches(ELEMENTS)[0], *(build_batches([element] * 2)[0][0] for element in ELEMENTS)]
    singles = [encoded for e in ELEMENTS for encoded in (msgpack.packb(e), json.dumps(e).encode())]
    return [*singles, *map(encode_batch, batches)]


def rows(batches):
    """Return the elements in one form, whichever way their labels travelled."""
    return [canonical(element) for batch in batches for element in elements_of(batch)]


def canonical(element):
    plain = {"id": str(element["id"]), "costs": element.get("costs", {}), "meta": element.get("meta")}
    if "vector" in element:
        return plain | {"vector": list(element["vector"])}
    features = element["features"]
    weights = features if isinstance(features, dict) else dict.fromkeys(features, 1)
    return plain | {"features": {str(label): weight for label, weight in weights.items()}}


def check_decoding(value, schema):
    """Decode `value` between two good elements, as a message and as a line. Return whether it was taken."""
    _check(decode_json_lines([json.dumps(GOOD).encode(), value, json.dumps(GOOD).encode()], schema), schema)
    decoded = decode_messages([msgpack.packb(GOOD), value, msgpack.packb(GOOD)], schema)
    _check(decoded, schema)
    again = decode_messages([encode_batch(batch) for batch in decoded.batches], schema)
    assert not again.rejections
    assert rows(again.batches) == rows(decoded.batches)
    return not decoded.rejections


def _check(decoded, schema):
    for batch, origins in zip(decoded.batches, decoded.origins, strict=True):
        assert len(origins) == len(batch) > 0
        assert_safe_for_kernels(batch, schema)
    elements, origins = rows(decoded.batches), np.concatenate(decoded.origins).tolist()
    assert elements[0] == elements[-1] == canonical(GOOD)
    assert origins == [0, *[1] * (len(origins) - 2), 2]
    for rejection in decoded.rejections:
        assert rejection.index == 1
        assert rejection.reason in REASONS
        assert str(rejection).isprintable()
        assert len(str(rejection)) < 4000


def assert_safe_for_kernels(batch, schema):
    for name in _strings(batch.ids, len(batch)):
        assert 0 < len(name.encode()) <= limits.MAX_ID_BYTES
    assert schema.costs in (None, tuple(batch.costs))
    for column in batch.costs.values():
        for cost in _numbers(column, np.float64, len(batch)):
            assert 0 <= cost < math.inf or (schema.costs is None and math.isnan(cost))
    for meta in filter(None, _strings(batch.metas, len(batch)) if batch.metas else ()):
        json.dumps(json.loads(meta), allow_nan=False, ensure_ascii=False).encode()
    if isinstance(batch.content, Features):
        _check_features(batch.content, len(batch))
    else:
        assert batch.content.dtype in (np.float32, np.float64)
        assert batch.content.shape == (len(batch), schema.dimension or batch.content.shape[1])
        entries = _numbers(batch.content.reshape(-1), batch.content.dtype, batch.content.size)
        lowest = 0 if schema.costs is not None and schema.dimension is None else -limits.MAX_WEIGHT
        assert all(lowest <= entry <= limits.MAX_WEIGHT for entry in entries)


def _check_features(features, count):
    total = _ranges(features.indptr, count)[-1][1]
    names = _strings(features.names, features.names.size)
    assert all(-len(names) <= label < 10**18 for label in _numbers(features.labels, np.int64, total))
    if features.weights is not None:
        weights = _numbers(features.weights, np.float64, total)
        assert all(weight == 0 or limits.MIN_WEIGHT <= weight <= limits.MAX_WEIGHT for weight in weights)


def _strings(texts, count):
    ranges = _ranges(texts.offsets, count)
    data = bytes(_numbers(texts.data, np.uint8, texts.offsets[-1]))
    return [data[start:end].decode() for start, end in ranges]


def _ranges(offsets, count):
    offsets = _numbers(offsets, np.int64, count + 1)
    assert offsets[0] == 0
    assert offsets == sorted(offsets)
    return list(pairwise(offsets))


def _numbers(array, dtype, length):
    assert (array.dtype, array.shape) == (dtype, (length,))
    assert array.flags.c_contiguous
    assert array.flags.aligned
    return array.tolist()
