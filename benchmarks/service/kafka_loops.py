"""What a user would write on kafka-python alone, and the broker and topics to run it on."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager

import msgpack
import psutil
from kafka import KafkaConsumer, TopicPartition

from producers import Producer
from streamer._model.batch import Batch
from tests.support.kafka.apache_kafka import ApacheKafka
from tests.support.kafka.brokers import unique_topic


@contextmanager
def apache_kafka() -> Iterator[ApacheKafka]:
    with ApacheKafka({"broker.session.timeout.ms": 60_000}, jvm=("-Xmx1g",)) as kafka:
        yield kafka


@contextmanager
def broker_paused() -> Iterator[None]:
    """Hold our broker still, so that a service can start without reading anything yet."""
    [broker] = [child for child in psutil.Process().children(recursive=True) if child.name() == "java"]
    broker.suspend()
    try:
        yield
    finally:
        broker.resume()


def filled_topic(kafka: ApacheKafka, batches: Iterable[Batch], *, single: bool) -> tuple[str, int]:
    """Return a new topic, and the number of elements in it."""
    topic = unique_topic()
    with Producer(kafka.address, topic, single=single) as producer:
        for batch in batches:
            producer.send_batch(batch)
    return topic, producer.delivered


def poll_and_unpack(
    address: str, topic: str, count: int, unpack: Callable[[bytes], object] = msgpack.unpackb
) -> float:
    """Return the messages a second, from the first word with the broker to the last message."""
    start = time.perf_counter()
    with closing(KafkaConsumer(bootstrap_servers=address)) as consumer:
        consumer.assign([TopicPartition(topic, 0)])
        consumer.seek_to_beginning()
        seen = 0
        while seen < count:
            for records in consumer.poll(1000).values():
                for record in records:
                    unpack(record.value)
                seen += len(records)
        return count / (time.perf_counter() - start)
