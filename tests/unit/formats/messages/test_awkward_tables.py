"""Tables whose change events are easy to misread. The events are made up in Debezium's form."""

import json
from base64 import b64encode

import msgspec
import pytest

from streamer._formats.files.options import ReadOptions
from streamer._formats.messages.debezium import Truncation
from streamer._formats.messages.options import MessageOptions
from streamer._formats.messages.reader import RowReader
from streamer._model.batch import Schema
from streamer._model.validation.validate import elements_of
from tests.support.connect.rows import Record, Table, encoded, event


def postgres(op, row=None, at=1, table="parts", **more):
    source = {"connector": "postgresql", "name": "shop", "db": "d", "schema": "public", "table": table}
    return event(op, row, at, source=source, **more)


def with_schema(row, **types):
    after = {"field": "after", "type": "struct", "fields": [{"field": n, **t} for n, t in types.items()]}
    return {"schema": {"type": "struct", "fields": [after]}, "payload": event("c", row)}


def read_in(table, messages, one_poll):
    for poll in [messages] if one_poll else [[message] for message in messages]:
        table.read(*poll)
    return table


@pytest.mark.parametrize(("topic", "left"), [("shop.public.parts", {"grill"}), ("shop.public.eu", set())])
def test_truncation_ends_only_its_own_table_where_several_share_a_topic(topic, left):
    def row(name, table):
        return postgres("c", {"id": name, "tags": [name]}, table=table)

    events = [row("grill", "us"), row("kettle", "eu"), postgres("t", table="eu"), row("pot", "eu")]
    events += [row("wok", "asia"), postgres("t", table="asia")] if left else []
    records = [Record(None, encoded(one), offset=at) for at, one in enumerate(events)]
    reader = RowReader(
        MessageOptions("debezium", ReadOptions(features_column="tags"), topic=topic), Schema(())
    )
    known = None
    while (changes := reader.read(records, None, known)).truncation:
        known = msgspec.json.decode(msgspec.json.encode(changes.truncation), type=Truncation)
    assert {e["id"] for batch in changes.decoded.batches for e in elements_of(batch)} == left | {"pot"}


@pytest.mark.parametrize("one_poll", [False, True])
@pytest.mark.parametrize("columns", [{}, {"features_column": (), "vector_column": "tags"}])
def test_null_that_may_hide_an_array_is_rejected_each_time(columns, one_poll):
    key, row = {"id": "big"}, {"id": "big", "price": 10, "tags": [1, 2, 3]}
    update = key, postgres("u", row | {"price": 9, "tags": None})
    table = read_in(Table("debezium", **columns), [(key, postgres("c", row)), update, update], one_poll)
    assert table.elements == {}
    assert ["REPLICA IDENTITY FULL" in rejection.detail for rejection in table.rejections] == [True, True]


@pytest.mark.parametrize(("tags", "is_full"), [([1, 2], True), (["a"], False), ("a", False), (None, False)])
def test_null_that_can_hide_nothing_is_believed(tags, is_full):
    key, row = {"id": "a"}, {"id": "a", "price": 10, "tags": tags}
    update = postgres("u", row | {"price": 9, "tags": None}, before=row if is_full else None)
    table = Table("debezium").read((key, postgres("c", row))).read((key, update))
    assert (table.prices, table.elements["a"]["features"], table.rejections) == ({"a": 9}, [], [])


def tenant(op, name):
    key = {"tenant": name, "id": 1}
    return key, postgres(op, key | {"price": 5, "tags": [name]})


@pytest.mark.parametrize("one_poll", [False, True])
def test_one_id_under_two_live_keys_is_rejected_and_leaves_the_first_row(one_poll):
    messages = [tenant("c", "a"), tenant("c", "b")]
    table = read_in(Table("debezium"), [*messages, tenant("d", "b")], one_poll)
    assert table.elements["1"]["features"] == ["a"]
    (rejection,) = table.rejections
    assert "two live keys" in rejection.detail
    assert set(read_in(Table("debezium", id_column=""), messages, one_poll).elements) == {"a:1", "b:1"}


@pytest.mark.parametrize("one_poll", [False, True])
def test_id_may_move_to_another_key_once_its_row_is_deleted(one_poll):
    table = read_in(Table("debezium"), [tenant("c", "a"), tenant("d", "a"), tenant("c", "b")], one_poll)
    assert (table.elements["1"]["features"], table.rejections) == (["b"], [])


def test_mysql_long_time_set_and_binary_id():
    types = {
        "id": {"type": "bytes"},
        "hours": {"type": "int64", "name": "io.debezium.time.MicroTime"},
        "tags": {"type": "string", "name": "io.debezium.data.EnumSet"},
    }
    name = "11111111222233334444555555555555"
    row = {"id": b64encode(bytes.fromhex(name)).decode(), "hours": 91_800 * 10**6, "tags": "red,green,blue"}
    table = Table("debezium", costs=("hours",))
    element = table.read(with_schema(row, **types)).elements[name]
    assert (element["costs"], element["features"]) == ({"hours": 25.5}, ["red", "green", "blue"])
    assert table.refusal(with_schema(row | {"hours": -(10**9)}, **types)).reason == "bad_cost"


@pytest.mark.parametrize("count", [1, 20])
def test_values_with_no_schema_name_the_setting(count, caplog):
    table = Table("debezium", costs=("minutes",))
    for odd in {"minutes": 2_700_000_000}, {"id": "AQ=="}:
        table.read(*[postgres("c", {"id": "a", "minutes": 45, "tags": ["x"]} | odd)] * count)
    assert (table.elements, len(table.rejections)) == ({}, 2 * count)
    assert all("schemas.enable=true" in rejection.detail for rejection in table.rejections)
    table.read(*[postgres("c", {"id": "a", "minutes": 45, "tags": ["x"], "day": 20_000})] * count)
    assert table.elements["a"]["costs"] == {"minutes": 45}
    assert caplog.text.count("a date is a count of days") == 1


def test_field_of_json_text_gives_labels():
    row = {"id": "j", "price": 5, "attrs": '{"colour": ["red"], "weight": 2}'}
    table = Table("debezium", features_column="attrs.colour").read(postgres("c", row))
    assert table.elements["j"]["features"] == ["red"]


def test_mongodb_documents_come_and_go(shared):
    lines = map(json.loads, (shared / "inputs" / "mongo-debezium.jsonl").read_text().splitlines())
    messages = [(line["key"], line["value"]) for line in lines]
    table = Table("debezium").read(*messages)
    assert table.prices == {"65a000000000000000000001": 12.5, "65a000000000000000000002": 8}
    key, value = messages[0]
    assert "capture.mode" in table.refusal((key, value | {"op": "u", "after": None})).detail
    deletion = Record(encoded(key), encoded(value | {"op": "d", "after": None}))
    assert table.reader.read([deletion]).deletions == [(0, "65a000000000000000000001")]
