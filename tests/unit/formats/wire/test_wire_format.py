"""Messages, and batch messages above all. They are built here by hand, from docs/reference/wire-format.md."""

import codecs
import json
import math
import re
import struct

import msgpack
import numpy as np
import pytest

from streamer._formats.wire.batch_message import encode_batch
from streamer._formats.wire.decoder import decode_json_lines, decode_messages
from streamer._model import limits
from streamer._model.batch import Batch, Schema, Texts
from streamer._model.errors import InputError
from streamer._model.rejections import REASONS
from streamer._model.validation.validate import build_batches, check_batch
from tests.support.environment import CHECKOUT
from tests.support.fuzzing.wire import ELEMENTS, GOOD, assert_safe_for_kernels, canonical, rows

PRICED = Schema(("price",))
SAMPLE = CHECKOUT / "tests" / "samples" / "batch-v1.msgpack"
FORMATS = {"u1": "B", "u2": "H", "u4": "I", "i1": "b", "i8": "q", "f4": "f", "f8": "d"}
THREE = [
    {"id": "a", "costs": {"price": 1}, "features": {"jazz": 0.5, 7: 2}, "meta": {"title": "Blue Hour"}},
    {"id": "bé", "costs": {"price": 0.1}, "features": {"live": 1}},
    {"id": "c", "costs": {"price": 3}, "features": {"jazz": 4}, "meta": [1]},
]


def array(code, *values):
    return [code, struct.pack(f"<{len(values)}{FORMATS[code]}", *values)]


def texts(*strings):
    return {"lengths": array("u4", *map(len, strings)), "data": b"".join(strings)}


def features(**changes):
    return {
        "lengths": array("u1", 2, 1, 1),
        "labels": array("i1", -1, 7, -2, -1),
        "names": texts(b"jazz", b"live"),
        "weights": array("f4", 0.5, 2, 1, 4),
    } | changes


def metas(middle):
    return texts(b'{"title": "Blue Hour"}', middle, b"[1]")


def message(**changes):
    """Return `THREE` as a batch message."""
    fields = {"ids": texts(b"a", "bé".encode(), b"c"), "costs": {"price": array("f8", 1, 0.1, 3)}}
    return msgpack.packb(
        {"streamer_batch": 1, **fields, "features": features(), "metas": metas(b"")} | changes
    )


@pytest.mark.parametrize("value", [message(), SAMPLE.read_bytes()], ids=["by hand", "sample"])
def test_a_version_1_batch_is_read(value):
    decoded = decode_messages([value], PRICED)
    assert (rows(decoded.batches), decoded.rejections) == (list(map(canonical, THREE)), [])


def test_a_batch_is_written_in_the_narrowest_types_that_lose_nothing():
    elements = [{"id": "a", "costs": {"whole": 3, "tenth": 0.1}, "features": [1, 256]}]
    assert msgpack.unpackb(encode_batch(build_batches(elements)[0][0])) == {
        "streamer_batch": 1,
        "ids": {"lengths": array("u1", 1), "data": b"a"},
        "costs": {"whole": array("f4", 3), "tenth": array("f8", 0.1)},
        "features": {"lengths": array("u1", 2), "labels": array("u2", 1, 256)},
    }


@pytest.mark.parametrize("element", [*ELEMENTS, GOOD | {"features": []}, GOOD | {"features": [10**18 - 1]}])
def test_a_batch_survives_the_wire(element):
    decoded = decode_messages([encode_batch(build_batches([element] * 3)[0][0])])
    assert rows(decoded.batches) == [canonical(element)] * 3


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_vectors_keep_their_precision(precision):
    batch = Batch(Texts.of([b"a"]), {}, np.array([[1, 2]], precision))
    assert decode_messages([encode_batch(batch)]).batches[0].content.dtype == precision


def test_a_poll_of_all_three_kinds_keeps_its_order_and_knows_each_rows_message():
    as_json = json.dumps(GOOD).encode()
    values = [as_json, msgpack.packb(GOOD), message(), b"?", b" \n" + as_json, codecs.BOM_UTF8 + as_json]
    batches, origins, rejections = decode_messages(values, PRICED)
    assert rows(batches) == list(map(canonical, [GOOD, GOOD, *THREE, GOOD, GOOD]))
    assert np.concatenate(origins).tolist() == [0, 1, 2, 2, 2, 4, 5]
    assert [rejection.index for rejection in rejections] == [3]


BAD_ROWS = {
    "empty id": ({"ids": texts(b"a", b"", b"c")}, "bad_id"),
    "id not UTF-8": ({"ids": texts(b"a", b"\xff", b"c")}, "bad_id"),
    "absent cost": ({"costs": {"price": array("f4", 1, math.nan, 3)}}, "missing_cost"),
    "negative cost": ({"costs": {"price": array("f4", 1, -1, 3)}}, "bad_cost"),
    "no such name": ({"features": features(labels=array("i1", -1, 7, -3, -1))}, "bad_features"),
    "lowest code": ({"features": features(labels=array("i8", -1, 7, -(2**63), -1))}, "bad_features"),
    "label too high": ({"features": features(labels=array("i8", -1, 7, 10**18, -1))}, "bad_features"),
    "name not UTF-8": ({"features": features(names=texts(b"jazz", b"\xed\xa0\x80"))}, "bad_features"),
    "long name": ({"features": features(names=texts(b"jazz", b"x" * 5000))}, "too_large"),
    "NaN weight": ({"features": features(weights=array("f4", 0.5, 2, math.nan, 4))}, "bad_features"),
    "cut meta": ({"metas": metas(b'{"a":')}, "bad_meta"),
    "two metas": ({"metas": metas(b"1 2")}, "bad_meta"),
    "infinite meta": ({"metas": metas(b"1e999")}, "bad_meta"),
    "meta not UTF-8": ({"metas": metas(b'"\xff"')}, "bad_meta"),
    "deep meta": ({"metas": metas(b"[" * 33 + b"]" * 33)}, "too_large"),
    "bottomless meta": ({"metas": metas(b"[" * 100_000)}, "bad_meta"),
    "long meta": ({"metas": metas(b"1" * 300_000)}, "too_large"),
}


@pytest.mark.parametrize(("changes", "reason"), BAD_ROWS.values(), ids=BAD_ROWS)
def test_one_bad_row_does_not_lose_the_rest_of_its_batch(changes, reason):
    (batch,), _, (rejection,) = decode_messages([message(**changes)], PRICED)
    assert rows([batch]) == [canonical(THREE[0]), canonical(THREE[2])]
    assert (rejection.index, rejection.reason, "row 1 " in rejection.detail) == (0, reason, True)
    assert_safe_for_kernels(batch, PRICED)


def test_a_character_cut_between_two_ids_spoils_both():
    batches, _, rejections = decode_messages([message(ids=texts(b"a", b"\xc3", b"\xa9"))], PRICED)
    assert (rows(batches), len(rejections)) == ([canonical(THREE[0])], 2)


def vectors(dimension, count):
    return message(features=None, vectors={"dimension": dimension, "values": array("f4", *[1] * count)})


TOO_MANY = limits.MAX_BATCH_ELEMENTS + 1
BAD_MESSAGES = {
    "empty": (b"", "malformed"),
    "cut": (message()[:-1], "malformed"),
    "trailing bytes": (msgpack.packb(GOOD) + b"\0", "malformed"),
    "cut JSON": (b'{"id": "a"', "malformed"),
    "Latin-1": (b'{"id": "\xe9", "features": []}', "malformed"),
    "claims 4 billion items": (b"\x81\xa8features\xdd\xff\xff\xff\xff", "malformed"),
    "bottomless msgpack": (b"\x81\xa1x" + b"\x91" * 100_000, "too_large"),
    "bottomless JSON": (b'{"x":' + b"[" * 100_000, "too_large"),
    "huge": (b" " * (limits.MAX_MESSAGE_BYTES + 1), "too_large"),
    "far too many labels": (msgpack.packb(GOOD | {"features": [1] * 3_000_000}), "too_large"),
    "huge meta": (b'{"id": 1, "features": [], "meta": [' + b"[]," * 10**6 + b"1]}", "too_large"),
    "later version": (message(streamer_batch=2, novelty=1), "unknown_version"),
    "too many rows": (message(ids=texts(*[b"a"] * TOO_MANY)), "too_large"),
    "misspelt field": (message(features=features(weight=array("f4", 1))), "malformed"),
    "float lengths": (message(features=features(lengths=array("f4", 2, 1, 1))), "malformed"),
    "half a number": (message(costs={"price": ["f8", b"\0" * 20]}), "malformed"),
    "short costs": (message(costs={"price": array("f8", 1, 2)}), "malformed"),
    "short metas": (message(metas=texts(b"1")), "malformed"),
    "short weights": (message(features=features(weights=array("f4", 1))), "malformed"),
    "too few rows": (message(features=features(lengths=array("u1", 2, 2))), "malformed"),
    "past the end": (message(features=features(lengths=array("u1", 2, 1, 2))), "malformed"),
    "negative length": (message(features=features(lengths=array("i1", 5, -2, 1))), "malformed"),
    "sum wraps": (message(features=features(lengths=array("i8", 2**63 - 1, 2**63 - 1, 6))), "malformed"),
    "no content": (message(features=None), "malformed"),
    "ragged vectors": (vectors(2, 7), "malformed"),
    "too few vectors": (vectors(2, 4), "malformed"),
    "no dimension": (vectors(0, 0), "malformed"),
}


@pytest.mark.parametrize("name", BAD_MESSAGES)
def test_a_broken_message_is_refused_once_and_its_neighbours_are_kept(name):
    value, reason = BAD_MESSAGES[name]
    batches, _, rejections = decode_messages([msgpack.packb(GOOD), value, msgpack.packb(GOOD)], PRICED)
    assert rows(batches) == [canonical(GOOD)] * 2
    assert [(rejection.index, rejection.reason) for rejection in rejections] == [(1, reason)]


def test_blank_lines_are_skipped_and_a_broken_line_is_located():
    line = json.dumps(GOOD).encode()
    _, origins, (rejection,) = decode_json_lines([line, b" \r\n", b'{"id": 1 "x": 2}', line])
    assert origins[0].tolist() == [0, 3]
    assert (rejection.index, "at character 10" in rejection.detail) == (2, True)


def test_a_users_own_arrays_are_made_fit_for_kernels():
    columns = np.arange(6, dtype=np.int32).reshape(2, 3).T
    batch, _ = check_batch(Batch(Texts.of([b"a", b"b", b"c"]), {"price": columns[:, 1]}, columns), PRICED)
    assert_safe_for_kernels(batch, PRICED)
    assert rows([batch])[1] == canonical({"id": "b", "costs": {"price": 4}, "vector": [1, 4]})
    with pytest.raises(InputError, match="3 vectors, where 1 are needed"):
        check_batch(Batch(Texts.of([b"a"]), {}, columns))


def test_the_manuals_batch_holds_what_the_manual_says():
    manual, names = (CHECKOUT / "docs/reference/wire-format.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", manual, re.S)[1], names)
    assert rows(decode_messages([names["value"]], PRICED).batches) == [
        canonical({"id": "a", "costs": {"price": 12.5}, "features": ["jazz", 7]}),
        canonical({"id": "b", "costs": {"price": 3}, "features": ["jazz"]}),
    ]
    assert all(f"`{reason}`" in manual for reason in REASONS)
