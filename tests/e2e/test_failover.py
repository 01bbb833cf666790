"""Two services on one topic. scripts/failover_test.py is the long form of the first test."""

from producers import Producer
from streamer import Client
from tests.e2e.test_filter_workers import FLAGS, TOKEN, element, names, topic_flags, worker
from tests.support.failover import kill_in_turn
from tests.support.service import running_service


def test_no_request_fails_or_is_older_than_it_says_while_services_are_killed(apache_kafka, topic, tmp_path):
    outcome = kill_in_turn(apache_kafka, topic, tmp_path, kills=2)
    assert (outcome.failures, outcome.outdated) == ([], [])
    assert min(outcome.answers, outcome.deletions, outcome.replica_moves) > 0


def test_worker_moves_to_the_standby_which_then_lacks_nothing(apache_kafka, tmp_path):
    named = names()
    flags = [*FLAGS, *topic_flags(apache_kafka, named)]

    def publish(*elements):
        with Producer(apache_kafka.address, named.raw) as producer:
            producer.send_batch(elements)

    with (
        running_service(tmp_path / "first", *flags, token=TOKEN) as first,
        running_service(tmp_path / "standby", *flags, token=TOKEN) as standby,
        worker(apache_kafka, named, first.url, "--service", standby.url),
        Client([first.url, standby.url], TOKEN) as client,
    ):
        publish(element("early", 5), element("deleted", 9))
        assert client.snapshot()["elements_seen"] == 2
        client.delete("deleted")
        assert standby.http.get("/readyz?max_lag=0").status_code == 503
        first.kill()
        publish(element("late", 3))
        assert client.snapshot()["elements_seen"] == 3
        assert client.recommend(max_age=60).ids == ["early", "late"]
