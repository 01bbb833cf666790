"""streamer demo"""

import os
import re
import signal

import pytest

from tests.support.service import PATIENCE, is_running, run_streamer, running, wait_until


def test_once_prints_two_answers_with_no_item_in_common(tmp_path):
    done = run_streamer("demo", "--once", env={"TMPDIR": str(tmp_path)})
    first, second = (set(re.findall(r"sku-\d+", part)) for part in done.stdout.split("removed, from"))
    assert first
    assert second
    assert not first & second
    assert list(tmp_path.iterdir()) == []


def test_once_on_an_edge_list_finds_the_hubs_and_then_does_without_them(tmp_path):
    edges = tmp_path / "edges.txt"
    edges.write_text("".join(f"{hub} {hub * 100 + leaf}\n" for hub in (77, 88) for leaf in range(50)))
    first, second = run_streamer("demo", edges, "--once", "--max-items", 2).stdout.split("removed, from")
    assert {"77", "88"} <= set(first.split())
    assert not {"77", "88"} & set(second.split())


def test_missing_data_is_refused_by_name(tmp_path):
    done = run_streamer("demo", tmp_path / "missing.txt", check=False)
    assert done.returncode == 2
    assert "missing.txt" in done.stderr


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 0), (signal.SIGKILL, -signal.SIGKILL)])
def test_demo_keeps_streaming_and_leaves_no_process_behind(number, code, tmp_path):
    with running("demo", env={"TMPDIR": str(tmp_path)}) as demo:
        seen = demo.status()["summary"]["elements_seen"]
        demo.wait_for(lambda: demo.status()["summary"]["elements_seen"] > seen > 0)
        children = demo.children()
        assert len(children) >= 2
        # A terminal sends Ctrl-C to the whole group. kill -9 goes to the one process.
        (os.killpg if number == signal.SIGINT else os.kill)(demo.process.pid, number)
        assert demo.process.wait(PATIENCE) == code
        wait_until(lambda: not any(map(is_running, children)), "the children to end")
        assert "Traceback" not in demo.log()
