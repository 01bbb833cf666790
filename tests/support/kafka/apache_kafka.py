"""A private Apache Kafka: KRaft nodes on loopback, which a test may kill, restart and configure."""

import os
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from streamer._kafka.tether import LOOPBACK, free_port, tethered
from tests.support.environment import CHECKOUT, wait_for
from tests.support.kafka.brokers import Broker
from tests.support.kafka.kafka_jars import QUICK_JVM, java, output_of, run_tool
from tests.support.kafka.sasl import SaslListener

ONE_QUICK_NODE = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL",
    # As on most production clusters, so that no test passes by a topic's making itself.
    "auto.create.topics.enable": "false",
    # A topic or a group is open to all until a test gives it an ACL.
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "allow.everyone.if.no.acl.found": "true",
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "group.initial.rebalance.delay.ms": 0,
    # Retention and compaction act within a second, on topics whose own settings ask for them.
    "log.initial.task.delay.ms": 100,
    "log.retention.check.interval.ms": 500,
    "log.cleaner.backoff.ms": 500,
    "log.cleaner.dedupe.buffer.size": 8 << 20,
    # A killed node cannot register again until its old session has run out.
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 4000,
    "num.io.threads": 2,
    "num.network.threads": 2,
    "background.threads": 2,
}
CLUSTER_ID = "c3RyZWFtZXItdGVzdHMtMQ"


class ApacheKafka(Broker):
    """Runs inside a `with` block. Raises `Missing` where there is no Java or Maven.

    `settings` are broker properties. With `sasl=True`, `.sasl` describes a second, SASL_SSL listener.
    """

    def __init__(self, settings=None, *, sasl=False, jvm=QUICK_JVM):
        super().__init__(f"{LOOPBACK}:{free_port()}", "apache")
        self.settings = dict(settings or {})  # read at each start
        self._command = java("kafka.Kafka", jvm=jvm)
        self.controller = f"{LOOPBACK}:{free_port()}"
        self._temporary = tempfile.TemporaryDirectory(prefix="streamer-kafka-")
        self._folder = Path(self._temporary.name)
        self.data = self._folder / "data"
        self._running = ExitStack()
        self.sasl = SaslListener(self._folder) if sasl else None

    def __enter__(self):
        try:
            users = self.sasl.format_arguments() if self.sasl else ()
            cluster = ("--cluster-id", CLUSTER_ID)
            run_tool("storage", "format", *cluster, "--config", self._write_properties(), *users)
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        self._temporary.cleanup()

    def start(self):
        """Start on the same ports and data as before, and return once clients are served."""
        with (self._folder / "broker.log").open("wb") as log:
            command = [*self._command, str(self._write_properties())]
            self.process = self._running.enter_context(tethered(command, stdout=log, stderr=log))
        wait_for(self._has_started, "Apache Kafka to start", timeout=300)

    def kill(self):
        """End the broker with SIGKILL."""
        self._running.close()

    def restart(self):
        self.kill()
        self.start()

    def tool(self, name, *arguments, input=None):
        """Run kafka-NAME.sh against this broker and return its standard output."""
        return run_tool(name, "--bootstrap-server", self.address, *arguments, input=input)

    def log(self):
        return (self._folder / "broker.log").read_text(errors="replace")

    def _has_started(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"Apache Kafka exited at its start:\n{self.log()[-4000:]}")
        return "Kafka Server started" in self.log()

    def _write_properties(self):
        listeners = f"PLAINTEXT://{self.address}"
        if self.sasl:
            listeners += f",SASL_SSL://{self.sasl.address}"
        controls = "controller" in (ONE_QUICK_NODE | self.settings)["process.roles"]
        properties = {
            **ONE_QUICK_NODE,
            "log.dirs": self.data,
            "controller.quorum.voters": f"1@{self.controller}",
            "listeners": f"{listeners},CONTROLLER://{self.controller}" if controls else listeners,
            "advertised.listeners": listeners,
            **(self.sasl.properties() if self.sasl else {}),
            **self.settings,
        }
        path = self._folder / "server.properties"
        path.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
        return path


class Cluster(Broker):
    """Three nodes, as `nodes[1]` to `nodes[3]`. The first `controllers` of them also hold the metadata."""

    def __init__(self, controllers=1, settings=None):
        self.nodes = {number: ApacheKafka(settings) for number in (1, 2, 3)}
        voters = ",".join(f"{n}@{self.nodes[n].controller}" for n in range(1, controllers + 1))
        for number, node in self.nodes.items():
            roles = "broker,controller" if number <= controllers else "broker"
            # Controllers could not elect a leader while an authorizer waits for the ACLs that they hold.
            node.settings["authorizer.class.name"] = ""
            node.settings |= {"node.id": number, "process.roles": roles, "controller.quorum.voters": voters}
        super().__init__(",".join(node.address for node in self.nodes.values()), "apache")

    def __enter__(self):
        try:
            with ThreadPoolExecutor() as pool:
                list(pool.map(ApacheKafka.__enter__, self.nodes.values()))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.nodes.values():
            node.__exit__()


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


class KafkaContainer(Broker):
    """The compose file's image, with the settings of `ApacheKafka`. Runs inside a `with` block."""

    _INSIDE = "localhost:19092"

    def __init__(self):
        self._port = free_port()
        super().__init__(f"{LOOPBACK}:{self._port}", "apache")
        self.image = re.search(r"apache/kafka:\S+", (CHECKOUT / "docker-compose.yml").read_text())[0]
        self.properties = ONE_QUICK_NODE | {
            "controller.quorum.voters": "1@localhost:19093",
            "listeners": f"HOST://:9092,PLAINTEXT://{self._INSIDE},CONTROLLER://localhost:19093",
            "advertised.listeners": f"HOST://{self.address},PLAINTEXT://{self._INSIDE}",
            "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,HOST:PLAINTEXT",
        }

    def __enter__(self):
        from testcontainers.core.container import DockerContainer

        self._container = DockerContainer(self.image).with_env("CLUSTER_ID", CLUSTER_ID)
        for name, value in self.properties.items():
            self._container.with_env(f"KAFKA_{name.upper().replace('.', '_')}", str(value))
        self._container.with_bind_ports(9092, (LOOPBACK, self._port)).start()
        wait_for(lambda: "Kafka Server started" in self.log(), "Apache Kafka to start", timeout=300)
        return self

    def __exit__(self, *_):
        self._container.stop()

    def tool(self, name, *arguments, input=None):
        """Run kafka-NAME.sh against this broker and return its standard output."""
        inside = ["docker", "exec", "-i", self._container.get_wrapped_container().id]
        script = [f"/opt/kafka/bin/kafka-{name}.sh", "--bootstrap-server", self._INSIDE]
        return output_of([*inside, *script, *map(str, arguments)], name, input)

    def log(self):
        return b"".join(self._container.get_logs()).decode(errors="replace")
