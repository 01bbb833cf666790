"""Confluent's framing, against a stand-in for the registry."""

import json
from datetime import UTC, datetime
from decimal import Decimal
from io import BytesIO
from uuid import uuid4

import fastavro
import pytest

from producers import InputError
from producers._messages.registry import RegistryUnavailable
from streamer._transport.tether import free_port
from tests.support.connect.registry import Registry, frame
from tests.support.connect.rows import Table

ROW = {"id": "a", "price": 2.5, "tags": ["x"]}


def record(name="Product", **fields):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields.items()]}


def product(**more):
    return record(**{"id": "string", "price": "double", "tags": {"type": "array", "items": "string"}} | more)


def body(schema, value):
    fastavro.schemaless_writer(output := BytesIO(), schema, value)
    return output.getvalue()


@pytest.fixture
def registry():
    with Registry().running() as running:
        yield running


def test_each_version_of_a_schema_is_read_as_it_was_written_and_asked_for_once(registry):
    money = {"type": "bytes", "logicalType": "decimal", "precision": 8, "scale": 2}
    moment = {"type": "long", "logicalType": "timestamp-millis"}
    versions = [
        (product(price="int"), {"id": "a", "price": 2}),
        (product(price=["null", money]), {"id": "b", "price": Decimal("19.99")}),
        (product(price=["string", money]), {"id": "d", "price": Decimal("0.05")}),
        (product(added=moment), {"id": "c", "added": datetime(2024, 3, 1, 10, tzinfo=UTC)}),
    ]
    table = Table("avro", registry.url).read(*[registry.framed(s, ROW | row) for s, row in versions] * 3)
    assert (table.prices, registry.requests) == ({"a": 2, "b": 19.99, "c": 2.5, "d": 0.05}, 4)
    assert table.elements["c"]["meta"] == {"added": "2024-03-01T10:00:00+00:00"}


def test_key_may_be_avro_or_anything_else(registry):
    schema = record(price="double", tags={"type": "array", "items": "string"})
    keys = [registry.framed("string", "a"), registry.framed(record("Key", sku="long"), {"sku": 7})]
    keys += [b"plain", (2**24 + 1).to_bytes(8), (9).to_bytes(8)]
    table = Table("avro", registry.url).read(*[(key, registry.framed(schema, ROW)) for key in keys])
    assert list(table.elements) == ["a", "7", "plain", str(2**24 + 1), "9"]
    assert table.read(*[(key, None) for key in keys]).elements == {}


def test_schema_may_name_others_by_reference(registry):
    offer = record("shop.Offer", price="double")
    registry.register(offer, subject="offer", version=1)
    references = [{"name": "shop.Offer", "subject": "offer", "version": 1}]
    number = registry.register(product(offer="shop.Offer"), references=references)
    message = frame(number, body(product(offer=offer), ROW | {"offer": {"price": 1.5}}))
    table = Table("avro", registry.url, costs=("offer.price",)).read(message)
    assert table.elements["a"]["costs"] == {"offer.price": 1.5}


def test_schema_may_be_named_in_a_header(registry):
    registry.register(product(), guid=str(guid := uuid4()))
    message = None, body(product(), ROW), 0, [("__value_schema_id", b"\1" + guid.bytes)]
    assert Table("avro", registry.url).read(message).prices == {"a": 2.5}


def test_json_schema_is_read_and_protobuf_is_refused_by_name(registry):
    table = Table("avro", registry.url)
    assert table.read(frame(registry.register("{}", schemaType="JSON"), json.dumps(ROW).encode())).prices
    assert "Protobuf" in table.refusal(frame(registry.register("...", schemaType="PROTOBUF"), b"\0")).detail


@pytest.mark.parametrize(
    "failure",
    [
        (500, {"error_code": 50001}),
        (503, "busy"),
        (401, {}),
        (404, {"error_code": 404}),
        (200, {}),
        (200, "hi"),
    ],
)
def test_failing_registry_is_an_outage_and_rejects_nothing(registry, failure):
    table, message = Table("avro", registry.url), registry.framed(product(), ROW)
    registry.failure = failure
    with pytest.raises(RegistryUnavailable, match=f"schema registry at {registry.url} is unavailable"):
        table.read(message)
    registry.failure = None
    assert (table.read(message).prices, table.rejections) == ({"a": 2.5}, [])


def test_login_is_sent_and_never_shown():
    registry, port = Registry(login="ada:hunter2/x"), free_port()
    table = Table("avro", f"http://ada:hunter2%2Fx@127.0.0.1:{port}")
    with pytest.raises(RegistryUnavailable, match="refused") as raised:
        table.read(message := registry.framed(product(), ROW))
    assert "hunter2" not in f"{raised.value} {table.reader.options}"
    with registry.running(port):
        assert table.read(message).prices == {"a": 2.5}
    with pytest.raises(InputError, match="%2F") as raised:
        Table("avro", "http://ada:hunter2/x@registry")
    assert "hunter2" not in str(raised.value)


def test_bad_messages_are_rejected_with_their_cause(registry):
    good = registry.framed(product(), ROW)
    endless = registry.register(product(more={"type": "array", "items": "null"}))
    chain = registry.register(record("Link", next=["null", "Link"]))
    lists = registry.register(record(all={"type": "array", "items": record("Cell", value="int")}))
    table = Table("avro", registry.url)
    for message, words in [
        (good[:-3], "not valid Avro"),
        (good + b"more", "more bytes follow"),
        (frame(99, good[5:]), "no schema with the id 99"),
        (frame(2**31, good[5:]), "no schema"),
        (b"plain text", "not in Confluent's framing"),
        (frame(registry.register({"type": "unheard of"}), b""), "cannot be used"),
        (frame(endless, good[5:] + body("long", 2**60)), "take no bytes"),
        (frame(chain, b"\2" * 500_000 + b"\0"), "nested too deeply"),
        (frame(lists, body("long", 2**23) + b"\0" * (2**23 + 1)), "over the limit"),
    ]:
        assert words in table.refusal(message).detail
