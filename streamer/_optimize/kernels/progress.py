"""Tells the user that a wait is a compilation, and how far it has come.

One command may compile in several processes. They share a small file, so that it is said once for all.
"""

import functools
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

_SECONDS_A_LINE = 5
_SECONDS_A_COMPILATION = 30
"""After a pause this long, the next kernel starts a new compilation."""


def note_compiling(folder: Path | None) -> None:
    """Call this as a kernel starts to compile. `folder` is the cache, if there is one."""
    try:
        if folder is None:
            raise FileNotFoundError
        _note(folder / f"compiling-{os.getpgrp() if hasattr(os, 'getpgrp') else os.getpid()}")
    except OSError:
        _say_once_without_a_cache()


def _note(file: Path) -> None:
    """The file has a line for each kernel, with the time of the last thing said."""
    now = time.time()
    for old in file.parent.glob("compiling-*"):
        with suppress(OSError):
            if now - old.stat().st_mtime > _SECONDS_A_COMPILATION:
                old.unlink()
    try:
        file.touch(exist_ok=False)
        _say("Compiling kernels for this machine. This happens once.")
    except FileExistsError:
        pass
    lines = file.read_text().split()
    said = int(lines[-1]) if lines else int(now)
    if now - said >= _SECONDS_A_LINE:
        _say(f"Still compiling: {len(lines)} done so far.")
        said = int(now)
    with file.open("a") as stream:
        stream.write(f"{said}\n")


@functools.cache
def _say_once_without_a_cache() -> None:
    _say("Compiling kernels. No cache folder can be written, so set NUMBA_CACHE_DIR to do this only once.")


def _say(text: str) -> None:
    if sys.stderr is not None:
        print(text, file=sys.stderr, flush=True)
