"""`streamer summarize` on Dask workers that are real processes."""

import ipaddress
import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import msgspec
import psutil
import pytest

from producers import Producer
from producers._generated import skewed
from streamer._api.two_round import cluster
from streamer._api.two_round.driver import two_round
from streamer._cli import main
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.parts import split
from streamer._formats.files.report import Report
from streamer._kafka.tether import free_port, tethered
from streamer._model.problem import Problem
from streamer._model.validation.validate import elements_of
from streamer._summary.snapshots import container
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support.environment import wait_for
from tests.support.service import environment, run_streamer, running, running_service

COUNT = 30_000
FLAGS = ["--budget", "c1=10", "--max-items", "10", "--robustness", "5"]


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    path = tmp_path_factory.mktemp("two-round") / "generated.jsonl"
    elements = (element for batch in skewed(COUNT) for element in elements_of(batch))
    path.write_bytes(msgspec.json.Encoder().encode_lines(elements))
    return path


@pytest.fixture(scope="module")
def backfill(catalogue):
    path = catalogue.with_name("backfill.snapshot")
    return path, run_streamer("summarize", catalogue, *FLAGS, "--workers", 2, "-o", path, "--json")


def state_bytes(state):
    return container.pack("ladder", 1, dict(state))


def test_local_workers_save_an_ordinary_snapshot_and_report_what_reached_the_centre(backfill):
    path, done = backfill
    described = json.loads(done.stdout)
    assert described["elements_seen"] == COUNT
    assert 0.03 * COUNT < described["sampled"] <= 0.05 * COUNT
    assert 0 < described["returned"] < COUNT / 4
    assert StoredSnapshot.load(path).describe()["size"] == described["size"]
    assert [line for line in done.stderr.splitlines() if "distributed" in line or "Warning" in line] == []


def test_an_existing_cluster_of_another_size_gives_the_same_summary(
    catalogue, backfill, tmp_path, monkeypatch
):
    port, quiet = free_port(), {"env": environment(), "cwd": tmp_path, "stderr": subprocess.DEVNULL}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask, address = [sys.executable, "-m", "dask"], f"tcp://127.0.0.1:{port}"
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 200)
    monkeypatch.chdir(catalogue.parent)
    with ExitStack() as stack:
        stack.enter_context(tethered([*dask, "scheduler", "--port", str(port), *local], **quiet))
        stack.enter_context(
            tethered([*dask, "worker", address, "--nthreads", "3", "--no-nanny", *local], **quiet)
        )
        output = tmp_path / "remote.snapshot"
        assert main(["summarize", catalogue.name, *FLAGS, "--scheduler", address, "-o", str(output)]) == 0
    ours, theirs = (StoredSnapshot.load(path).ladder_state for path in (output, backfill[0]))
    assert state_bytes(ours) == state_bytes(theirs)


def test_a_local_cluster_keeps_to_loopback_and_a_killed_worker_changes_nothing(catalogue):
    problem, options = Problem(budgets={"c1": 10}, max_items=10, robustness=5), ReadOptions()
    parts, killed, before = (
        split(str(catalogue), options, 200_000),
        [],
        set(psutil.Process().net_connections()),
    )
    with cluster.dask_client(2, None, print) as client:
        pids = list(client.run(os.getpid).values())
        sockets = {found for pid in [*pids, os.getpid()] for found in psutil.Process(pid).net_connections()}
        listening = [found.laddr.ip for found in sockets - before if found.status == psutil.CONN_LISTEN]
        assert len(listening) >= 3
        assert all(ipaddress.ip_address(ip).is_loopback for ip in listening)
        assert client.scheduler.address.startswith("tls://")

        def kill_one_halfway(elements, share):
            if share >= 0.5 and not killed:
                killed.append(pids[0])
                os.kill(pids[0], signal.SIGKILL)

        calm = two_round(client, parts, problem, options, Report())
        upset = two_round(client, parts, problem, options, Report(), kill_one_halfway)
        wait_for(lambda: not psutil.pid_exists(killed[0]), "the worker to be gone")
    assert (upset.sampled, upset.returned) == (calm.sampled, calm.returned)
    assert state_bytes(upset.summary.state()) == state_bytes(calm.summary.state())


def test_a_service_goes_on_from_the_result_and_a_replica_follows_it(backfill, embedded, topic, tmp_path):
    flags = [*FLAGS, "--bootstrap-servers", embedded.address, "--topic", topic, "--start-from", backfill[0]]
    with running_service(tmp_path, *flags) as service, running("serve", "--follow", service.url) as replica:
        best = service.recommend()["items"][0]["id"]
        with Producer(embedded.address, topic) as producer:
            producer.send({"id": "live", "costs": {"c1": 1}, "features": [f"new{k}" for k in range(20_000)]})
        assert service.snapshot()["elements_seen"] == COUNT + 1
        replica.wait_for(lambda: replica.recommend()["items"][0]["id"] == "live", "the replica to follow")
        assert best in [item["id"] for item in replica.recommend()["items"]]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-", "--workers", "2"], "Standard input is not a file that workers can open"),
        (["absent.jsonl", "--workers", "2"], "absent.jsonl: no such file"),
        (["generated:skewed:9", "--workers", "0"], "--workers"),
        (["generated:skewed:9", "--workers", "2", "--scheduler", "tcp://127.0.0.1:1"], "Give one of them"),
        (["generated:skewed:9", "--scheduler", "tcp://127.0.0.1:port"], "is no address like"),
    ],
)
def test_bad_usage_is_refused_before_a_cluster_starts(arguments, cause, capsys):
    assert main(["summarize", *arguments, *FLAGS]) == 2
    assert cause in capsys.readouterr().err


def test_a_scheduler_that_is_not_there_is_named(capsys, monkeypatch):
    address = f"tcp://127.0.0.1:{free_port()}"
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    assert main(["summarize", "generated:skewed:9", *FLAGS, "--scheduler", address]) == 1
    assert f"Cannot reach a Dask scheduler at {address}" in capsys.readouterr().err
