"""The manifests' pods as processes: their arguments, variables and probes."""

from contextlib import suppress

import httpx
import pytest

from producers import Producer
from tests.deployment.containers import Container, Host
from tests.deployment.files import MANIFESTS, metrics_in_alerts
from tests.support.kafka import brokers

SECRETS = {"streamer": {"STREAMER_TOKEN": "a-token-made-up-for-this-test"}}
TOKEN = {"Authorization": f"Bearer {SECRETS['streamer']['STREAMER_TOKEN']}"}


def variables_of(container):
    variables = {}
    for source in container.get("envFrom", []):
        if "secretRef" in source:
            variables |= SECRETS[source["secretRef"]["name"]]
        else:
            variables |= MANIFESTS["ConfigMap", source["configMapRef"]["name"]]["data"]
    for variable in container.get("env", []):
        key = variable.get("valueFrom", {}).get("secretKeyRef")
        variables[variable["name"]] = SECRETS[key["name"]][key["key"]] if key else variable["value"]
    return variables


def start_pod(host, kind, name, ordinal=None):
    """Start a workload's pod, wait for all its probes, and return it with a client for its Service."""
    template, service = MANIFESTS[kind, name]["spec"]["template"], MANIFESTS["Service", name]["spec"]
    assert service["selector"] == template["metadata"]["labels"]
    if ordinal is not None:
        name = f"{name}-{ordinal}"
        service = MANIFESTS["Service", name]["spec"]
        assert service["selector"] == {"statefulset.kubernetes.io/pod-name": name}
    [spec], [exposed] = template["spec"]["containers"], service["ports"]
    ports = {port["name"]: port["containerPort"] for port in spec["ports"]}
    host.ports[name, exposed["port"]] = host.ports[name, ports[exposed["targetPort"]]]
    pod = Container(host, name, [mount["mountPath"] for mount in spec["volumeMounts"]])
    pod.start_streamer(spec["args"], variables_of(spec))
    url = f"http://{host.address(name, exposed['port'])}"
    pod.http = host.enter_context(httpx.Client(base_url=url, timeout=120, trust_env=False))

    def passes(probe):
        with suppress(httpx.TransportError):
            return pod.http.get(
                f"http://{host.address(name, ports[probe['port']])}{probe['path']}"
            ).is_success

    for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
        pod.wait_for(lambda probe=probe: passes(spec[probe]["httpGet"]), f"to pass its {probe}")
    return pod


@pytest.fixture
def cluster(tmp_path):
    with brokers.embedded() as broker, Host(tmp_path) as host:
        host.ports["kafka", 9092] = int(broker.address.rpartition(":")[2])
        yield host


def test_pods_answer_with_the_token_and_stop_cleanly(cluster):
    # The first pod is away, so the replica must find the second.
    last = MANIFESTS["StatefulSet", "streamer"]["spec"]["replicas"] - 1
    service = start_pod(cluster, "StatefulSet", "streamer", last)
    topic = MANIFESTS["ConfigMap", "streamer"]["data"]["STREAMER_TOPIC"]
    with Producer(cluster.address("kafka", 9092), topic) as producer:
        producer.send({"id": "fits", "costs": {"price": 100, "minutes": 1}, "features": ["jazz"]})
        producer.send({"id": "too long", "costs": {"price": 1, "minutes": 401}, "features": ["jazz", "live"]})
    service.http.post("/v1/snapshots", headers=TOKEN).raise_for_status()
    replica = start_pod(cluster, "Deployment", "streamer-replicas")

    metrics = "".join(pod.http.get("/metrics", headers=TOKEN).text for pod in (service, replica))
    assert [name for name in metrics_in_alerts() if f"\n{name}" not in metrics] == []
    for pod in (replica, service):
        assert pod.http.post("/v1/recommendations", json={}).status_code == 401
        answer = pod.http.post("/v1/recommendations", json={}, headers=TOKEN).json()
        assert [item["id"] for item in answer["items"]] == ["fits"]
        pod.process.terminate()
        assert pod.process.wait(120) == 0, pod.log()


def test_filter_pods_feed_the_service_once_a_raw_topic_is_set(apache_kafka, topic, tmp_path, monkeypatch):
    settings = MANIFESTS["ConfigMap", "streamer"]["data"]
    monkeypatch.setitem(settings, "STREAMER_TOPIC", f"{topic}-filtered")
    monkeypatch.setitem(settings, "STREAMER_RAW_TOPIC", topic)
    with Host(tmp_path) as host:
        host.ports["kafka", 9092] = int(apache_kafka.address.rpartition(":")[2])
        service = start_pod(host, "StatefulSet", "streamer", 0)
        worker = start_pod(host, "Deployment", "streamer-filters")
        with Producer(apache_kafka.address, topic) as producer:
            producer.send({"id": "fits", "costs": {"price": 100, "minutes": 1}, "features": ["jazz"]})
        snapshot = service.http.post("/v1/snapshots", headers=TOKEN)
        assert snapshot.json().get("size") == 1, (snapshot.text, service.log(), worker.log())
        assert "\nstreamer_filter_elements_total 1.0" in worker.http.get("/metrics", headers=TOKEN).text
        worker.process.terminate()
        assert worker.process.wait(120) == 0, worker.log()
