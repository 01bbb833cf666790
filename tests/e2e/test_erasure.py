"""The manual's recipe for erasing an element, followed to the end on Apache Kafka."""

import time
from contextlib import suppress
from pathlib import Path

from kafka.admin import ConfigResource

from producers import Producer
from tests.support.ingest import admin, element
from tests.support.service import running_service, wait_until

SECRET = "Ada's address"


def holders(*folders):
    found = set()
    for folder in folders:
        for path in folder.glob("*" if folder.name == "fd" else "**/*"):
            with suppress(OSError):  # Files come and go.
                if path.is_file() and SECRET.encode() in path.read_bytes():
                    found.add(folder)
    return found


def test_erased_text_ends_in_no_file_of_the_broker_the_service_or_a_replica(sasl_kafka, topic, tmp_path):
    source = "--bootstrap-servers", sasl_kafka.address, "--topic", topic, "--partitions", 2
    with (
        running_service(tmp_path / "service", *source, "--retention", "compact") as service,
        running_service(tmp_path / "replica", "--follow", service.url) as replica,
    ):
        service.snapshot()
        with Producer(sasl_kafka.address, topic) as producer:
            producer.send_batch([element("ada", meta={"note": SECRET}), *map(element, "bcdefg")])
        service.snapshot()
        replica.wait_for(lambda: "ada" in [item["id"] for item in replica.recommend()["items"]])
        # A replica's copies have no names, so they are reached through its descriptors.
        places = sasl_kafka.data, tmp_path / "service", Path(f"/proc/{replica.process.pid}/fd")
        wait_until(lambda: holders(*places) == set(places), "the text to be stored")

        service.http.delete("/v1/elements/ada").raise_for_status()
        with admin(sasl_kafka) as kafka:
            hurry = {"max.compaction.lag.ms": "1000", "file.delete.delay.ms": "0"}
            kafka.alter_configs([ConfigResource("topic", topic, hurry)])
        time.sleep(2)
        service.http.delete("/v1/elements/ada").raise_for_status()
        wait_until(lambda: not holders(*places), "the text to go", timeout=90)

        service.http.post("/v1/rebuilds").raise_for_status()
        service.wait_for(lambda: service.status()["rebuild"]["phase"] == "done", "a rebuild")
        assert sorted(item["id"] for item in service.recommend()["items"]) == list("bcdefg")
        assert "is compacted" in service.log()
        assert "never forgets" not in service.log()
