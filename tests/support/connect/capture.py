"""Records tests/samples/debezium/ from a real PostgreSQL, Kafka Connect and Debezium, on made-up rows.

Run it as `python -m tests.support.connect.capture`. One connector for each form reads the same table.
"""

import json
import tempfile
from contextlib import closing
from pathlib import Path

from kafka import KafkaConsumer, TopicPartition

from streamer._kafka.tether import LOOPBACK
from tests.support.connect import samples, worker
from tests.support.connect.postgres import postgres
from tests.support.connect.registry import Registry
from tests.support.environment import wait_for
from tests.support.kafka.apache_kafka import ApacheKafka

TABLE = """
CREATE TABLE products (
    sku text PRIMARY KEY, price numeric(8, 2) NOT NULL, weight numeric, tags text[], notes text, specs jsonb,
    sizes numeric(4, 1)[], stock int DEFAULT 7, released date, opens time, added timestamp(3), seen timestamp,
    changed timestamptz, lasts interval, related int[], embedding real[]
);
ALTER TABLE products ALTER tags SET STORAGE EXTERNAL, ALTER notes SET STORAGE EXTERNAL,
    ALTER related SET STORAGE EXTERNAL, ALTER embedding SET STORAGE EXTERNAL;
INSERT INTO products VALUES
    ('a', 19.99, 1.250, '{red,"dark, blue"}', 'plain', '{"colours": ["red"], "watts": 40}', '{1.5,-2}', 3,
     '2024-02-29', '09:30:15', '2024-03-01 10:00:00.123', '2024-03-01 10:00:00.123456', '2024-03-01 10:00+02',
     '90 minutes');
INSERT INTO products (sku, price, weight, tags) VALUES ('b', 5, 200, '{green}');
"""
STEPS = {
    "snapshot": "",
    "insert": "INSERT INTO products (sku, price, weight, tags) VALUES ('c', 1234.5, 0.001, '{}')",
    "update": "UPDATE products SET price = 0.5, tags = '{green,tall}' WHERE sku = 'b'",
    "delete": "DELETE FROM products WHERE sku = 'c'",
    "new key": "UPDATE products SET sku = 'd' WHERE sku = 'b'",
    "large values": """INSERT INTO products (sku, price, weight, tags, notes, related, embedding)
        SELECT 'e', 30, 1, array_agg('label-' || n), repeat('long ', 500), array_fill(7, '{600}'),
        array_fill(1, '{600}') FROM generate_series(1, 150) n""",
    "large values unchanged": "UPDATE products SET price = 31 WHERE sku = 'e'",
    "large values under a new key": "UPDATE products SET sku = 'f' WHERE sku = 'e'",
    "new column": "ALTER TABLE products ADD brand text; UPDATE products SET brand = 'Acme' WHERE sku = 'a'",
    "truncate": "TRUNCATE products",
    "insert after truncate": "INSERT INTO products (sku, price, weight, tags) VALUES ('last', 1, 1, '{z}')",
}
SHOW = "SELECT coalesce(json_agg(p), '[]') FROM (SELECT sku, price, weight, tags FROM products) p"


def _forms(registry):
    def both(settings):
        return {
            f"{side}.converter{name}": value for side in ("key", "value") for name, value in settings.items()
        }

    bare = both({"": "org.apache.kafka.connect.json.JsonConverter", ".schemas.enable": "false"})
    avro = both(
        {
            "": "io.apicurio.registry.utils.converter.AvroConverter",
            ".apicurio.registry.url": f"{registry.url}/apis/registry/v2",
            ".apicurio.registry.auto-register": "true",
            ".apicurio.registry.as-confluent": "true",
            ".apicurio.registry.headers.enabled": "false",
        }
    )
    flat = {
        "transforms": "flat",
        "transforms.flat.type": "io.debezium.transforms.ExtractNewRecordState",
        "transforms.flat.delete.tombstone.handling.mode": "rewrite",
    }
    return {
        "wrapped": {},
        "bare": bare,
        "bare-strings": bare | {"decimal.handling.mode": "string"},
        "flattened": flat,
        "avro": avro,
        "avro-flattened": avro | flat,
    }


def _connector(form, database):
    return {
        "name": form,
        "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
        "plugin.name": "pgoutput",
        "slot.name": form.replace("-", "_"),
        "database.hostname": LOOPBACK,
        "database.port": database.port,
        "database.user": "postgres",
        "database.dbname": "postgres",
        "topic.prefix": form,
        "skipped.operations": "none",
        "schema.name.adjustment.mode": "avro",
    }


def _record(folder, kafka, database, registry):
    forms, tables = _forms(registry), {}
    topics = {TopicPartition(kafka.create_topic(f"{form}.public.products"), 0): [] for form in forms}
    database.sql(f"{TABLE} CREATE PUBLICATION dbz_publication FOR ALL TABLES")
    files = [worker.worker_properties(kafka.address, folder)]
    for form, settings in forms.items():
        files.append(
            worker.write_properties(folder / f"{form}.properties", _connector(form, database) | settings)
        )
    with (
        worker.connect_standalone(files, folder / "log", (worker.DEBEZIUM, worker.AVRO_CONVERTER)) as check,
        closing(KafkaConsumer(bootstrap_servers=kafka.address, auto_offset_reset="earliest")) as consumer,
    ):
        consumer.assign(list(topics))

        def all_have(text):
            for topic, records in consumer.poll(1000).items():
                topics[topic] += records
            return check() and all(any(text in (r.key or b"") for r in found) for found in topics.values())

        wait_for(lambda: all_have(b"b"), "the snapshots", 600)
        for step, statements in STEPS.items():
            tables[step] = json.loads(database.sql(f"{statements}; {SHOW}"))
        wait_for(lambda: all_have(b"last"), "the changes", 600)
    for form, records in zip(forms, topics.values(), strict=True):
        samples.save(form, records)
    for name, document in ("tables", tables), ("registry", registry.entries):
        (samples.FOLDER / f"{name}.json").write_text(json.dumps(document) + "\n")


if __name__ == "__main__":
    samples.FOLDER.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        ApacheKafka() as kafka,
        postgres() as database,
        Registry().running() as registry,
    ):
        _record(Path(folder), kafka, database, registry)
