"""Groups in the service: with a replica, across a kill, and while the consumer is held up."""

import math
import os

import pytest

from tests.support.environment import CHECKOUT
from tests.support.ingest import element, publish
from tests.support.service import running, running_service

HELD_UP = """
import pathlib, time

def size(chosen):
    gate = pathlib.Path(__file__).with_name("gate")
    while chosen[-1].id == "slow" and not gate.exists():
        gate.with_name("waiting").touch()
        time.sleep(0.05)
    return len(chosen)
"""


def test_shelves_by_log_det_survive_a_kill_and_reach_a_replica(embedded, topic, tmp_path):
    flags = [
        "--bootstrap-servers",
        embedded.address,
        "--topic",
        embedded.create_topic(topic),
        "--max-items",
        2,
    ]
    flags += ["--objective", "log-det", "--metric", "cosine", "--group-by", "shop"]
    offers = [
        {"id": str(n), "vector": [int(n % 3 == k) for k in range(3)], "meta": {"shop": n // 3}}
        for n in range(30)
    ]
    publish(embedded, topic, *offers)
    with running_service(tmp_path, *flags) as service:
        service.snapshot()
        assert service.http.delete("/v1/elements/12").status_code == 204
        service.kill()
    with running_service(tmp_path, *flags) as service, running("serve", "--follow", service.url) as replica:
        service.snapshot()
        assert service.metrics()['streamer_groups{kind="whole"}'] == 10
        for server in service, replica:
            shelf = server.recommend(where={"shop": 4})
            assert (sorted(item["id"] for item in shelf["items"]), shelf["guaranteed"]) == (
                ["13", "14"],
                True,
            )
            assert shelf["value"] == pytest.approx(2 * math.log(2))


def test_a_deletion_and_the_probes_are_answered_during_a_slow_step_which_is_logged(embedded, topic, tmp_path):
    (tmp_path / "held_up.py").write_text(HELD_UP)
    flags = ["--bootstrap-servers", embedded.address, "--topic", embedded.create_topic(topic)]
    flags += ["--objective", "custom", "--function", "held_up:size"]
    publish(embedded, topic, element("a"), element("b"))
    with running_service(
        tmp_path / "state", *flags, env={"PYTHONPATH": os.pathsep.join([str(tmp_path), str(CHECKOUT)])}
    ) as service:
        service.snapshot()
        publish(embedded, topic, element("slow"))
        service.wait_for((tmp_path / "waiting").exists)
        assert service.http.delete("/v1/elements/a").status_code == 204
        assert service.http.get("/readyz").status_code == 200
        assert [item["id"] for item in service.recommend()["items"]] == ["b"]
        (tmp_path / "gate").touch()
        service.snapshot()
        assert sorted(item["id"] for item in service.recommend()["items"]) == ["b", "slow"]
        assert "Applying messages took" in service.log()
