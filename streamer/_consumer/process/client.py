"""The service's side of the consumer, which runs in a child process so that queries never share its GIL."""

import itertools
import logging
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from streamer._consumer.errors import IngestError
from streamer._consumer.persistence.lock import lock_folder
from streamer._consumer.process.pipe import Call, CompleteAt, Method, Pipe, Reply
from streamer._consumer.settings import IngestSettings
from streamer._consumer.status import IngestStatus, RebuildStatus
from streamer._summary.snapshots.folder import Entry, SnapshotFolder

_SILENCE_SECONDS = 120.0
_STOP_SECONDS = 60.0
_REPLY_GRACE_SECONDS = 30.0


class Ingest:
    """All methods are thread-safe. `on_change` runs on the listening thread after each new status,
    change of `snapshots.entries`, or failure; it must be quick."""

    def __init__(self, settings: IngestSettings, on_change: Callable[[], None] = lambda: None) -> None:
        self.settings = settings
        self.snapshots = SnapshotFolder(settings.state_dir / "snapshots", settings.problem.function)
        self.failure: Exception | None = None
        """Why the consumer ended without being asked to. The service should then exit with it."""
        self.complete_at: dict[str, float] = {}
        """By snapshot id, the monotonic time at which it was last known to reflect the whole topic."""
        self._on_change = on_change
        self._status: IngestStatus | None = None
        self._heard_at = time.monotonic()
        self._calls: dict[int, Future[Any]] = {}
        self._numbers = itertools.count()
        self._process: subprocess.Popen[bytes] | None = None
        self._started = threading.Event()
        self._ended = threading.Event()
        self._stopping = False

    def start(self) -> None:
        """Return once the kernels are compiled and `latest` exists. That needs no broker."""
        lock = lock_folder(self.settings.state_dir)
        ours, theirs = socket.socketpair()
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "streamer._consumer.process.child", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=2,  # The service's standard output is for results, whatever a custom objective prints.
                pass_fds=[theirs.fileno(), lock],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            )
        finally:
            theirs.close()
            os.close(lock)
        self._pipe = Pipe(ours.detach())
        threading.Thread(target=self._listen, args=[self._process], name="ingest", daemon=True).start()
        self._pipe.send(self.settings)
        self._started.wait()
        if self.failure:
            raise self.failure

    def stop(self) -> None:
        """Have the consumer write a checkpoint and end. Safe at any time, also during `start`."""
        self._stopping = True
        if self._process is None:
            return
        if self._status is not None:
            self._pipe.send(Call(-1, "stop"))
            self._ended.wait(_STOP_SECONDS)
        self._process.kill()
        self._ended.wait()

    @property
    def healthy(self) -> bool:
        """False once the consumer has ended or hangs. A broker that is down does not count."""
        hangs = self._status is not None and time.monotonic() - self._heard_at > _SILENCE_SECONDS
        return not (self._ended.is_set() or self.failure or hangs)

    def status(self) -> IngestStatus:
        """Return the latest report. One comes twice a second, and before each reply."""
        if self._status is None:
            raise IngestError("The consumer is still starting.")
        return self._status

    def request_snapshot(self, timeout: float = 60.0) -> Entry:
        """Take a snapshot that has seen all that is published now.

        Raises LagTimeout, BrokerUnavailable or DiskError.
        """
        entry: Entry = self._call("snapshot", timeout, wait=timeout)
        return entry

    def delete(self, element_id: str, timeout: float = 15.0) -> None:
        """Publish tombstones; return once `snapshots.entries` has the deletion. Raises BrokerUnavailable."""
        self._call("delete", element_id, timeout, wait=timeout)

    def request_rebuild(self, timeout: float = 15.0) -> RebuildStatus:
        """Start a rebuild, unless one runs. Raises RebuildRefused or BrokerUnavailable."""
        status: RebuildStatus = self._call("rebuild", timeout, wait=timeout)
        return status

    def lag(self, entry: Entry) -> int:
        """Count the published messages that a snapshot does not reflect. Raises BrokerUnavailable."""
        lag: int = self._call("lag", replace(entry, deleted=frozenset()))
        return lag

    def filter_state(self, known: str, epoch: str) -> bytes:
        """Return the state for filter workers, or nothing while `epoch` lasts. Raises BrokerUnavailable."""
        data: bytes = self._call("filter_state", known, epoch)
        return data

    def _call(self, method: Method, *arguments: object, wait: float = 0) -> Any:
        """`wait` is how long the consumer may rightly take."""
        self.status()
        call = Call(next(self._numbers), method, arguments)
        future = self._calls[call.number] = Future()
        try:
            if self._ended.is_set():
                raise self._gone()
            self._pipe.send(call)
            result = future.result(wait + _REPLY_GRACE_SECONDS)
        except TimeoutError:
            raise IngestError("The consumer is too busy to answer. Try again.") from None
        finally:
            del self._calls[call.number]
        if isinstance(result, Exception):
            raise result
        return result

    def _gone(self) -> IngestError:
        return IngestError(f"The consumer has stopped. {self.failure or 'The service is shutting down.'}")

    def _listen(self, process: "subprocess.Popen[bytes]") -> None:
        try:
            while (message := self._pipe.receive()) is not None:
                self._receive(message)
        except Exception as error:
            self.failure = self.failure or IngestError(
                f"The service could not follow its consumer: {error!r}"
            )
        finally:
            process.kill()
            code = process.wait()
            if self.failure is None and not self._stopping:
                cause = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
                self.failure = IngestError(f"The consumer process {cause}.")
            self._pipe.close()
            self._ended.set()
            self._started.set()
            for future in self._calls.copy().values():
                if not future.done():
                    future.set_result(self._gone())
            self._on_change()

    def _receive(self, message: object) -> None:
        match message:
            case Reply(number, result):
                if future := self._calls.get(number):
                    future.set_result(result)
            case CompleteAt(times):
                self.complete_at = self.complete_at | times
            case logging.LogRecord():
                logger = logging.getLogger(message.name)
                if logger.isEnabledFor(message.levelno):
                    logger.handle(message)
            case Exception():
                self.failure = message
            case IngestStatus():
                self._status, self._heard_at = message, time.monotonic()
                self._started.set()
                self._on_change()
            case list():
                self._take_entries(tuple(message))
                self._on_change()

    def _take_entries(self, entries: tuple[Entry, ...]) -> None:
        """A new snapshot is as fresh as any before it, which stands until its own time is told."""
        times, before = dict(self.complete_at), {entry.id for entry in self.snapshots.entries}
        if times and entries and entries[-1].id not in before:
            times[entries[-1].id] = max(times.values())
        kept = before | {entry.id for entry in entries}
        self.complete_at = {id_: at for id_, at in times.items() if id_ in kept}
        self.snapshots.entries = entries
