"""The whole service under real signals and real broker faults."""

import json
import random
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from producers import Producer
from tests.support.ingest import element
from tests.support.kills import outcomes
from tests.support.service import PATIENCE, is_running, run_streamer, running_service


def reading(broker, topic):
    return "--bootstrap-servers", broker.address, "--topic", topic


def chosen(answer):
    return {item["id"] for item in answer["items"]}


@contextmanager
def repeating(action):
    """Give the results of an action that a thread repeats throughout the block. Its failure is raised."""
    done, results = threading.Event(), []

    def repeat():
        while not done.wait(0.02):
            results.append(action())

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(repeat)
        try:
            yield results
        finally:
            done.set()
        running.result()


def test_kills_leave_the_summary_and_answers_of_an_undisturbed_run(apache_kafka, topic, tmp_path):
    disturbed, undisturbed, kinds = outcomes(apache_kafka, topic, tmp_path, kills=3)
    assert disturbed == undisturbed
    assert undisturbed["answers"][-1]["items"]
    assert kinds["during a checkpoint"] == 1


def test_broker_killed_in_mid_stream_loses_no_acknowledged_element(private_kafka, topic, tmp_path):
    kafka = private_kafka()
    numbers = iter(range(10**9))
    # So much robustness that the summary keeps every element, and so shows which were read.
    options = "--partitions", 2, "--robustness", 20_000
    with (
        running_service(tmp_path, *reading(kafka, topic), *options) as service,
        Producer(kafka.address, topic, partitions=2, timeout=PATIENCE) as producer,
    ):
        with repeating(lambda: producer.send(element(f"e{next(numbers)}"))) as sent:
            service.wait_for(lambda: service.recommend()["items"], "a first answer")
            kafka.kill()
            service.wait_for(
                lambda: service.metrics()["streamer_broker_connected"] == 0, "the outage to show"
            )
            assert service.status()["consumer"]["broker_error"]
            assert service.recommend()["items"]
            assert service.http.get("/healthz").status_code == 200
            kafka.start()
            so_far = len(sent)
            service.wait_for(lambda: len(sent) > so_far + 10, "more elements")
        producer.flush()
        snapshot = service.snapshot()
        assert snapshot["size"] == snapshot["elements_seen"] == producer.delivered == len(sent)
        assert service.metrics()["streamer_broker_connected"] == 1


def test_catalogue_that_turns_over_is_as_good_as_new_after_the_rebuild(apache_kafka, topic, tmp_path):
    rng = random.Random(4)

    def elements(kind, sizes):
        return [
            {"id": f"{kind}{n}", "costs": {"c": rng.uniform(1, 3)}, "features": rng.sample(range(3000), size)}
            for n, size in enumerate(rng.choices(sizes, k=200))
        ]

    strong, weak = elements("strong", range(300, 400)), elements("weak", range(1, 8))
    # The reserves would hold on to the weak ones, and leave the rebuild nothing to find.
    problem = "--budget", "c=10", "--max-items", 10, "--robustness", 10, "--reserve", 0
    live = tmp_path / "live.jsonl"
    live.write_text("".join(json.dumps(one) + "\n" for one in weak))
    run_streamer("summarize", live, *problem, "-o", tmp_path / "fresh")
    fresh = json.loads(run_streamer("recommend", tmp_path / "fresh", "--json").stdout)

    options = *problem, "--partitions", 3, "--no-auto-rebuild"
    with (
        running_service(tmp_path / "state", *reading(apache_kafka, topic), *options) as service,
        Producer(apache_kafka.address, topic, partitions=3) as producer,
        repeating(service.recommend) as answers,
    ):
        producer.send_batch(strong)
        producer.flush()
        assert service.snapshot()["size"] > 10
        producer.send_batch(weak)
        for one in strong:
            producer.delete(one["id"])
        producer.flush()
        service.snapshot()
        worn = service.recommend()
        assert (worn["value"] < fresh["value"] / 2, worn["guaranteed"]) == (True, False)

        assert service.http.post("/v1/rebuilds").is_success
        service.wait_for(lambda: service.status()["rebuild"]["phase"] == "done", "the rebuild")
        rebuilt = service.recommend()
    assert rebuilt["value"] >= 0.99 * fresh["value"]
    assert rebuilt["guaranteed"]
    assert chosen(rebuilt) <= {one["id"] for one in weak}
    assert answers


def test_sasl_ssl_carries_a_run_and_a_wrong_password_ends_it_with_the_cause(sasl_kafka, topic, tmp_path):
    sasl, file = sasl_kafka.sasl, tmp_path / "elements.jsonl"
    file.write_text("".join(json.dumps(element(name)) + "\n" for name in "ab"))
    options = (
        *reading(sasl, topic),
        *("--security-protocol", "SASL_SSL", "--ssl-cafile", sasl.ca_file),
        *("--sasl-mechanism", "SCRAM-SHA-512", "--sasl-username", sasl.username),
    )
    state, right = tmp_path / "state", {"STREAMER_SASL_PASSWORD": sasl.password}
    run_streamer("produce", file, *options, env=right)
    with running_service(state, *options, "--log-level", "debug", env=right) as service:
        assert service.http.delete("/v1/elements/a").is_success
        service.snapshot()
        assert chosen(service.recommend()) == {"b"}
        shown = json.dumps(service.status())
        assert service.terminate() == 0
        assert sasl.password not in shown + service.log()
    assert not [path for path in state.glob("*/*") if sasl.password.encode() in path.read_bytes()]

    with running_service(state, *options, env={"STREAMER_SASL_PASSWORD": "hunter2"}, wait=False) as service:
        assert service.process.wait(PATIENCE) == 1
        assert "authentication failed" in service.log()
        assert "hunter2" not in service.log()
        assert "Traceback" not in service.log()


def test_restart_with_the_embedded_broker_keeps_the_summary_and_its_deletions(tmp_path):
    def publish(service, *names):
        address = service.log().partition("embedded broker listens on ")[2].split()[0]
        with Producer(address, "elements") as producer:
            producer.send_batch([element(name) for name in names])
        return service.snapshot()["elements_seen"]

    with running_service(tmp_path, "--embedded-broker") as service:
        publish(service, "a", "b")
        assert service.http.delete("/v1/elements/a").is_success
    with running_service(tmp_path, "--embedded-broker") as service:
        assert chosen(service.recommend()) == {"b"}
        assert publish(service, "c") == 3
        assert chosen(service.recommend()) == {"b", "c"}
        assert "embedded broker lost its messages" in service.http.post("/v1/rebuilds").text


def test_service_fails_when_its_consumer_dies(embedded, topic, tmp_path):
    with running_service(tmp_path, *reading(embedded, topic)) as service:
        (consumer,) = service.children()
        consumer.kill()
        assert service.process.wait(PATIENCE) == 1
        assert "killed by signal 9" in service.log()


def test_sigterm_to_both_processes_checkpoints_and_exits_with_0(embedded, topic, tmp_path):
    with running_service(tmp_path, *reading(embedded, topic), "--checkpoint-interval", 0) as service:
        with Producer(embedded.address, topic) as producer:
            producer.send(element("only-in-the-last-checkpoint"))
        service.snapshot()
        (consumer,) = service.children()
        consumer.send_signal(signal.SIGTERM)
        assert service.terminate() == 0
        assert not is_running(consumer)
    assert b"only-in-the-last-checkpoint" in max(tmp_path.glob("checkpoints/*")).read_bytes()
