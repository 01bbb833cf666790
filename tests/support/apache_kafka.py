"""A private Apache Kafka: one KRaft node on loopback, which a test may kill, restart and configure."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

from streamer._transport.tether import LOOPBACK, free_port, tethered
from tests.support.brokers import Broker
from tests.support.environment import wait_for
from tests.support.kafka_jars import QUICK_JVM, java, run_tool
from tests.support.sasl import SaslListener

ONE_QUICK_NODE = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL",
    # As on most production clusters, so that no test passes by a topic's making itself.
    "auto.create.topics.enable": "false",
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


class ApacheKafka(Broker):
    """Runs inside a `with` block. Raises `Missing` where there is no Java or Maven.

    `settings` are broker properties. With `sasl=True`, `.sasl` describes a second, SASL_SSL listener.
    """

    def __init__(self, settings=None, *, sasl=False, jvm=QUICK_JVM):
        super().__init__(f"{LOOPBACK}:{free_port()}", "apache")
        self.settings = dict(settings or {})  # read at each start
        self._command = java("kafka.Kafka", jvm=jvm)
        self._controller = f"{LOOPBACK}:{free_port()}"
        self._temporary = tempfile.TemporaryDirectory(prefix="streamer-kafka-")
        self._folder = Path(self._temporary.name)
        self._running = ExitStack()
        self.sasl = SaslListener(self._folder) if sasl else None

    def __enter__(self):
        try:
            users = self.sasl.format_arguments() if self.sasl else ()
            cluster = ("--cluster-id", "c3RyZWFtZXItdGVzdHMtMQ")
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
        properties = {
            **ONE_QUICK_NODE,
            "log.dirs": self._folder / "data",
            "controller.quorum.voters": f"1@{self._controller}",
            "listeners": f"{listeners},CONTROLLER://{self._controller}",
            "advertised.listeners": listeners,
            **(self.sasl.properties() if self.sasl else {}),
            **self.settings,
        }
        path = self._folder / "server.properties"
        path.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
        return path
