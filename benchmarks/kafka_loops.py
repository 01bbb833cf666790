"""What a user would write on kafka-python alone, and the broker and topics to run it on."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

import msgpack
from kafka import KafkaConsumer, TopicPartition

from producers import Producer
from producers._batch import Batch
from tests.support.apache_kafka import ApacheKafka
from tests.support.brokers import unique_topic


@contextmanager
def apache_kafka() -> Iterator[ApacheKafka]:
    with ApacheKafka(jvm=("-Xmx1g",)) as kafka:
        yield kafka


def filled_topic(kafka: ApacheKafka, batches: Iterable[Batch], *, single: bool) -> tuple[str, int]:
    """Return a new topic, and the number of elements in it."""
    topic = unique_topic()
    with Producer(kafka.address, topic, single=single) as producer:
        for batch in batches:
            producer.send_batch(batch)
    return topic, producer.delivered


def poll_and_unpack(address: str, topic: str, count: int) -> float:
    """Return the messages a second, from the end of the first poll that brings any."""
    with closing(KafkaConsumer(bootstrap_servers=address, max_poll_records=10_000)) as consumer:
        consumer.assign([TopicPartition(topic, 0)])
        consumer.seek_to_beginning()
        seen, first, start = 0, 0, 0.0
        while seen < count:
            for records in consumer.poll(1000).values():
                for record in records:
                    msgpack.unpackb(record.value)
                seen += len(records)
            if not first:
                first, start = seen, time.perf_counter()
        return (count - first) / (time.perf_counter() - start)
