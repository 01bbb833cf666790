"""Child processes that cannot outlive this one, even when it is killed with no chance to clean up."""

import socket
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import psutil

LOOPBACK = "127.0.0.1"

# `read` returns when our end of the pipe closes, which the kernel does for us however we die.
_KILL_OWN_GROUP_AT_END_OF_INPUT = ("/bin/sh", "-c", "read _; kill -s KILL 0")


@contextmanager
def tethered(command: Sequence[str], **options: Any) -> Iterator["subprocess.Popen[Any]"]:
    """Run `command` until the block or this process ends. `options` go to Popen.

    The child shares a new process group with a watchdog. That also keeps a terminal's Ctrl-C from it,
    so it is still there while its parent shuts down.
    """
    pipe = subprocess.PIPE
    with subprocess.Popen(_KILL_OWN_GROUP_AT_END_OF_INPUT, stdin=pipe, process_group=0) as watchdog:
        options.setdefault("stdin", subprocess.DEVNULL)
        with subprocess.Popen(command, process_group=watchdog.pid, **options) as child:
            try:
                yield child
            finally:
                child.kill()
                # Closing the pipe would not do: a fork of this process may hold it open too.
                with suppress(OSError):
                    assert watchdog.stdin is not None
                    watchdog.stdin.write(b"\n")
                    watchdog.stdin.close()


def free_port(port: int = 0) -> int:
    """Return a loopback port that is free now: any, or `port` itself. Raises OSError if that is taken."""
    with socket.create_server((LOOPBACK, port)) as probe:
        return int(probe.getsockname()[1])


def wait_until_listening(process: "subprocess.Popen[Any]", port: int, timeout: float) -> bool:
    """Return whether `process` came to listen on `port` before it exited or time ran out.

    Connecting would not tell: another program may have taken the port first.
    """
    deadline = time.monotonic() + timeout
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(psutil.Error):
            sockets = psutil.Process(process.pid).net_connections("tcp4")
            if any(s.status == psutil.CONN_LISTEN and s.laddr.port == port for s in sockets):
                return True
        time.sleep(0.02)
    return False
