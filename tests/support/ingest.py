"""Runs the consumer's process without the HTTP side, and publishes raw Kafka records for it."""

import json
from contextlib import closing, contextmanager

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from streamer._consumer.process.client import Ingest
from streamer._consumer.settings import IngestSettings
from streamer._kafka.settings import KafkaSettings
from streamer._model.problem import Problem
from streamer._model.validation.structure_checks import pieces
from tests.support.environment import wait_for

PATIENCE = 120
COMPACT_AT_ONCE = {
    "cleanup.policy": "compact",
    "min.cleanable.dirty.ratio": "0",
    "segment.ms": "1",
    "delete.retention.ms": "0",
}


def settings_for(broker, topic, state_dir, *, problem=None, **options):
    return IngestSettings(
        problem=problem or Problem(max_items=10),
        kafka=KafkaSettings(broker.address),
        topic=topic,
        state_dir=state_dir,
        **{"auto_rebuild": False} | options,
    )


@contextmanager
def ingesting(broker, topic, state_dir, **options):
    ingest = Ingest(settings_for(broker, topic, state_dir, **options))
    try:
        ingest.start()
        yield ingest
    finally:
        ingest.stop()


def element(name, size=3, **fields):
    """An element whose labels no other has, so that a summary with room keeps it."""
    return {"id": name, "features": [f"{name}/{k}" for k in range(size)], **fields}


def publish(broker, topic, *records, partition=0, **options):
    """A record is an element, an id to delete, a raw (key, value), or `send`'s arguments with a time."""
    with closing(KafkaProducer(bootstrap_servers=broker.address, linger_ms=20, **options)) as producer:
        futures = [producer.send(topic, partition=partition, **raw(record)) for record in records]
        return [future.get(PATIENCE).offset for future in futures]


def raw(record):
    if isinstance(record, dict) and "timestamp_ms" in record:
        return record
    if isinstance(record, dict):
        return {"key": record["id"].encode(), "value": json.dumps(record).encode()}
    key, value = (record.encode(), None) if isinstance(record, str) else record
    return {"key": key, "value": value}


def read_topic(broker, topic, count, partition=0):
    with closing(KafkaConsumer(bootstrap_servers=broker.address, auto_offset_reset="earliest")) as consumer:
        named, records = TopicPartition(topic, partition), []
        consumer.assign([named])
        wait_for(lambda: records.extend(consumer.poll(200).get(named, [])) or len(records) >= count, topic)
        return records


def admin(broker):
    return closing(KafkaAdminClient(bootstrap_servers=broker.address))


def ids_in(contents):
    return {name.decode() for name in pieces(contents.kept.ids)}


def answerable(ingest, entry=None):
    """The ids that an answer from a snapshot may hold; by default from one that is taken now."""
    entry = ingest.snapshots.entry((entry or ingest.request_snapshot(PATIENCE)).id)
    return ids_in(ingest.snapshots.load(entry).contents) - entry.deleted


def rebuild(ingest):
    ingest.request_rebuild(PATIENCE)
    wait_for(lambda: not ingest.status().rebuild.running, "the rebuild to end")
    return ingest.status().rebuild


def failure_of(ingest):
    return str(wait_for(lambda: ingest.failure, "the consumer to stop"))


def metas_in(contents):
    pairs = zip(pieces(contents.kept.ids), pieces(contents.kept.metas), strict=True)
    return {name.decode(): json.loads(meta or "null") for name, meta in pairs}


@contextmanager
def transaction(broker, name):
    """Give a producer that has begun a transaction."""
    with closing(KafkaProducer(bootstrap_servers=broker.address, transactional_id=name)) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        yield producer
