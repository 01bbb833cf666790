"""Windows cannot run here. A Python that lacks the POSIX modules stands in for it."""

import subprocess
import sys

import pytest

from tests.support.environment import CHECKOUT


@pytest.mark.parametrize("command", ["serve", "demo", "filter", "broker"])
def test_a_command_that_needs_posix_says_so_and_names_those_that_do_not(cli, monkeypatch, command):
    monkeypatch.setattr("streamer._cli._IS_WINDOWS", True)
    outcome = cli(command)
    assert outcome.code == 1
    assert all(words in outcome.err for words in (f"`streamer {command}`", "Windows", "WSL", "summarize"))
    assert cli(command, "--help").code == 0


def test_the_other_commands_and_the_library_import_no_posix_module():
    script = """
import builtins
plain = builtins.__import__
def checked(name, globals=None, *rest, **more):
    ours = (globals or {}).get("__name__", "").startswith(("streamer", "producers"))
    assert not (ours and name in ("fcntl", "resource", "termios", "pwd", "uvloop")), globals["__name__"]
    return plain(name, globals, *rest, **more)
builtins.__import__ = checked
import streamer, streamer._cli, streamer._formats.files.reading, streamer._answers.answering
[getattr(streamer, name) for name in streamer.__all__]
assert streamer._cli.main(["--help"]) == 0
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=CHECKOUT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
