"""A cluster of three brokers, some of which are down. Node 1 holds the metadata, and stays up."""

import pytest
from kafka.errors import KafkaError

from producers import Producer
from streamer._consumer.errors import BrokerUnavailable
from streamer._model.errors import BrokerError
from tests.support.environment import required, wait_for
from tests.support.ingest import admin, answerable, element, failure_of, ingesting, publish
from tests.support.kafka.apache_kafka import Cluster
from tests.support.kafka.brokers import unique_topic


@pytest.fixture(scope="module")
def cluster():
    settings = {"broker.session.timeout.ms": 2000, "unclean.leader.election.interval.ms": 500}
    with required(), Cluster(settings=settings) as nodes:
        yield nodes


def wait_in_sync(first, topic, leader, replicas):
    def has_settled():
        with admin(first) as kafka:
            (partition,) = kafka.describe_topics([topic])[0]["partitions"]
        return (partition["leader_id"], partition["isr_nodes"]) == (leader, replicas)

    wait_for(lambda: _unless_a_dead_node_was_asked(has_settled), f"node {leader} to lead")


def _unless_a_dead_node_was_asked(question):
    try:
        return question()
    except KafkaError:
        return False


def test_new_topic_with_one_replica_among_several_brokers_gets_a_warning(cluster, topic, caplog):
    Producer(cluster.address, topic).close()
    assert f"{topic} has one replica, on a cluster of 3 brokers" in caplog.text


def test_broker_that_is_down_is_named_and_a_log_that_it_cuts_is_noticed(cluster, topic, tmp_path):
    """One test, since each loss of a node costs seconds."""
    first, second, third = cluster.nodes.values()
    first.create_topic(topic, configs={"unclean.leader.election.enable": "true"}, replicas=[2, 3])
    strict = first.create_topic(unique_topic(), configs={"min.insync.replicas": "2"}, replicas=[1, 3])
    publish(first, topic, element("deleted"))

    third.kill()
    wait_in_sync(first, topic, 2, [2])
    too_few = "1 replica in sync, and min.insync.replicas is 2"
    with pytest.raises(BrokerError, match=too_few), Producer(first.address, strict, timeout=2) as producer:
        producer.send(element("refused"))
    with ingesting(first, topic, tmp_path) as ingest:
        publish(first, topic, element("cut off"))
        assert answerable(ingest) == {"deleted", "cut off"}
        second.kill()
        with pytest.raises(BrokerUnavailable, match=r"answers, but .*broker 2"):
            ingest.request_snapshot(5)
        assert ingest.status().lag is None

    third.start()
    wait_in_sync(first, topic, 3, [3])
    publish(first, topic, "deleted", element("later"))
    for filtered_topic in None, unique_topic():
        with ingesting(first, topic, tmp_path, filtered_topic=filtered_topic) as ingest:
            assert "was truncated" in failure_of(ingest)
    with ingesting(first, topic, tmp_path, accept_gaps=True) as ingest:
        assert answerable(ingest) == {"cut off", "later"}
