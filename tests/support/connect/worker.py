"""Kafka Connect in its standalone mode, with Debezium's connector for PostgreSQL."""

from contextlib import contextmanager
from pathlib import Path

from streamer._kafka.tether import LOOPBACK, free_port, tethered
from tests.support.kafka.kafka_jars import classpath, java

DEBEZIUM = Path(__file__).with_name("debezium.pom.xml")
AVRO_CONVERTER = Path(__file__).with_name("avro-converter.pom.xml")


def write_properties(path, properties):
    path.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
    return path


def worker_properties(address, folder):
    """As in the connect-standalone.properties that Kafka ships, but for addresses and a quicker start."""
    properties = {
        "bootstrap.servers": address,
        "key.converter": "org.apache.kafka.connect.json.JsonConverter",
        "value.converter": "org.apache.kafka.connect.json.JsonConverter",
        "offset.storage.file.filename": folder / "connect.offsets",
        "listeners": f"http://{LOOPBACK}:{free_port()}",
        "plugin.discovery": "service_load",
    }
    return write_properties(folder / "connect-standalone.properties", properties)


@contextmanager
def connect_standalone(files, log, plugins=(DEBEZIUM,)):
    """Run what connect-standalone.sh does. Yields a function that fails if Connect or a task has."""
    command = java("org.apache.kafka.connect.cli.ConnectStandalone", *files, more=map(classpath, plugins))
    with log.open("wb") as output, tethered(command, stdout=output, stderr=output) as process:

        def check():
            said = log.read_text(errors="replace")
            assert process.poll() is None, said[-4000:]
            assert "unrecoverable exception" not in said, said.partition("unrecoverable exception")[2][:4000]
            return True

        yield check
