"""The brokers that tests share, and what every broker can do."""

import os
import uuid
from contextlib import closing, contextmanager
from pathlib import Path

from streamer._transport.embedded import embedded_broker


class Broker:
    def __init__(self, address, kind):
        self.address = address
        self.kind = kind  # "apache" or "embedded"

    def create_topic(self, name, partitions=1, configs=None):
        """Create a topic, such as one with {"cleanup.policy": "compact"}, and wait for its leaders."""
        from kafka import KafkaAdminClient

        layout = {"num_partitions": partitions, "replication_factor": 1, "configs": configs or {}}
        with closing(KafkaAdminClient(bootstrap_servers=self.address)) as admin:
            admin.create_topics({name: layout}, timeout_ms=60_000)
            admin.wait_for_topics([name], timeout_ms=60_000)
        return name


def unique_topic():
    return f"test-{uuid.uuid4().hex[:12]}"


@contextmanager
def embedded():
    with embedded_broker() as address:
        yield Broker(address, "embedded")


def docker_answers():
    """Return whether a Docker engine is set up and answers. TEST_KAFKA=jars leaves it alone."""
    configured = os.environ.get("DOCKER_HOST") or Path("/var/run/docker.sock").exists()
    if os.environ.get("TEST_KAFKA") == "jars" or not configured:
        return False
    import docker

    try:
        with closing(docker.from_env(timeout=5)) as client:
            return client.ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextmanager
def kafka_container():
    from testcontainers.community.kafka import KafkaContainer

    container = KafkaContainer().with_kraft()
    container.with_env("KAFKA_AUTO_CREATE_TOPICS_ENABLE", "false")
    container.with_env("KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR", "1")
    container.with_env("KAFKA_TRANSACTION_STATE_LOG_MIN_ISR", "1")
    with container:
        yield Broker(container.get_bootstrap_server(), "apache")
