"""The brokers that other tests stand on behave as those tests assume."""

import re
from contextlib import closing
from inspect import signature

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from tests.support.kafka.apache_kafka import ApacheKafka, KafkaContainer
from tests.support.kafka.kafka_jars import POM
from tests.support.kafka.sasl import MECHANISMS


def send(topic, values, **options):
    with closing(KafkaProducer(acks="all", **options)) as producer:
        for value in values:
            producer.send(topic, value).get(timeout=60)


def read(topic, count, **options):
    with closing(KafkaConsumer(consumer_timeout_ms=60_000, **options)) as consumer:
        consumer.assign([TopicPartition(topic, 0)])
        consumer.seek(TopicPartition(topic, 0), 0)
        return [next(consumer).value for _ in range(count)]


def test_broker_returns_messages_in_order(broker, topic):
    broker.create_topic(topic)
    send(topic, [b"one", b"two"], bootstrap_servers=broker.address)
    assert read(topic, 2, bootstrap_servers=broker.address) == [b"one", b"two"]


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_sasl_listener_admits_its_user(sasl_kafka, topic, mechanism):
    sasl_kafka.create_topic(topic)
    sasl = sasl_kafka.sasl
    send(
        topic,
        [b"secret"],
        bootstrap_servers=sasl.address,
        security_protocol="SASL_SSL",
        ssl_cafile=str(sasl.ca_file),
        sasl_mechanism=mechanism,
        sasl_plain_username=sasl.username,
        sasl_plain_password=sasl.password,
    )
    assert read(topic, 1, bootstrap_servers=sasl_kafka.address) == [b"secret"]


def test_kafkas_own_tools_see_the_messages(apache_kafka, topic):
    apache_kafka.create_topic(topic)
    send(topic, [b"counted"], bootstrap_servers=apache_kafka.address)
    assert apache_kafka.tool("get-offsets", "--topic", topic).strip() == f"{topic}:0:1"


def test_container_and_jars_are_one_version_with_one_interface():
    version = re.search(r"<kafka.version>(.+)</", POM.read_text())[1]
    assert KafkaContainer().image == f"apache/kafka:{version}"
    for name in "tool", "log", "create_topic", "allow_only":
        assert signature(getattr(KafkaContainer, name)) == signature(getattr(ApacheKafka, name))
