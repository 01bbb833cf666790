"""The running service: where its snapshots come from, and whether it can answer."""

import asyncio
import gc
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import lru_cache
from typing import Any, cast

import psutil
from fastapi import Request
from msgspec.structs import asdict

from streamer._answers.warm_up import warm_up
from streamer._consumer.process.client import Ingest
from streamer._consumer.settings import IngestSettings
from streamer._consumer.status import IngestStatus
from streamer._model.errors import InputError, OperationalError
from streamer._model.problem import Problem
from streamer._service.ages import age_of
from streamer._service.documents import Memory, Status, listed
from streamer._service.errors import RETRY_SOON, ApiError
from streamer._service.limits import LAG_PROBE_SECONDS, MAX_LAG_PROBES, MAX_WAITING_REQUESTS
from streamer._service.loaded_snapshots import LoadedSnapshots
from streamer._service.replica import Replica, ReplicaSettings
from streamer._service.request_lanes import RequestLanes
from streamer._service.workers import Workers, in_thread
from streamer._summary.snapshots.folder import UnknownSnapshot

STARTING = (
    "The service is starting. Its first start compiles kernels, which takes up to a minute. "
    "Its log says if it waits for anything else."
)


class Service:
    def __init__(self, settings: IngestSettings | ReplicaSettings, max_heavy_solves: int) -> None:
        self._changed = threading.Event()
        self.source: Ingest | Replica = (
            Ingest(settings, self._changed.set)
            if isinstance(settings, IngestSettings)
            else Replica(settings, self._changed.set)
        )
        self.loaded_snapshots = LoadedSnapshots(self.source.snapshots)
        self.lanes = RequestLanes(self.loaded_snapshots, max_heavy_solves, lambda: self.source.complete_at)
        crowded = f"{MAX_WAITING_REQUESTS} requests already wait for the consumer. Try again shortly."
        self.waiting = Workers(MAX_WAITING_REQUESTS, crowded)
        # Probes need no token, so they must not take the room of deletions.
        self.probing = Workers(MAX_LAG_PROBES, f"{MAX_LAG_PROBES} probes already wait for the topic's end.")
        self.started_at = time.time()
        self.ready = threading.Event()
        self.stopping = threading.Event()
        self._failure: Exception | None = None
        # Describing a problem digests all of its targets.
        self._describe = lru_cache(maxsize=1)(Problem.describe)

    @property
    def failure(self) -> Exception | None:
        """Why the service cannot go on."""
        return self.source.failure or self._failure

    @property
    def settings(self) -> dict[str, Any]:
        source = self.source
        return self._describe(source.settings.problem if isinstance(source, Ingest) else source.problem)

    @property
    def age(self) -> float | None:
        """The `age_seconds` of an answer that is asked for now."""
        entry = self.loaded_snapshots.serving()
        return age_of(self.source.complete_at.get(entry.id))

    def consumer_report(self) -> IngestStatus | None:
        """Return None on a replica, and before the service is ready."""
        return self.source.status() if isinstance(self.source, Ingest) and self.ready.is_set() else None

    def memory(self) -> Memory:
        own, report = psutil.Process().memory_info().rss, self.consumer_report()
        consumer = report.consumer.resident_bytes if report else 0
        return Memory(resident_bytes=own + consumer, service_bytes=own, consumer_bytes=consumer)

    def status(self) -> Status:
        source, latest = self.source, self.source.snapshots.entry()
        own: Any = asdict(source.status()) if isinstance(source, Ingest) else {"leader": source.leader()}
        return Status(
            role="primary" if isinstance(source, Ingest) else "replica",
            time=time.time(),
            started_at=self.started_at,
            settings=self.settings,
            memory=self.memory(),
            snapshot=listed(latest),
            deleted_since_snapshot=len(latest.deleted),
            age_seconds=self.age,
            **own,
        )

    def start(self, when_ready: Callable[[], None]) -> None:
        """Get ready in the background, so that the probes answer meanwhile."""

        def start() -> None:
            self._get_ready()
            self.supervise(self._load_new_snapshots)
            when_ready()

        self.supervise(start)

    def supervise(self, task: Callable[[], None]) -> Future[None]:
        """Run `task` in the background. If it fails, the service ends with its error."""

        def run() -> None:
            try:
                task()
            except Exception as error:
                if not self.stopping.is_set():
                    self._failure = self._failure or error

        return in_thread(run)

    def check_health(self) -> None:
        if self.failure or not self.source.healthy:
            raise ApiError(503, "The service no longer follows its stream. Its log has the cause.")

    def check_ready(self) -> None:
        if not self.ready.is_set():
            waiting = self.source.leader().error if isinstance(self.source, Replica) else None
            detail = "The replica has not reached the service that it follows yet." if waiting else STARTING
            raise ApiError(503, detail, headers=RETRY_SOON)

    async def check_lag(self, max_lag: int, snapshot_id: str) -> None:
        """Ask where the topic ends now, so that a pass covers all that was published before the probe."""
        source = self.source
        try:
            entry = self.loaded_snapshots.serving(snapshot_id)
            lag = await asyncio.wait_for(self.probing.run(lambda: source.lag(entry)), LAG_PROBE_SECONDS)
        except (ApiError, InputError, OperationalError, TimeoutError):
            # The cause may name brokers, and this route needs no token.
            detail = "How many messages are not yet in answers is unknown. /v1/status says what is away."
            raise ApiError(503, detail, field="max_lag", headers=RETRY_SOON) from None
        if lag > max_lag:
            detail = f"max_lag is {max_lag:,}, and the messages that are not yet in answers number {lag:,}."
            raise ApiError(503, detail, field="max_lag", lag=lag, headers=RETRY_SOON)

    def ingest(self) -> Ingest:
        """Return the consumer, for a request that changes something."""
        if isinstance(self.source, Replica):
            raise ApiError(409, f"This is a read replica. Send changes to {self.source.leader().url}.")
        return self.source

    def _get_ready(self) -> None:
        # The consumer compiles its kernels in its own process while this one compiles the solvers.
        starting = self.supervise(self.source.start)
        warm_up()
        starting.result()
        if self.failure or self.stopping.is_set():
            raise OperationalError("The service ended before it was ready.")
        while isinstance(error := self.loaded_snapshots.load_newest().exception(), UnknownSnapshot):
            self._changed.wait()
            self._changed.clear()
        if error:
            raise error
        # A full collection would walk all of numba's objects, and stall a query for tens of milliseconds.
        gc.collect()
        gc.freeze()
        self.ready.set()

    def _load_new_snapshots(self) -> None:
        while self._changed.wait() and not self.stopping.is_set():
            self._changed.clear()
            self.loaded_snapshots.load_newest()


def service_of(request: Request) -> Service:
    return cast(Service, request.app.state.service)


def ready_service_of(request: Request) -> Service:
    service = service_of(request)
    service.check_ready()
    return service
