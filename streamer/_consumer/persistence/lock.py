"""One service to a state folder."""

import fcntl
import os
import time
from contextlib import suppress
from pathlib import Path

from streamer._model.errors import InputError

# A service that was just killed needs a moment to take its consumer with it.
_PATIENCE_SECONDS = 3.0


def lock_folder(folder: Path) -> int:
    """Return a descriptor that holds the lock until every process that shares it has closed it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o644)
    except OSError as error:
        raise InputError(
            f"--state-dir {folder}: {error.strerror}. Name a folder that can be written."
        ) from None
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not _try_lock(descriptor):
        if time.monotonic() > deadline:
            holder = os.pread(descriptor, 20, 0).decode(errors="replace").strip() or "unknown"
            os.close(descriptor)
            raise InputError(
                f"The state folder {folder} is locked: it is in use by another process (pid {holder}). "
                "Stop that one, or choose another --state-dir."
            )
        time.sleep(0.05)
    with suppress(OSError):  # A full disk must not keep the service from answering.
        os.pwrite(descriptor, f"{os.getpid():<19}\n".encode(), 0)
    return descriptor


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
