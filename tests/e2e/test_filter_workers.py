"""`streamer filter` and `streamer serve --raw-topic` as real processes, on Apache Kafka."""

import json
import secrets
import threading
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import httpx
import pytest
from kafka import KafkaProducer

from producers import Producer
from producers._generated import skewed
from streamer._answers.answering import Answerer
from streamer._kafka.tether import free_port
from streamer._model.problem import Problem
from streamer._model.request import Request
from streamer._summary.ladder import Ladder
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support.generated.rare_labels import BEST, rare_label_elements
from tests.support.offers import metric_offers, released
from tests.support.service import run_streamer, running, running_service

TOKEN = "a-token-for-these-tests"
PROBLEM = Problem(budgets={"c1": 10}, max_items=10, robustness=20)
FLAGS = ["--budget", "c1=10", "--max-items", "10", "--robustness", "20"]


def names():
    stem = secrets.token_hex(4)
    return SimpleNamespace(raw=f"raw-{stem}", topic=f"filtered-{stem}", group=f"filters-{stem}")


def topic_flags(kafka, named):
    return ["--bootstrap-servers", kafka.address, "--raw-topic", named.raw, "--topic", named.topic]


def worker_flags(kafka, named, url):
    return ["filter", *topic_flags(kafka, named), "--service", url, "--group", named.group]


def worker(kafka, named, url, *more, **options):
    return running(*worker_flags(kafka, named, url), "--session-timeout", "6", *more, token=TOKEN, **options)


def metric(process, name):
    return process.metrics()[f"streamer_filter_{name}"]


def ids_of(answer):
    return [item["id"] for item in answer["items"]]


def element(id_, labels, cost=1):
    return {"id": id_, "costs": {"c1": cost}, "features": [f"{id_}-{k}" for k in range(labels)]}


@contextmanager
def publishing(address, topic, batches):
    """Publish at a steady pace in the background, and yield the list of what was sent."""
    sent, stop = [], threading.Event()

    def publish():
        with Producer(address, topic) as producer:
            while not stop.wait(0.1) and len(sent) < 150:
                sent.append(next(batches))
                producer.send_batch(sent[-1])
                producer.flush()

    thread = threading.Thread(target=publish)
    thread.start()
    try:
        yield sent
    finally:
        stop.set()
        thread.join()


def test_a_killed_and_a_joining_worker_lose_nothing_and_little_is_forwarded(apache_kafka, tmp_path):
    named, batches, unfiltered = names(), skewed(None, batch_size=2000), Ladder(PROBLEM)

    def publish(count):
        with Producer(apache_kafka.address, named.raw) as producer:
            for batch in (next(batches) for _ in range(count)):
                unfiltered.add(batch)
                producer.send_batch(batch)

    flags = [*FLAGS, *topic_flags(apache_kafka, named), "--partitions", "4"]
    with running_service(tmp_path, *flags, token=TOKEN) as service, ExitStack() as stack:
        first, doomed = (
            stack.enter_context(worker(apache_kafka, named, service.url, wait=False)) for _ in "ab"
        )
        for process in first, doomed:
            process.wait_listening()
        first.wait_for(lambda: metric(first, "partitions") == metric(doomed, "partitions") == 2)
        with publishing(apache_kafka.address, named.raw, batches) as sent:
            doomed.wait_for(lambda: metric(doomed, "elements_total") > 20_000)
            doomed.kill()
            late = stack.enter_context(worker(apache_kafka, named, service.url))
            late.wait_for(lambda: metric(late, "elements_total") > 0 or metric(late, "partitions") == 2)
        for batch in sent:
            unfiltered.add(batch)
        assert service.snapshot(timeout=200)["elements_seen"] == unfiltered.elements_seen

        assert released("metric streamer_filter_") <= {
            *metric_offers(service.http),
            *metric_offers(first.http),
        }

        def totals():
            return [
                metric(first, name) + metric(late, name)
                for name in ("elements_total", "forwarded_elements_total")
            ]

        before = totals()
        publish(50)
        described = service.snapshot(timeout=200)
        read, forwarded = (now - then for now, then in zip(totals(), before, strict=True))
        assert read >= 100_000
        assert forwarded < 0.02 * 100_000
        assert metric(late, "elements_total") > 0
        assert (described["elements_seen"], len(described["offsets"])) == (unfiltered.elements_seen, 4)

        reference, removed = Answerer(StoredSnapshot.take(unfiltered)), []
        for _ in range(4):
            answer, best = service.recommend(remove=removed), reference.recommend(Request(remove=removed))
            assert answer["value"] >= 0.99 * best.value
            assert answer["upper_bound"] >= best.value
            removed += ids_of(answer)
        assert (first.terminate(), late.terminate()) == (0, 0)

    described = apache_kafka.tool("consumer-groups", "--describe", "--group", named.group)
    lags = [line.split()[5] for line in described.splitlines() if named.raw in line]
    assert lags == ["0"] * 4


def test_rare_labels_outlast_a_worker_a_restart_a_rebuild_and_a_sell_out(apache_kafka, tmp_path):
    named, listen, elements = names(), f"127.0.0.1:{free_port()}", rare_label_elements()
    flags = [*topic_flags(apache_kafka, named), "--listen", listen, "--no-auto-rebuild"]

    def proves_the_best(server):
        answer = server.recommend()
        return (answer["value"], answer["upper_bound"]) == (BEST, pytest.approx(BEST))

    def publish(service, part):
        producer.send_batch(part)
        producer.flush()
        service.snapshot(timeout=200)

    with ExitStack() as stack:
        filtering = stack.enter_context(worker(apache_kafka, named, listen, wait=False))
        producer = stack.enter_context(Producer(apache_kafka.address, named.raw))
        with running_service(tmp_path, *flags, token=TOKEN) as service:
            publish(service, elements[:1500])
            assert service.terminate() == 0
        # The restart makes the worker fetch a ladder that has seen the first half.
        service = stack.enter_context(running_service(tmp_path, *flags, token=TOKEN))
        publish(service, elements[1500:])
        filtering.wait_listening()
        assert metric(filtering, "forwarded_elements_total") < metric(filtering, "elements_total")
        assert proves_the_best(service)
        with running("serve", "--follow", service.url, token=TOKEN) as replica:
            assert proves_the_best(replica)

        service.http.post("/v1/rebuilds").raise_for_status()
        service.wait_for(lambda: service.status()["rebuild"]["completed"], "the rebuild")
        service.snapshot(timeout=200)
        assert proves_the_best(service)

        # The worker meets these together with the deletions, under a ladder that would refuse them.
        weaker = [{"id": f"weak{n}", "features": [n, n + 100]} for n in range(100)]
        for sold in elements:
            producer.delete(sold["id"])
        publish(service, weaker)
        assert service.recommend()["value"] == 200


@pytest.fixture(scope="module")
def system(sasl_kafka, tmp_path_factory):
    """A warm service, and one worker that logs in to Kafka over TLS. Each test leaves the strong elements."""
    named, listen, sasl = names(), f"127.0.0.1:{free_port()}", sasl_kafka.sasl
    # So that one raw message can be too large to forward.
    sasl_kafka.create_topic(named.topic, configs={"max.message.bytes": "100000"})
    flags = [
        *FLAGS,
        *topic_flags(sasl_kafka, named),
        "--partitions",
        "2",
        "--listen",
        listen,
        "--no-auto-rebuild",
    ]
    login = [
        "--security-protocol",
        "SASL_SSL",
        "--sasl-mechanism",
        "SCRAM-SHA-256",
        "--ssl-cafile",
        sasl.ca_file,
    ]
    login += ["--sasl-username", sasl.username]
    folder, secret = tmp_path_factory.mktemp("state"), {"STREAMER_SASL_PASSWORD": sasl.password}
    with ExitStack() as stack:
        found = SimpleNamespace(kafka=sasl_kafka, named=named)
        found.worker = stack.enter_context(worker(sasl, named, listen, *login, env=secret, wait=False))
        found.start = lambda: stack.enter_context(running_service(folder, *flags, token=TOKEN))
        found.service = found.start()
        found.worker.wait_listening()
        found.worker.wait_ready()
        found.producer = stack.enter_context(Producer(sasl_kafka.address, named.raw))
        found.producer.send_batch([element(f"strong{k}", 50) for k in range(1500)])
        settle(found)
        yield found


def settle(system):
    system.producer.flush()
    return system.service.snapshot(timeout=200)


def test_updates_tombstones_and_deletions_get_through(system):
    producer, service = system.producer, system.service
    producer.send_batch([element(name, 900) for name in ("weakened", "tombstoned", "deleted")])
    producer.send_batch([element("brief", 900), element("brief", 1)])
    settle(system)
    assert service.recommend()["value"] == 3 * 900 + 7 * 50
    producer.send(element("weakened", 1))
    producer.delete("tombstoned")
    assert service.http.delete("/v1/elements/deleted").status_code == 204
    assert "deleted" not in ids_of(service.recommend())
    settle(system)
    assert service.recommend()["value"] == 10 * 50


def test_bad_messages_are_rejected_by_the_service_with_their_place(system):
    with closing(KafkaProducer(bootstrap_servers=system.kafka.address)) as raw:
        bad = raw.send(system.named.raw, b"{not json", partition=1).get(60)
        raw.send(system.named.topic, json.dumps(element("astray", 900)).encode()).get(60)
    seen = settle(system)["elements_seen"]
    rejections = system.service.wait_for(
        lambda: len(r := system.service.status()["recent_rejections"]) == 2 and r
    )
    assert any((found["partition"], found["offset"]) == (1, bad.offset) for found in rejections)
    assert any(f"publish elements to {system.named.raw}" in found["detail"] for found in rejections)
    assert settle(system)["elements_seen"] == seen


def test_an_element_too_large_to_forward_still_arrives(system):
    seen = settle(system)["elements_seen"]
    system.producer.send_batch([element("huge", 20_000), *(element(f"beside{k}", 1) for k in range(9))])
    assert settle(system)["elements_seen"] == seen + 10
    assert ids_of(system.service.recommend())[0] == "huge"
    system.producer.delete("huge")


def test_a_snapshot_waits_past_a_transactions_marker_and_ignores_what_was_aborted(system):
    seen = settle(system)["elements_seen"]
    with closing(
        KafkaProducer(bootstrap_servers=system.kafka.address, transactional_id=system.named.raw)
    ) as raw:
        raw.init_transactions()
        for name, end in ("committed", raw.commit_transaction), ("aborted", raw.abort_transaction):
            raw.begin_transaction()
            raw.send(system.named.raw, json.dumps(element(name, 1)).encode(), partition=0).get(60)
            end()
    assert settle(system)["elements_seen"] == seen + 1


def test_a_service_killed_with_no_checkpoint_gets_the_rest_again(system):
    system.producer.send_batch([element("before", 700), *(element(f"a{k}", 1) for k in range(99))])
    seen = settle(system)["elements_seen"]
    system.service.kill()
    system.producer.send_batch([element("during", 800), *(element(f"b{k}", 1) for k in range(99))])
    system.producer.flush()
    assert system.worker.http.get("/healthz").status_code == 200
    system.service = system.start()
    assert settle(system)["elements_seen"] == seen + 100
    assert ids_of(system.service.recommend())[:2] == ["during", "before"]
    for name in "before", "during":
        system.producer.delete(name)


def test_a_rebuild_finds_what_the_workers_dropped_and_they_follow_it(system):
    producer, service = system.producer, system.service
    producer.send_batch([element(f"modest{k}", 5) for k in range(10)])
    for k in range(1500):
        producer.delete(f"strong{k}")
    settle(system)
    assert not any(name.startswith("modest") for name in ids_of(service.recommend()))
    assert service.http.post("/v1/rebuilds").status_code == 202
    service.wait_for(lambda: service.status()["rebuild"]["completed"], "the rebuild")
    producer.send(element("newcomer", 6))
    settle(system)
    assert service.recommend()["value"] == 6 + 9 * 5
    producer.send_batch([element(f"strong{k}", 50) for k in range(1500)])
    settle(system)


def test_the_probes_are_open_and_the_metrics_need_the_token(system):
    with httpx.Client(trust_env=False) as anonymous:
        codes = [
            anonymous.get(system.worker.url + path).status_code
            for path in ("/healthz", "/readyz", "/metrics")
        ]
        assert codes == [200, 200, 401]
        assert anonymous.get(system.service.url + "/v1/filter-state").status_code == 401
    assert metric(system.worker, "partitions") == 2
    assert system.kafka.sasl.password not in system.worker.log()


@pytest.mark.parametrize(
    ("change", "token", "cause"),
    [
        (["--topic", "another"], TOKEN, "They must be the same"),
        ([], "not-the-services-token", "bearer token"),
    ],
)
def test_a_worker_with_wrong_settings_stops_and_says_why(system, change, token, cause):
    flags = worker_flags(system.kafka, system.named, system.service.url)
    done = run_streamer(*flags, *change, env={"STREAMER_TOKEN": token}, check=False)
    assert done.returncode == 2
    assert cause in done.stderr


def test_a_worker_with_no_service_is_not_ready_and_stops_cleanly():
    nowhere = SimpleNamespace(address=f"127.0.0.1:{free_port()}")
    with worker(nowhere, names(), nowhere.address, wait=False) as lonely:
        lonely.wait_listening()
        lonely.wait_for(lambda: "Trying again" in lonely.log())
        assert lonely.http.get("/readyz").status_code == 503
        assert lonely.terminate() == 0
