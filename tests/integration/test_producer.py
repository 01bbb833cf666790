"""The producer against real brokers, read back by a plain consumer."""

import logging
import socket
import sys
import threading
from contextlib import closing

import pytest
from kafka import KafkaConsumer, TopicPartition
from kafka.partitioner.default import murmur2

from producers import BrokerError, InputError, KafkaSettings, Producer
from producers._generated import skewed
from streamer._formats.wire.decoder import decode_messages
from streamer._kafka.connection import check_connection
from streamer._kafka.embedded import embedded_broker
from streamer._kafka.tether import free_port, tethered
from streamer._model.errors import BrokerRefused
from tests.support.environment import CHECKOUT, wait_for
from tests.support.fuzzing.wire import GOOD, canonical, rows
from tests.support.ingest import read_topic


def read_back(address, topic, count, partitions=1):
    """Return each partition's elements and deleted ids in order, once there are `count`, and the records."""
    events, records = [[] for _ in range(partitions)], []

    def poll():
        for place, polled in consumer.poll(100).items():
            records.extend(polled)
            for record in polled:
                found = (
                    rows(decode_messages([record.value]).batches) if record.value else [record.key.decode()]
                )
                events[place.partition] += found
        return sum(map(len, events)) >= count

    with closing(KafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest")) as consumer:
        consumer.assign([TopicPartition(topic, partition) for partition in range(partitions)])
        wait_for(poll, f"{count} elements")
    return events, records


def secured(kafka, **changes):
    sasl = kafka.sasl
    login = {"sasl_username": sasl.username, "sasl_password": sasl.password, "ssl_cafile": sasl.ca_file}
    return KafkaSettings(sasl.address, **{"security_protocol": "SASL_SSL", **login, **changes})


@pytest.mark.parametrize("single", [False, True])
def test_each_ids_versions_and_deletions_arrive_in_order_on_its_own_partition(broker, topic, single):
    first = [GOOD | {"id": f"é{n}", "meta": 1} for n in range(300)]
    second = [element | {"meta": 2} for element in first[:20]]
    deleted, progress = [element["id"] for element in first[10:30]], []
    with Producer(
        broker.address, topic, partitions=3, single=single, on_progress=progress.append
    ) as producer:
        producer.send_batch(iter(first))
        for name in deleted:
            producer.delete(name)
        for element in second:
            producer.send(element)
    assert (sum(progress), producer.delivered, producer.undelivered) == (340, 340, 0)

    wanted = [[], [], []]
    for event in [*map(canonical, first), *deleted, *map(canonical, second)]:
        key = (event if isinstance(event, str) else event["id"]).encode()
        wanted[(murmur2(key) & 0x7FFFFFFF) % 3].append(event)
    events, records = read_back(broker.address, topic, 340, partitions=3)
    assert events == wanted
    assert len(records) == (340 if single else 3 + 40)


def test_a_new_topic_takes_an_element_over_kafkas_default_size(broker, topic):
    large = GOOD | {"features": [f"{n:04000}" for n in range(500)]}
    with Producer(broker.address, topic) as producer:
        producer.send_batch([GOOD, large, GOOD])
    assert read_back(broker.address, topic, 3)[0] == [list(map(canonical, [GOOD, large, GOOD]))]


def test_a_bad_element_is_named_and_those_before_it_are_delivered(embedded, topic):
    elements = [GOOD | {"id": n} for n in range(5000)]
    with Producer(embedded.address, topic) as producer:
        with pytest.raises(InputError, match='position 5,000, element "good": "price" is -1'):
            producer.send_batch([*elements, GOOD | {"costs": {"price": -1}}, GOOD])
        with pytest.raises(InputError, match='"id" is missing'):
            producer.send({"features": []})
        for name in (1.5, "", "x" * 5000):
            with pytest.raises(InputError, match='"id"'):
                producer.delete(name)
        producer.delete(7)
    assert read_back(embedded.address, topic, 5001)[0] == [[*map(canonical, elements), "7"]]


def test_batches_are_cut_to_the_topics_size_limit_and_an_element_over_it_is_named(apache_kafka, topic):
    apache_kafka.create_topic(topic, configs={"max.message.bytes": "20000"})
    elements = [GOOD | {"id": n, "meta": "x" * (n % 300)} for n in range(2000)]
    named = r'"good" takes 20,\d+ bytes.*max\.message\.bytes'
    with Producer(apache_kafka.address, topic) as producer, pytest.raises(InputError, match=named):
        producer.send_batch([*elements, GOOD | {"meta": "x" * 20_000}, GOOD])
    assert producer.delivered == 2000
    assert read_back(apache_kafka.address, topic, 2000)[0] == [list(map(canonical, elements))]


def test_on_a_compacted_topic_every_element_is_keyed_by_its_own_id(apache_kafka, topic):
    apache_kafka.create_topic(topic, configs={"cleanup.policy": "compact"})
    with Producer(apache_kafka.address, topic) as producer:
        producer.send_batch(GOOD | {"id": n} for n in range(3))
    assert [record.key for record in read_back(apache_kafka.address, topic, 3)[1]] == [b"0", b"1", b"2"]


def test_a_message_that_the_broker_refuses_is_reported(apache_kafka, topic):
    # This topic takes no message whose timestamp is older than the broker's clock.
    apache_kafka.create_topic(topic, configs={"message.timestamp.before.max.ms": "0"})
    producer = Producer(apache_kafka.address, topic)
    producer.send_batch([GOOD] * 3)
    with pytest.raises(BrokerError, match=r"3 of 3 elements .* not delivered.*InvalidTimestamp"):
        producer.close()


def test_nothing_is_lost_repeated_or_reordered_when_the_broker_is_killed_and_restarted(private_kafka, topic):
    kafka, batches = private_kafka(), list(skewed(6000, batch_size=100))
    with Producer(kafka.address, topic, timeout=600) as producer:
        for number, batch in enumerate(batches):
            producer.send_batch(batch)
            if number == 10:
                producer.flush()
            elif number == 30:
                kafka.kill()
        kafka.start()
    assert read_back(kafka.address, topic, 6000)[0] == [rows(batches)]


def test_a_broker_that_stays_away_is_reported_with_the_count_and_leaves_no_thread(topic):
    threads = set(threading.enumerate())
    with embedded_broker() as address:
        producer = Producer(address, topic, timeout=3)
        producer.send(GOOD)
        producer.flush()
    producer.send_batch([GOOD] * 4)
    for call in (producer.flush, lambda: producer.send(GOOD)):
        with pytest.raises(BrokerError, match=r"4 of 5 elements .* not delivered"):
            call()
    assert (producer.delivered, producer.undelivered) == (1, 4)
    wait_for(lambda: set(threading.enumerate()) <= threads, "the producer's thread to end")


def test_an_address_with_no_broker_is_named_with_the_cause():
    address = f"127.0.0.1:{free_port()}"
    with pytest.raises(BrokerError, match=f"{address}: connection refused"):
        Producer(address, "topic", timeout=0.5)


@pytest.mark.parametrize("protocol", ["PLAINTEXT", "SSL"])
def test_a_port_that_never_answers_is_no_hang(protocol):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        settings = KafkaSettings(f"127.0.0.1:{silent.getsockname()[1]}", protocol)
        with pytest.raises(BrokerError, match=f"security protocol is {protocol}"):
            check_connection(settings, timeout=0.3)


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_sasl_over_tls_delivers_and_not_even_a_debug_log_holds_the_password(
    sasl_kafka, topic, mechanism, caplog
):
    caplog.set_level(logging.DEBUG, "kafka")  # a command that ran in this process may have muted it
    with caplog.at_level(logging.DEBUG), Producer(secured(sasl_kafka, sasl_mechanism=mechanism), topic) as p:
        p.send(GOOD)
    assert "sasl_plain_password" in caplog.text
    assert sasl_kafka.sasl.password not in caplog.text
    assert read_back(sasl_kafka.address, topic, 1)[0] == [[canonical(GOOD)]]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sasl_password": "hunter2"}, "refused the login"),
        ({"sasl_password": "hunter2", "sasl_mechanism": "SCRAM-SHA-512"}, "refused the login"),
        ({"ssl_cafile": None}, "untrusted TLS certificate"),
    ],
)
def test_a_refusal_is_explained_and_not_retried(sasl_kafka, topic, changes, words):
    with pytest.raises(BrokerRefused, match=words) as caught:
        Producer(secured(sasl_kafka, **changes), topic)
    assert "hunter2" not in str(caught.value)


def test_a_plain_connection_to_a_tls_port_points_at_the_protocol(sasl_kafka):
    with pytest.raises(BrokerError, match="security protocol is PLAINTEXT"):
        check_connection(KafkaSettings(sasl_kafka.sasl.address), timeout=0.5)


FORKS = """
import os, sys
from producers import Producer

producer = Producer(sys.argv[1], sys.argv[2])
producer.send({"id": "parent", "features": [1]})
if (child := os.fork()) == 0:
    producer.send({"id": "child", "features": [1]})
    producer.flush()
    sys.exit(producer.delivered != 1)
status = os.waitpid(child, 0)[1]
producer.send({"id": "parent again", "features": [1]})
producer.close()
sys.exit(status != 0 or producer.delivered != 2)
"""


def test_producer_made_before_a_fork_works_in_both_processes(apache_kafka, topic):
    with tethered([sys.executable, "-c", FORKS, apache_kafka.address, topic], cwd=CHECKOUT) as process:
        assert process.wait(40) == 0
    keys = sorted(record.key for record in read_topic(apache_kafka, topic, 3))
    assert keys == [b"child", b"parent", b"parent again"]
