"""The commands that talk to a service."""

import json
import signal
import socket
import subprocess

from streamer import Snapshot
from streamer._cli import main
from tests.support.service import PATIENCE, STREAMER, environment


def test_snapshot_downloads_the_snapshot_that_it_took(service, tmp_path, capsys):
    assert main(["snapshot", service.url, "-o", str(tmp_path / "copy"), "--json"]) == 0
    taken = json.loads(capsys.readouterr().out)
    assert taken["requested"]
    assert Snapshot.load(tmp_path / "copy").recommend().snapshot == taken["id"]


def test_rebuild_returns_once_the_new_summary_is_in_use(service, capsys):
    before = service.status()["rebuild"]["completed"]
    assert main(["rebuild", service.url]) == 0
    assert service.status()["rebuild"]["completed"] == before + 1
    assert "in use" in capsys.readouterr().out


def test_status_shows_memory_lag_and_counts(guarded, token, capsys, monkeypatch):
    seen = guarded.snapshot()["elements_seen"]
    assert main(["status", guarded.url]) == 2
    assert "STREAMER_TOKEN" in capsys.readouterr().err
    monkeypatch.setenv("STREAMER_TOKEN", token)
    assert main(["status", guarded.url]) == 0
    rows = dict(line.strip().split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert (rows["Lag"], rows["Seen"]) == ("0 messages", f"{seen:,} elements")
    assert rows["Memory"].endswith("MiB resident")


def test_status_watch_goes_on_until_ctrl_c(service):
    command = [*STREAMER, "status", service.url, "--watch", "--interval", "0.1"]
    with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, text=True) as watcher:
        # Only a table that follows another has a rate.
        assert any("a second" in line for line in watcher.stdout)
        watcher.send_signal(signal.SIGINT)
        watcher.communicate(timeout=PATIENCE)
    assert watcher.returncode == 0


def test_service_that_is_down_is_a_failure_with_its_address(capsys):
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{bound.getsockname()[1]}"
        assert main(["snapshot", address]) == 1
    assert f"Cannot reach http://{address}" in capsys.readouterr().err


def test_password_in_a_url_is_refused_and_not_repeated(service, capsys):
    assert main(["status", service.url.replace("//", "//me:hunter2@")]) == 2
    assert "hunter2" not in capsys.readouterr().err
