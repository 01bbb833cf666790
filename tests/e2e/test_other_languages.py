"""The commands and code of docs/reference/producers.md, against the service on Apache Kafka."""

import os
import re
import shutil
import subprocess

import pytest

from streamer._formats.wire.partitioning import partition_for
from tests.support.environment import CHECKOUT, program
from tests.support.kafka.brokers import unique_topic
from tests.support.kafka.kafka_jars import QUICK_JVM
from tests.support.service import PATIENCE, running_service

MANUAL = (CHECKOUT / "docs/reference/producers.md").read_text(encoding="utf-8")
PARTITIONS = 5


@pytest.fixture(scope="module")
def setting(apache_kafka, tmp_path_factory):
    topic = apache_kafka.create_topic(unique_topic(), PARTITIONS)
    source = ("--bootstrap-servers", apache_kafka.address, "--topic", topic)
    with running_service(tmp_path_factory.mktemp("state"), *source, "--budget", "price=100") as service:
        yield service, apache_kafka.address, topic


def from_manual(words, address, topic):
    """Return the first code block with these words, aimed at the test's own broker and topic."""
    block = next(block for block in re.findall(r"```\w+\n(.*?)```", MANUAL, re.S) if words in block)
    assert "localhost:9092" in block
    return block.replace("localhost:9092", address).replace("catalogue", topic)


def shell(command, **options):
    done = subprocess.run(command, shell=True, capture_output=True, text=True, timeout=PATIENCE, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def answer(service):
    service.snapshot()
    return {item["id"]: item for item in service.recommend()["items"]}


def test_the_java_example_adds_updates_and_deletes(setting, tmp_path):
    service, address, topic = setting
    program("mvn")
    shutil.copytree(CHECKOUT / "examples/java", tmp_path / "examples/java", ignore=lambda *_: ["target"])
    quick = {"MAVEN_OPTS": " ".join([os.environ.get("MAVEN_OPTS", ""), *QUICK_JVM])}
    output = shell(from_manual("mvn ", address, topic), cwd=tmp_path, env=os.environ | quick)
    assert "Delivered 5 messages." in output

    items = answer(service)
    assert {"sku-1", "sku-2", "sku-3"} & set(items) == {"sku-1", "sku-2"}
    assert (items["sku-2"]["costs"], items["sku-2"]["meta"]) == ({"price": 9}, {"title": "Café Lantern"})


def test_the_kcat_lines_add_and_delete_on_the_partition_of_the_id(setting):
    service, address, topic = setting
    program("kcat")
    place = str(partition_for("sku-17", PARTITIONS))
    before = service.snapshot()["offsets"].get(place, 0)

    shell(from_manual("echo 'sku-17|{", address, topic))
    assert answer(service)["sku-17"]["costs"] == {"price": 4}
    shell(from_manual("echo 'sku-17|'", address, topic))
    assert "sku-17" not in answer(service)
    assert service.snapshot()["offsets"][place] == before + 2


def test_the_python_example_adds_and_deletes(setting):
    service, address, topic = setting
    exec(from_manual("producer.send_batch", address, topic), {})
    items = answer(service)
    assert "sku-17" not in items
    assert any(name.isdigit() for name in items)
