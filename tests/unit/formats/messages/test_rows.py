"""Rows and change events as JSON: keys, deletions, decimals and bad messages."""

import json
import random
from base64 import b64encode

import pytest

from streamer._formats.files.options import ReadOptions
from streamer._formats.files.reading import read_batches
from streamer._formats.messages.hints import with_hint
from streamer._formats.wire.decoder import decode_messages
from streamer._model.batch import Schema
from streamer._model.limits import MAX_MESSAGE_BYTES
from streamer._model.validation.validate import elements_of
from tests.support.connect.rows import PLACEHOLDER, Table, change, event

ROW = {"price": 2.5, "tags": ["x"]}


def wrapped(payload, *fields):
    return {"schema": {"type": "struct", "fields": list(fields)}, "payload": payload}


@pytest.mark.parametrize(
    ("costs", "columns"),
    [
        (("price",), {"features_column": "tags"}),
        (("price", "offer.days"), {"id_column": "Name", "features_column": "offer.for"}),
        (("price",), {"features_column": ["tags", "brand"], "quality_column": "stars"}),
        (("stars",), {"features_column": (), "text_column": "name"}),
        ((), {"features_column": (), "vector_columns": "price,stars"}),
    ],
)
@pytest.mark.parametrize("is_tidy", [True, False])
def test_message_reads_as_the_same_line_of_a_file_does(tmp_path, costs, columns, is_tidy):
    rng, rows = random.Random(1), []
    for number in range(600):
        tags = rng.sample(["a", "b", "c", "e\u0301", 7], 2)
        row = {"id": number, "name": f"item {number}", "price": rng.choice([1, 2.5]), "tags": tags}
        row |= {"brand": "Acme", "stars": rng.randint(1, 5), "offer": {"days": 3, "for": ["all"]}}
        odd = [{"id": f" {number} "}, {"price": "3.50"}, {"tags": "a:2|b"}, {"tags": None}, {"brand": " x "}]
        rows.append(
            row if is_tidy or rng.random() < 0.99 else row | rng.choice([*odd, {"new": [float("nan")]}])
        )
    (path := tmp_path / "rows.jsonl").write_text("\n".join(map(json.dumps, rows)))
    batches = read_batches(str(path), ReadOptions(**columns), Schema(costs))
    table = Table("rows", costs=costs, **columns).read(*rows)
    assert list(table.elements.values()) == [element for batch in batches for element in elements_of(batch)]
    assert len(table.elements) == len(rows)


def test_pattern_orders_a_vector_by_name_whatever_the_order_of_the_fields():
    table = Table("rows", costs=(), features_column=(), vector_columns="f*")
    table.read({"id": "a", "f10": 3, "f2": 2, "f1": 1}, {"id": "b", "f1": 1, "f2": 2, "f10": 3})
    assert [element["vector"] for element in table.elements.values()] == [[1, 2, 3]] * 2


@pytest.mark.parametrize(
    ("key", "name"),
    [
        (b"sku-1", "sku-1"),
        (b"1234", "1234"),
        (b'"sku-1"', "sku-1"),
        ((70_000).to_bytes(4), "70000"),
        ((7).to_bytes(8), "7"),
        ((2**30 + 200).to_bytes(4), str(2**30 + 200)),
        ({"sku": 7}, "7"),
        ({"shop": "a:b", "sku": 7}, "a\\:b:7"),
        ({"shop": "a", "id": 7}, "7"),
        (b"Struct{sku=a,b}", "a,b"),
        (wrapped({"sku": "a"}, {"type": "string", "field": "sku"}), "a"),
        ({"schema": {"type": "int32"}, "payload": 7}, "7"),
    ],
)
def test_key_is_the_id_of_a_row_that_has_none_and_its_tombstone_deletes_it(key, name):
    table = Table("rows").read((key, ROW))
    assert list(table.elements) == [name]
    assert table.read((key, None)).elements == {}
    stranger = Table("rows").read({"id": name, **ROW})
    assert stranger.read((key, None)).elements == {}


@pytest.mark.parametrize("one_poll", [True, False])
def test_deletion_finds_its_row_where_the_id_is_not_the_primary_key(one_poll):
    messages = [
        ({"pk": pk}, event("c", {"pk": pk, "sku": sku, **ROW})) for pk, sku in [(1, 2), (2, 0), (3, 1)]
    ]
    # Debezium fills in the columns that PostgreSQL does not tell.
    messages += [({"pk": 1}, event("d", {"pk": 1, "sku": 0})), ({"pk": 1}, None)]
    messages += [
        ({"pk": 9}, event("d", {"pk": 9, "sku": 0})),
        ({"pk": 2}, event("u", {"pk": 2, "sku": 5, **ROW})),
    ]
    table, states = Table("debezium", id_column="sku"), []
    for poll in [messages[:-1], messages[-1:]] if one_poll else [[message] for message in messages]:
        states.append(set(table.read(*poll).elements))
    assert states[-2:] == [{"0", "1"}, {"5", "1"}]


@pytest.mark.parametrize("one_poll", [True, False])
def test_placeholder_never_takes_a_value_that_a_rejected_version_replaced(one_poll):
    messages = [change("c", 1, "a", tags=["old"]), change("u", 1, "a", tags=["new"], price=None)]
    messages += [change("u", 1, "a", tags=PLACEHOLDER)] * 2
    table = Table("debezium", id_column="sku")
    for poll in [messages] if one_poll else [[message] for message in messages]:
        table.read(*poll)
    assert [element["features"] for element in table.elements.values()] == ([["new"]] if one_poll else [])


def test_table_with_no_primary_key_deletes_by_the_row_before():
    table = Table("debezium").read(event("c", {"id": "a", **ROW}), event("d", {"id": "a", **ROW}))
    assert (table.elements, table.rejections) == ({}, [])


@pytest.mark.parametrize("price", [None, -1, "soon"])
@pytest.mark.parametrize("one_poll", [True, False])
def test_rejected_row_withdraws_its_earlier_version(price, one_poll):
    good, bad, table = {"id": "a", **ROW}, {"id": "a", **ROW, "price": price}, Table("rows")
    table.read(good, bad) if one_poll else table.read(good).read(bad)
    assert (table.elements, len(table.rejections)) == ({}, 1)
    assert Table("rows").read(bad, good).prices == {"a": 2.5}


def test_no_decimal_without_a_schema_is_ever_read_as_a_price():
    rng = random.Random(2)
    texts = [b64encode(rng.randbytes(rng.randint(1, 6))).decode() for _ in range(2000)]
    texts += ["1234", "1e10", "+123", "USD5", "EUR9", "PT5M", "10km", "5min"]
    table = Table("debezium").read(*(event("c", {"id": text, **ROW, "price": text}) for text in texts))
    assert table.elements == {}
    assert sum("decimal.handling.mode" in rejection.detail for rejection in table.rejections) == len(texts)


@pytest.mark.parametrize(
    ("scale", "price", "expected"), [(2, "B88=", 19.99), (-2, "BQ==", 500), (2, 1.5, 1.5)]
)
def test_decimal_of_any_connector_is_read_by_its_schema(scale, price, expected):
    field = {"type": "bytes", "name": "org.apache.kafka.connect.data.Decimal", "field": "price"}
    message = wrapped({"id": "a", **ROW, "price": price}, field | {"parameters": {"scale": str(scale)}})
    assert Table("rows").read(message, dict(reversed(message.items()))).prices == {"a": expected}


def test_application_may_write_a_cost_as_text_in_one_currency():
    texts = {"a": "1234", "b": "$4.50", "c": "€3", "d": "USD5"}
    table = Table("rows").read(*({"id": name, **ROW, "price": text} for name, text in texts.items()))
    assert (table.prices, [found.id for found in table.rejections]) == ({"a": 1234, "b": 4.5}, ["c", "d"])


def test_row_may_have_columns_named_as_an_envelopes_are():
    row = {"id": "a", **ROW, "op": "d", "before": "noon", "after": "dawn", "schema": 1, "payload": 2}
    assert Table("debezium").read(row).prices == {"a": 2.5}


def nested(depth):
    return json.dumps({"id": "a", **ROW}).encode()[:-1] + b',"deep":' + b"[" * depth + b"]" * depth + b"}"


@pytest.mark.parametrize(
    ("message", "reason", "words"),
    [
        (b"", "malformed", "not valid JSON"),
        (b'{"id": "\xff"}', "malformed", "not UTF-8"),
        (b'{"id": "\\ud800"}', "malformed", "surrogate"),
        ([1], "malformed", "a list, not a row"),
        (b"\0\0\0\0\1\2a", "malformed", "--message-format avro"),
        (event("c", ROW), "malformed", "--message-format debezium"),
        ({"schema": 3, "payload": ROW}, "malformed", "not a schema"),
        (ROW, "bad_id", "--id-column"),
        ((b"\xff\xfe\xfd", ROW), "bad_id", "not UTF-8"),
        ((None, None), "bad_id", "no key"),
        ({"id": "a" * 5000, **ROW}, "too_large", "limit"),
        ({"id": None, **ROW}, "bad_id", '"id" is empty'),
        ({"id": "a", "tags": []}, "missing_cost", 'no column "price"'),
        ({"id": "a", **ROW, "price": None}, "missing_cost", '"price" is empty'),
        ({"id": "a", **ROW, "price": float("nan")}, "bad_cost", '"price"'),
        ({"id": "a", **ROW, "price": True}, "bad_cost", '"price"'),
        ({"id": "a", **ROW, "price": 10**400}, "bad_cost", '"price"'),
        ({"id": "a", **ROW, "price": "B88="}, "bad_cost", "decimal.format=NUMERIC"),
        ({"id": "a", **ROW, "price": {"scale": 10**9, "value": "AQ=="}}, "malformed", "digits"),
        ({"id": "a", "price": 1, "tag": []}, "bad_features", 'Did you mean "tag"'),
        ({"id": "a", **ROW, "tags": [["x"]]}, "bad_features", "label"),
        ({"id": "a", **ROW, "note": "x" * 300_000}, "too_large", "meta"),
        (nested(40), "too_large", "nested"),
        (nested(700), "too_large", "nested"),
        (nested(100_000), "too_large", "nested"),
        (b"[" + b"[]," * 2_000_000 + b"1]", "too_large", "brackets"),
        (b" " * (MAX_MESSAGE_BYTES + 1), "too_large", "bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_message_is_rejected_alone_with_its_cause(message, reason, words):
    table = Table("rows").read({"id": "before", **ROW}, message, {"id": "after", **ROW})
    (rejection,) = table.rejections
    assert (rejection.index, rejection.reason, list(table.elements)) == (1, reason, ["before", "after"])
    assert words in rejection.detail


@pytest.mark.parametrize(("value", "is_row"), [({"sku": "a", **ROW}, True), ({"id": "a"}, False)])
def test_default_format_tells_a_row_from_a_bad_element(value, is_row):
    value = json.dumps(value).encode()
    (rejection,) = decode_messages([value]).rejections
    assert ("--message-format rows" in with_hint(rejection, value).detail) == is_row


def test_row_whose_labels_are_in_damaged_json_is_rejected_and_its_earlier_version_withdrawn():
    rows = [{"id": number, "price": 1, "genres": '[{"name": "Drama"}]'} for number in range(20)]
    table = Table("rows", features_column="genres.name").read(*rows)
    table.read(*rows[1:], rows[0] | {"genres": '[{"name": "Drama"}, {"na'})
    [rejection] = table.rejections
    assert (rejection.id, rejection.reason) == ("0", "bad_features")
    assert '"genres.name" cannot be read' in rejection.detail
    assert set(table.elements) == set(map(str, range(1, 20)))
