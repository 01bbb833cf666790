"""The rules for one element, whichever way it arrives."""

import json
import math
from collections import OrderedDict
from decimal import Decimal

import msgpack
import numpy as np
import pytest

from streamer._formats.wire.decoder import decode_json_lines, decode_messages
from streamer._model import limits
from streamer._model.batch import Schema
from streamer._model.validation.validate import build_batches
from tests.support.fuzzing.wire import ELEMENTS, GOOD, canonical, rows

PRICED = Schema(("price",))


def from_dicts(elements, schema):
    batches, rejections = build_batches(elements, schema)
    return rows(batches), rejections


def from_msgpack(elements, schema):
    decoded = decode_messages([msgpack.packb(element) for element in elements], schema)
    return rows(decoded.batches), decoded.rejections


def from_json(elements, schema):
    decoded = decode_messages([json.dumps(element).encode() for element in elements], schema)
    return rows(decoded.batches), decoded.rejections


def from_lines(elements, schema):
    decoded = decode_json_lines([json.dumps(element).encode() + b"\r\n" for element in elements], schema)
    return rows(decoded.batches), decoded.rejections


@pytest.fixture(params=[from_dicts, from_msgpack, from_json, from_lines])
def read(request):
    return request.param


def element(**changes):
    content = {} if "vector" in changes else {"features": ["a"]}
    return {"id": "e", "costs": {"price": 1}, **content, **changes}


def nested(depth):
    return [nested(depth - 1)] if depth else 0


def refusal(read, bad, schema=PRICED):
    """Return the one rejection, having checked that the elements on both sides came through."""
    kept, (rejection,) = read([GOOD, bad, GOOD], schema)
    assert kept == [canonical(GOOD)] * 2
    assert rejection.index == 1
    return rejection


def test_elements_of_every_kind_keep_their_order_and_content(read):
    elements = [e | {"id": n} for n in range(1500) for e in [ELEMENTS[n // 300 % 4 if n % 97 else 3]]]
    assert read(elements, Schema()) == (list(map(canonical, elements)), [])


def test_runs_of_numbers_names_weights_and_metas_are_joined_without_mixing_them_up(read):
    kinds = [lambda n: [n, n + 1], lambda n: [f"t{n}"], lambda n: {f"w{n}": n + 0.5}, lambda n: []]
    elements = [
        element(id=n, features=kinds[n // 600 % 4](n), meta=n if n < 700 else None) for n in range(3600)
    ]
    assert read(elements, PRICED) == (list(map(canonical, elements)), [])


BAD = [
    ([1], "malformed", "a list"),
    (element(id=None), "bad_id", '"id" is missing'),
    (element(id=""), "bad_id", "empty"),
    (element(id=1.0), "bad_id", "1.0"),
    (element(id=True), "bad_id", "true"),
    (element(costs=[1]), "bad_cost", '"costs" is a list'),
    (element(costs={"prize": 1}), "missing_cost", '"price"'),
    (element(costs={"price": None}), "missing_cost", '"price"'),
    (element(costs={"price": -1}), "bad_cost", '"price" is -1'),
    (element(costs={"price": math.nan}), "bad_cost", '"price" is NaN'),
    (element(costs={"price": math.inf}), "bad_cost", '"price" is Infinity'),
    (element(costs={"price": "1"}), "bad_cost", '"price" is "1", not a number'),
    (element(costs={"price": True}), "bad_cost", '"price" is true'),
    (element(features=None), "bad_features", "missing"),
    (element(features="a|b"), "bad_features", '"a|b"'),
    (element(features=[1, 2.0]), "bad_features", "2.0"),
    (element(features=[1, True]), "bad_features", "true"),
    (element(features=[["a"]]), "bad_features", "a list"),
    (element(features={"a": "1"}), "bad_features", 'weight of "a"'),
    (element(features={"a": True}), "bad_features", "true"),
    (element(features={"a": 1, "b": -0.5}), "bad_features", "-0.5"),
    (element(features={"a": math.nan}), "bad_features", "NaN"),
    (element(features={"a": 1e300}), "bad_features", "1e+300"),
    (element(vector=[1], features=[1]), "bad_vector", "both"),
    (element(vector=[]), "bad_vector", "empty"),
    (element(vector=[1, None]), "bad_vector", "null"),
    (element(vector=[1, math.nan]), "bad_vector", 'entry 1 of "vector" is NaN'),
    (element(vector=[1, -1]), "bad_vector", "need targets"),
    (element(meta={"rating": math.nan}), "bad_meta", "NaN"),
]


def test_a_bad_element_is_refused_with_its_cause_and_its_neighbours_are_kept(read):
    for bad, reason, words in BAD:
        rejection = refusal(read, bad)
        assert (rejection.reason, words in rejection.detail) == (reason, True), rejection


@pytest.mark.parametrize("read", [from_dicts, from_json, from_lines])
@pytest.mark.parametrize("field", ["id", "features", "meta"])
def test_a_lone_surrogate_is_refused(read, field):
    rejection = refusal(read, element(**{field: "\ud800" if field == "id" else ["\ud800"]}))
    assert (rejection.field, "not valid Unicode" in rejection.detail) == (field, True)


@pytest.mark.parametrize("read", [from_dicts, from_msgpack])
@pytest.mark.parametrize("meta", [b"x", {1: 2}, [msgpack.ExtType(1, b"x")], msgpack.Timestamp(0)], ids=repr)
def test_meta_that_json_cannot_hold_is_refused(read, meta):
    assert refusal(read, element(meta=meta)).reason == "bad_meta"


@pytest.mark.parametrize(
    ("limit", "make"),
    [
        (limits.MAX_ID_BYTES, lambda size: element(id="x" * size)),
        (limits.MAX_LABEL_BYTES, lambda size: element(features=["a", "x" * size])),
        (limits.MAX_VECTOR_LENGTH, lambda size: element(vector=[1] * size)),
        (limits.MAX_META_BYTES, lambda size: element(meta="x" * (size - len('""')))),
        (limits.MAX_META_DEPTH, lambda size: element(meta=nested(size))),
    ],
)
def test_an_element_at_a_limit_is_kept_and_one_past_it_is_refused(read, limit, make):
    assert read([make(limit)], PRICED) == ([canonical(make(limit))], [])
    rejection = refusal(read, make(limit + 1))
    assert (rejection.reason, f"{limit:,}" in rejection.detail) == ("too_large", True)


def test_a_million_labels_fit_in_one_message_and_one_more_does_not():
    sizes = (limits.MAX_FEATURES, limits.MAX_FEATURES + 1)
    decoded = decode_messages([msgpack.packb(element(features=list(range(n)))) for n in sizes], PRICED)
    assert decoded.batches[0].content.labels.tolist() == list(range(10**6))
    assert [(rejection.index, rejection.reason) for rejection in decoded.rejections] == [(1, "too_large")]


def test_a_poll_too_large_for_one_batch_still_knows_each_rows_message():
    elements = [
        element(id=n, features=dict.fromkeys(range(n, n + 300), -1 if n == 400 else 1)) for n in range(600)
    ]
    batches, origins, rejections = decode_messages(list(map(msgpack.packb, elements)), PRICED)
    assert len(batches) > 1
    assert np.concatenate(origins).tolist() == [n for n in range(600) if n != 400]
    assert rows(batches) == [canonical(e) for e in elements if e["id"] != 400]
    assert [rejection.index for rejection in rejections] == [400]


def test_weights_keep_their_value_over_the_whole_range_and_count_as_zero_under_it(read):
    weights = {"a": 1e-30, "b": 1e-9, "c": 1e9, "d": 1e15, "e": 0}
    (kept,), _ = read([element(features=weights | {"tiny": 5e-324})], PRICED)
    assert kept["features"] == weights | {"tiny": 0}


def test_an_integer_means_its_decimal_text_and_other_text_stays_as_it_is(read):
    labels = [7, "007", -1, 10**18, 2**64 - 1, "a\0b", ""]
    (kept,), _ = read([element(id=-7, features=labels)], PRICED)
    assert kept["id"] == "-7"
    assert list(kept["features"]) == ["7", "007", "-1", "1" + "0" * 18, "18446744073709551615", "a\0b", ""]


@pytest.mark.parametrize("name", ["price", 'size in "GB"', "größe"])
def test_costs_outside_the_budgets_are_ignored_whatever_they_hold(read, name):
    costs = {name: 2, "currency": "EUR", "cost0": -1, "rating": math.nan, "sizes": [1]}
    (kept,), _ = read([element(costs=costs, colour="red")], Schema((name,)))
    assert kept["costs"] == {name: 2}


def test_with_unknown_budgets_costs_may_be_absent_but_not_wrong(read):
    elements = [element(costs={f"c{n}": n}) for n in range(2 * limits.MAX_COST_COLUMNS)]
    assert read(elements, Schema()) == (list(map(canonical, elements)), [])
    for cost in (-1, math.nan, "n/a"):
        assert refusal(read, element(costs={"minutes": cost}), Schema()).field == "costs.minutes"


def test_with_targets_a_vector_may_be_negative_but_must_have_their_length(read):
    schema = Schema(("price",), 2)
    assert read([element(vector=[1, -1])], schema) == ([canonical(element(vector=[1, -1]))], [])
    assert "3 entries, but the targets have 2" in refusal(read, element(vector=[1, 2, 3]), schema).detail


@pytest.mark.parametrize("schema", [Schema(), Schema(("price",), for_producer=True)])
def test_a_producer_lets_negative_vectors_through_since_the_summary_may_have_targets(schema):
    assert from_dicts([element(vector=[1, -1])], schema) == ([canonical(element(vector=[1, -1]))], [])


def test_numpy_values_and_other_python_types_are_read_as_their_plain_forms():
    unusual = [
        OrderedDict(id=np.int64(3), costs={"price": np.float32(0.5)}, features=np.array([1, 2])),
        element(id=np.str_("s"), costs={"price": Decimal("0.5")}, features={"a"}, meta=(np.int8(1),)),
        element(vector=np.array([1, 2], np.float32)),
    ]
    plain = [
        element(id=3, costs={"price": 0.5}, features=[1, 2]),
        element(id="s", costs={"price": 0.5}, meta=[1]),
        element(vector=[1, 2]),
    ]
    assert from_dicts(unusual, PRICED) == (list(map(canonical, plain)), [])


def test_python_values_with_no_end_are_refused():
    loop = []
    loop.append(loop)
    for bad in (element(meta=loop), element(id=10**5000), element(costs={"price": 10**400})):
        assert refusal(from_dicts, bad).field in ("meta", "id", "costs.price")


def test_a_rejection_is_short_and_holds_no_escape_codes(read):
    rejection = refusal(read, element(id="\x1b[2J\x9b\n", costs={"price": "\x07" + "x" * 10_000}))
    assert str(rejection).isprintable()
    assert len(str(rejection)) < 200
