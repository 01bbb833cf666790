"""The two ways to run Apache Kafka for the tests stand in for each other."""

import re
from inspect import signature

from tests.support.kafka.apache_kafka import ApacheKafka, KafkaContainer
from tests.support.kafka.kafka_jars import POM


def test_container_and_jars_are_one_version_with_one_interface():
    version = re.search(r"<kafka.version>(.+)</", POM.read_text())[1]
    assert KafkaContainer().image == f"apache/kafka:{version}"
    for name in "tool", "log", "create_topic", "allow_only":
        assert signature(getattr(KafkaContainer, name)) == signature(getattr(ApacheKafka, name))
