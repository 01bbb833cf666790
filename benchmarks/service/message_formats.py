"""The service on topics of rows, Debezium's events and Avro, beside bare kafka-python.

The rows are the generated catalogue's. Their envelopes and schemas have the shape of those in
tests/samples/debezium, less the columns that the catalogue lacks.
"""

import json
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import closing
from decimal import Decimal
from functools import partial
from io import BytesIO
from typing import Any

import fastavro
from kafka import KafkaProducer

from benchmarks.measure import Plan, Ratio, in_turn, over, per_second
from benchmarks.service.kafka_loops import apache_kafka, poll_and_unpack
from benchmarks.service.throughput import CATALOGUE, serve
from producers import _generated as generated
from streamer._model.validation.validate import elements_of
from tests.support.connect import samples
from tests.support.connect.registry import Registry, frame
from tests.support.kafka.brokers import unique_topic

Row = dict[str, Any]
Write = Callable[[Row], tuple[bytes, bytes]]
# For each column, the captured one whose type it has.
_TYPES = {
    "sku": "sku",
    "title": "notes",
    "price": "price",
    "minutes": "stock",
    "tags": "tags",
    "added": "seen",
}


def rows(count: int) -> Iterator[Row]:
    elements = (element for batch in generated.catalogue(count) for element in elements_of(batch))
    for number, element in enumerate(elements):
        costs = element["costs"]
        yield {
            "sku": element["id"],
            "title": f"Product {number}",
            "price": round(costs["price"], 2),
            "minutes": round(costs["minutes"]),
            "tags": list(element["features"]),
            "added": 1_700_000_000_000_000 + number,
        }


def forms(registry: Registry) -> dict[str, tuple[str, Write, Callable[[bytes], object]]]:
    """For each form: its --message-format, what writes a row's key and value, and the bare decoder."""
    key, wrapper = map(json.loads, samples.captured("wrapped")[2][:2])
    event = wrapper["payload"]
    for side in wrapper["schema"]["fields"][:2]:
        side["fields"] = _columns(side["fields"], "field")
    key_schema, envelope = (json.loads(entry["schema"]) for entry in _entries("avro.public.products")[:2])
    table = envelope["fields"][0]["type"][1]
    table["fields"] = _columns(table["fields"], "name")

    def text(value: object) -> bytes:
        return json.dumps(value, separators=(",", ":")).encode()

    def wrapped(row: Row) -> tuple[bytes, bytes]:
        cents = round(100 * row["price"])
        after = row | {"price": b64encode(cents.to_bytes(cents.bit_length() // 8 + 1)).decode()}
        return text(key | {"payload": {"sku": row["sku"]}}), text(
            wrapper | {"payload": event | {"after": after}}
        )

    def avro(schema: Any, value_of: Callable[[Row], Row]) -> tuple[str, Write, Callable[[bytes], object]]:
        parsed, number = fastavro.parse_schema(schema), registry.register(schema)

        def write(row: Row) -> tuple[bytes, bytes]:
            fastavro.schemaless_writer(
                body := BytesIO(), parsed, value_of(row | {"price": Decimal(f"{row['price']:.2f}")})
            )
            return registry.framed(key_schema, row), frame(number, body.getvalue())

        return "avro", write, lambda value: fastavro.schemaless_reader(BytesIO(value[5:]), parsed)

    return {
        "rows": ("rows", lambda row: (row["sku"].encode(), text(row)), json.loads),
        "Debezium": (
            "debezium",
            lambda row: (text({"sku": row["sku"]}), text(event | {"after": row})),
            json.loads,
        ),
        "Debezium with schemas": ("debezium", wrapped, json.loads),
        "Avro rows": avro(table, lambda row: row),
        "Avro Debezium": avro(envelope, lambda row: event | {"after": row}),
    }


def message_formats(plan: Plan) -> Iterator[Ratio]:
    with apache_kafka() as kafka, Registry().running() as registry:
        for name, (message_format, write, decode) in forms(registry).items():
            topic, count = (
                kafka.create_topic(unique_topic()),
                plan.of(100_000 if "schemas" in name else 400_000),
            )
            with closing(
                KafkaProducer(bootstrap_servers=kafka.address, batch_size=2**18, linger_ms=50)
            ) as producer:
                for key, value in map(write, rows(count)):
                    producer.send(topic, value, key)
            options = [*CATALOGUE, "--message-format", message_format, "--id-column", "sku"]
            options += [
                "--features-column",
                "tags",
                *["--schema-registry", registry.url] * (message_format == "avro"),
            ]
            theirs, ours = in_turn(
                plan.rounds,
                partial(poll_and_unpack, kafka.address, topic, count, decode),
                partial(serve, kafka.address, topic, count, options),
            )
            detail = f"{per_second(ours)} beside {per_second(theirs)}"
            yield Ratio(f"service rate, {name}", "a bare loop", over(ours, theirs), detail, at_least=0.7)


def _entries(topic: str) -> list[Any]:
    """The key's schema, then the value's first."""
    entries = [entry for entry in samples.document("registry") if entry["subject"].startswith(topic)]
    return sorted(entries, key=lambda entry: (entry["subject"], entry["version"]))


def _columns(fields: list[Any], name: str) -> list[Any]:
    captured = {field[name]: field for field in fields}
    return [captured[model] | {name: column} for column, model in _TYPES.items()]
