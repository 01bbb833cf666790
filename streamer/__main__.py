"""The process of the `streamer` command, and of `python -m streamer`."""

import atexit
import gc
import os
import sys
import threading
from contextlib import suppress
from typing import NoReturn

from streamer._cli import main


def _run() -> NoReturn:
    code = 1
    # Registered before a command imports anything, so that it runs after the libraries' own handlers.
    atexit.register(lambda: _leave(code))
    try:
        code = main()
    except SystemExit as stop:
        code = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
        raise
    sys.exit(code)


def _leave(code: int) -> None:
    # The collector would walk all of numba's objects as Python exits, which takes up to half a second.
    gc.freeze()
    if threading.active_count() > 1:
        # A thread inside the compiler, a solver or an event loop would crash as Python is torn down under it.
        for stream in filter(None, [sys.stdout, sys.stderr]):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(code)


if __name__ == "__main__":
    _run()
