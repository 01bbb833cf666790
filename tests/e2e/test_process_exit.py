"""How the command's process ends while other threads still run."""

import signal
import subprocess
import sys

import pytest

from tests.support.service import environment

# The abort stands for a thread's crash: it comes at the end of Python's teardown, and only then.
SCRIPT = """
import atexit, ctypes, runpy, sys, threading
import streamer._cli

def main():
    ctypes.pythonapi.Py_AtExit(ctypes.CDLL(None).abort)
    atexit.register(print, "cleaned up")
    if {thread}:
        threading.Thread(target=threading.Event().wait, daemon=True).start()
    {ending}

streamer._cli.main = main
runpy.run_module("streamer", run_name="__main__")
"""


def ended(ending, thread):
    code = SCRIPT.format(ending=ending, thread=thread)
    env = environment({"PYTHONUNBUFFERED": ""})
    return subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    ("ending", "code"),
    [("return 0", 0), ("return 2", 2), ("sys.exit(0)", 0), ("sys.exit('no')", 1), ("1 / 0", 1)],
)
def test_python_is_not_torn_down_under_a_thread_and_the_code_and_output_are_kept(ending, code):
    process = ended(ending, thread=True)
    assert (process.returncode, process.stdout) == (code, "cleaned up\n"), process.stderr


def test_a_process_with_one_thread_ends_in_the_usual_way(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # for a core file
    assert ended("return 0", thread=False).returncode == -signal.SIGABRT
