"""Starting, stopping and dying."""

import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.environment import CHECKOUT
from tests.support.kafka import brokers
from tests.support.service import PATIENCE, is_running, run_streamer, running_service, wait_until
from tests.support.shop import ROBUSTNESS, SETTINGS, ids, problem_flags, shop


def test_sigterm_exits_cleanly_mid_solve_and_a_restart_answers_with_the_broker_down(tmp_path):
    with brokers.embedded() as broker, shop(broker, tmp_path) as service, ThreadPoolExecutor() as pool:
        answer = service.recommend()
        questions = [{"solver": solver, "time_limit": 600} for solver in ("enumerate", "exact")]
        solves = [pool.submit(service.http.post, "/v1/recommendations", json=body) for body in questions]
        service.wait_for(lambda: service.metrics()["streamer_heavy_solves"] == 2)
        children = service.children()
        sent = service.metrics()["streamer_request_bytes"]
        stalled = [socket.create_connection(("127.0.0.1", service.http.base_url.port)) for _ in range(3)]
        stalled[1].sendall(b"POST /v1/recomm")
        stalled[2].sendall(
            b"POST /v1/recommendations HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{"
        )
        service.wait_for(lambda: service.metrics()["streamer_request_bytes"] == sent + 1)
        assert service.terminate() == 0
        assert [connection.recv(12) for connection in stalled] == [b"", b"", b"HTTP/1.1 503"]
        for connection in stalled:
            connection.close()
        assert [solve.result().json()["status"] for solve in solves] == [503, 503]
        wait_until(lambda: not any(map(is_running, children)), "the children to end")
        assert "Traceback" not in service.log()

    source = ["--bootstrap-servers", broker.address, "--topic", service.topic]
    with running_service(tmp_path, *source, *problem_flags(SETTINGS), "--robustness", ROBUSTNESS) as service:
        assert ids(service.recommend()) == ids(answer)
        assert service.http.get("/healthz").status_code == 200
        assert service.metrics()["streamer_broker_connected"] == 0
        assert service.http.post("/v1/snapshots?timeout=0").json()["status"] == 503

        consumer = service.status()["consumer"]["pid"]
        assert consumer in [child.pid for child in service.children()]
        os.kill(consumer, signal.SIGKILL)
        assert service.process.wait(PATIENCE) == 1
        assert "The consumer process was killed by signal 9" in service.log()


def test_service_is_alive_but_not_ready_while_it_starts_and_stops_cleanly_then(tmp_path):
    # The consumer cannot finish importing this objective, so the service never gets ready.
    (tmp_path / "stuck.py").write_text(
        "import sys, time\n"
        "if 'child' in sys.argv[0]:\n"
        "    time.sleep(600)\n"
        "def value(elements):\n"
        "    return len(elements)\n"
    )
    flags = ["--embedded-broker", "--objective", "custom", "--function", "stuck:value"]
    env = {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(CHECKOUT)])}
    with running_service(tmp_path / "state", *flags, env=env, wait=False) as service:
        service.wait_listening()
        assert service.http.get("/healthz").status_code == 200
        assert service.http.get("/readyz").status_code == 503
        assert "starting" in service.http.post("/v1/recommendations").json()["detail"]
        assert service.metrics()["streamer_ready"] == 0
        children = service.children()
        assert service.terminate() == 0
        wait_until(lambda: not any(map(is_running, children)), "the children to end")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "Name a source"),
        (["--embedded-broker", "--follow", "http://leader.invalid"], "Give one of them"),
        (["--embedded-broker", "--listen", "localhost"], "not HOST:PORT"),
    ],
)
def test_bad_options_are_refused_before_anything_starts(flags, words, tmp_path):
    done = run_streamer("serve", "--state-dir", tmp_path / "state", *flags, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert not (tmp_path / "state").exists()


def test_port_in_use_is_refused_with_the_option_to_change(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"127.0.0.1:{taken.getsockname()[1]}"
        done = run_streamer(
            "serve", "--embedded-broker", "--state-dir", tmp_path, "--listen", listen, check=False
        )
    assert done.returncode == 2
    assert f"Cannot listen on {listen}: Address already in use. Choose another with --listen." in done.stderr
