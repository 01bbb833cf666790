"""Confluent's framing, against a stand-in for the registry."""

import json
import ssl
from datetime import UTC, datetime
from decimal import Decimal
from io import BytesIO
from urllib.parse import parse_qs, urlsplit
from uuid import uuid4

import fastavro
import pytest
import trustme

from producers import InputError
from streamer._cli.options.kafka import KafkaOptions
from streamer._cli.options.messages import MessageFlags
from streamer._formats.files.options import ReadOptions
from streamer._formats.messages.options import MessageOptions
from streamer._formats.messages.reader import RowReader
from streamer._formats.messages.registry import RegistryUnavailable
from streamer._kafka.tether import LOOPBACK, free_port
from streamer._kafka.tls import Certificates
from streamer._model.batch import Schema
from streamer._model.validation.validate import elements_of
from tests.support.connect.registry import Registry, frame, serving_json
from tests.support.connect.rows import Record, Table

COLUMNS = ReadOptions(features_column="tags")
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


def test_key_may_have_a_date_and_an_unused_timestamp_may_be_infinite(registry):
    key = record("Key", shop="string", day={"type": "int", "logicalType": "date"})
    moment = ["null", {"type": "long", "logicalType": "timestamp-millis"}]
    value = record(price="double", tags="string", until=moment)
    table = Table("avro", registry.url).read(
        (
            registry.framed(key, {"shop": "a", "day": 19_753}),
            registry.framed(value, {"price": 1, "tags": "x", "until": 9223372036825200000}),
        )
    )
    assert table.elements["a:2024-01-31"]["meta"] == {"until": None}


@pytest.mark.parametrize(("topic", "name"), [("shop", "a"), ("other", None)])
def test_schemas_are_found_in_the_context_of_their_subjects(topic, name):
    key, value = "string", record(price="double", tags="string")
    by_subject = {"shop-key": key, "shop-value": value, None: "long"}

    def answer(request, _):
        (subject,) = parse_qs(urlsplit(request.path).query).get("subject", [None])
        if subject not in by_subject:
            return 404, {"error_code": 40403, "message": "Schema not found"}
        return 200, {"schema": json.dumps(by_subject[subject])}

    with serving_json(answer) as url:
        reader = RowReader(MessageOptions("avro", COLUMNS, url, topic=topic), Schema(("price",)))
        if name:
            message = Record(frame(1, body(key, "a")), frame(1, body(value, {"price": 1, "tags": "x"})))
            assert [e["id"] for e in elements_of(reader.read([message]).decoded.batches[0])] == [name]
        else:
            assert reader.documents.value(frame(1, body("long", 7)), ())[0] == 7


def test_registry_behind_a_private_authority_gets_the_client_certificate(tmp_path):
    authority, server = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(LOOPBACK).configure_cert(server)
    authority.configure_trust(server)
    server.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("client").private_key_and_cert_chain_pem.write_to_path(tmp_path / "client.pem")
    with Registry(login="me:secret").running(tls=server) as registry:
        url, message = registry.url.replace("//", "//me:secret@"), registry.framed(product(), ROW)

        def read(**files):
            kafka = KafkaOptions(bootstrap_servers="unused:1", **files)
            assert not kafka.build(url).uses_tls
            flags = MessageFlags(message_format="avro", schema_registry=url)
            return RowReader(flags.messages(kafka), Schema(())).documents.value(message, ())[0]

        assert read(ssl_cafile=tmp_path / "ca.pem", ssl_certfile=tmp_path / "client.pem") == ROW
        with pytest.raises(RegistryUnavailable, match="Check --ssl-cafile"):
            read()
        with pytest.raises(RegistryUnavailable):
            read(ssl_cafile=tmp_path / "ca.pem")
    assert Certificates().for_https().verify_flags == Certificates().for_brokers().verify_flags
