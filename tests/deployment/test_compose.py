"""docker-compose.yml's containers as processes. All but Grafana, which Debian does not package."""

import math
import subprocess
import sys
from types import SimpleNamespace

import httpx
import pytest

from producers import Producer
from tests.deployment.containers import Container, Host
from tests.deployment.files import ALERTS, COMPOSE, DASHBOARD, DEPLOY, metrics_in_alerts, read_yaml
from tests.deployment.image import build_image
from tests.support.environment import CHECKOUT, program, required
from tests.support.kafka.kafka_jars import TOOLS, java

SERVICES = COMPOSE["services"]


def container(host, name):
    mounts = dict(volume.split(":")[1::-1] for volume in SERVICES[name].get("volumes", []))
    made = Container(host, name, mounts)
    for inside, source in mounts.items():
        for file in (CHECKOUT / source).iterdir() if source.startswith("./") else ():
            (made.path(inside) / file.name).write_text(made.moved(file.read_text()))
    return made


def start_kafka(host):
    """Take the image's two steps: a class of Kafka's turns variables into settings, then Kafka starts."""
    kafka = container(host, "kafka")
    environment = kafka.environment(SERVICES["kafka"]["environment"])
    folders = [f"--{kind}-configs-dir={kafka.root / kind}" for kind in ("default", "mounted", "final")]
    for kind in ("default", "mounted", "final"):
        (kafka.root / kind).mkdir()
    (kafka.root / "default" / "server.properties").touch()
    for name in ("log4j2.yaml", "tools-log4j2.yaml"):
        (kafka.root / "default" / name).write_text("Configuration: {Loggers: {Root: {}, Logger: []}}")
    subprocess.run(java("kafka.docker.KafkaDockerWrapper", "setup", *folders), env=environment, check=True)
    kafka.start(java("kafka.Kafka", kafka.root / "final" / "server.properties"), environment)
    return kafka


def start_streamer(host, name, image):
    streamer = container(host, name)
    streamer.start_streamer(SERVICES[name]["command"], SERVICES[name]["environment"], image)
    return streamer


def start_prometheus(host):
    prometheus = container(host, "prometheus")
    arguments = map(prometheus.moved, SERVICES["prometheus"]["command"])
    prometheus.start([program("prometheus"), *arguments], prometheus.environment({}))
    return prometheus


def wait_healthy(container):
    _, name, *arguments = map(container.moved, SERVICES[container.name]["healthcheck"]["test"])
    stand_ins = {"python": [sys.executable], "/opt/kafka/bin/kafka-topics.sh": java(TOOLS["topics"])}
    command = [*(stand_ins.get(name) or [program(name)]), *arguments]
    container.wait_for(lambda: container.succeeds(command), "to pass its health check")


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with required(), Host(tmp_path_factory.mktemp("compose")) as host, httpx.Client(trust_env=False) as http:
        prometheus, kafka = start_prometheus(host), start_kafka(host)
        image = build_image(host.folder / "image", **SERVICES["streamer"]["build"].get("args", {}))
        wait_healthy(kafka)
        streamer = start_streamer(host, "streamer", image)
        wait_healthy(streamer)
        producer = start_streamer(host, "producer", image)
        wait_healthy(prometheus)
        http.timeout, http.base_url = 120, f"http://{host.address('streamer', 8000)}"
        producer.wait_for(
            lambda: http.post("/v1/recommendations", json={}).json()["items"], "to feed an answer"
        )
        yield SimpleNamespace(host=host, http=http, streamer=streamer, prometheus=prometheus)


def ask_prometheus(stack, route, **parameters):
    """Ask at the address that Grafana is given."""
    [source] = read_yaml(DEPLOY / "grafana" / "datasources.yml")["datasources"]
    response = stack.http.get(f"{stack.streamer.moved(source['url'])}/api/v1/{route}", params=parameters)
    assert response.status_code == 200, response.text
    return response.json()["data"]


def test_service_keeps_its_state_on_the_volume(stack):
    assert stack.http.post("/v1/snapshots").json()["elements_seen"] > 0
    assert any(file.is_file() for file in stack.streamer.path("/var/lib/streamer/state").rglob("*"))


def test_service_answers_to_the_name_that_prometheus_uses_and_not_to_others(stack):
    [job] = read_yaml(DEPLOY / "prometheus" / "prometheus.yml")["scrape_configs"]
    [target] = job["static_configs"][0]["targets"]
    assert stack.http.get("/metrics", headers={"Host": target}).status_code == 200
    assert stack.http.get("/metrics", headers={"Host": "example.com"}).status_code == 403


def test_every_dashboard_query_gives_numbers(stack):
    def gives_numbers(query):
        stack.http.post("/v1/recommendations", json={}).raise_for_status()  # for the panels on queries
        query = query.replace("$instance", ".*").replace("$__rate_interval", "1m")
        result = ask_prometheus(stack, "query", query=query)["result"]
        return any(math.isfinite(float(series["value"][1])) for series in result)

    for query in [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]:
        stack.prometheus.wait_for(lambda query=query: gives_numbers(query), f"to answer {query}")


def test_every_alert_is_loaded_and_reads_metrics_that_the_service_has(stack):
    def scraped():
        return set(ask_prometheus(stack, "label/__name__/values"))

    stack.prometheus.wait_for(lambda: "streamer_snapshot_age_seconds" in scraped(), "to scrape")
    assert metrics_in_alerts() - scraped() == {"streamer_leader_sync_age_seconds"}  # a replica's
    loaded = [rule["name"] for group in ask_prometheus(stack, "rules")["groups"] for rule in group["rules"]]
    assert loaded == [rule["alert"] for rule in ALERTS]


def test_bad_element_from_the_host_meets_the_rejection_alert_and_no_other(stack):
    def met():
        return [
            rule["alert"] for rule in ALERTS if ask_prometheus(stack, "query", query=rule["expr"])["result"]
        ]

    ready = "streamer_messages_rejected_total"
    stack.prometheus.wait_for(lambda: ask_prometheus(stack, "query", query=ready)["result"], "to scrape")
    with Producer(
        stack.host.address("kafka", 9092), SERVICES["producer"]["environment"]["STREAMER_TOPIC"]
    ) as host:
        host.send({"id": "no costs", "costs": {}, "features": ["jazz"]})
    stack.prometheus.wait_for(lambda: met() == ["StreamerRejectingMessages"], "to see just the rejection")
