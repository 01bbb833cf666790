"""Where each query runs, so that none holds up the others."""

import asyncio
import os
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext

import msgspec
from prometheus_client import Histogram

from streamer._model.declarations import declared
from streamer._model.request import SOLVERS, TIMED_SOLVERS, ServiceRequest
from streamer._service.ages import checked_age
from streamer._service.limits import MAX_QUEUED_COSTLY, MAX_QUEUED_PLAIN, SMALL_BODY_BYTES
from streamer._service.loaded_snapshots import LoadedSnapshots
from streamer._service.request_body import Intake, read_request
from streamer._service.turns import Departure, Turns
from streamer._service.workers import Workers, in_thread

_BRIEF_SECONDS = 0.005
_UNKNOWN_SECONDS = 0.05
_LARGE_BODY_BYTES = 2**20
_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)

_Kind = frozenset[str]
"""The fields that a request gives, by which its cost is foreseen from earlier ones."""
_PLAIN, _LARGE = _Kind(), "a large body"
_TELLING_FIELDS = [
    (field.name, field.default)
    for field in declared(ServiceRequest)
    if field.name not in ("remove", "snapshot", "max_age")
]


def answer_seconds() -> Histogram:
    text = "Time from a query's body to its answer."
    return Histogram("streamer_recommendation_seconds", text, ["solver"], buckets=_BUCKETS, registry=None)


class RequestLanes:
    """Brief queries run on the event loop, since a trip to a thread and back would cost as much again.

    Slower ones take turns on threads: plain ones, and those about as cheap, apart from costly ones, which
    get half of the processors. The timed solvers get threads of their own, up to a limit.
    Large bodies take turns: each is several times its size once read, and reading it holds the GIL.
    """

    def __init__(
        self,
        loaded_snapshots: LoadedSnapshots,
        max_heavy_solves: int,
        complete_at: Callable[[], Mapping[str, float]],
    ) -> None:
        self._complete_at = complete_at
        refusal = (
            f"solver: {max_heavy_solves} exact or enumerate solves are running, which is the limit "
            "(--max-heavy-solves). Try again shortly, or use the fast solver."
        )
        self.heavy = Workers(max_heavy_solves, refusal, field="solver")
        self.seconds = answer_seconds()
        self._seconds_of = {solver: self.seconds.labels(solver) for solver in SOLVERS}
        self.intake = Intake()
        processors = _processors()
        self.queues = {
            "plain": Turns(processors, MAX_QUEUED_PLAIN, "plain"),
            "costly": Turns(max(1, processors // 2), MAX_QUEUED_COSTLY, "costly"),
            "large": Turns(1, MAX_QUEUED_COSTLY, "large"),
        }
        self._loaded_snapshots = loaded_snapshots
        self._cpu_seconds: dict[_Kind, float] = {}

    async def answer(self, body: bytearray, departure: Departure) -> bytes:
        """Return the JSON answer to a JSON request."""
        started = time.perf_counter()
        small = len(body) <= SMALL_BODY_BYTES
        async with self.queues["large"].turn(departure) if len(body) > _LARGE_BODY_BYTES else nullcontext():
            request = read_request(body) if small else await asyncio.to_thread(read_request, body)
            if request.solver not in TIMED_SOLVERS:
                answer = await self._answer_untimed(request, _kind_of(request, small), departure)
        if request.solver in TIMED_SOLVERS:
            answer = await self.heavy.run(await self._solver_of(request))
        self._seconds_of[request.solver].observe(time.perf_counter() - started)
        return answer

    async def _answer_untimed(self, request: ServiceRequest, kind: _Kind, departure: Departure) -> bytes:
        def expected() -> float:
            return self._cpu_seconds.get(kind, _UNKNOWN_SECONDS)

        if expected() <= _BRIEF_SECONDS and _LARGE not in kind and not request.is_laborious:
            return self._timed(kind, await self._solver_of(request))
        plain = self._cpu_seconds.get(_PLAIN, 0.0)
        is_cheap = kind in self._cpu_seconds and expected() <= max(_BRIEF_SECONDS, 2 * plain)
        async with self.queues["plain" if kind == _PLAIN or is_cheap else "costly"].turn(departure, expected):
            solve = await self._solver_of(request)
            return await asyncio.wrap_future(in_thread(lambda: self._timed(kind, solve)))

    async def _solver_of(self, request: ServiceRequest) -> Callable[[], bytes]:
        entry = self._loaded_snapshots.serving(request.snapshot)
        # The time is read first: a later one may vouch for a deletion that is not yet in `deleted`.
        complete_at = self._complete_at().get(entry.id)
        answerer, deleted = await self._loaded_snapshots.get(request.snapshot)
        checked_age(complete_at, request.max_age)

        def solve() -> bytes:
            answer = answerer.recommend(request, deleted).to_dict()
            return msgspec.json.encode({"age_seconds": checked_age(complete_at, request.max_age)} | answer)

        return solve

    def _timed(self, kind: _Kind, solve: Callable[[], bytes]) -> bytes:
        # Processor time, so that a cheap kind is not taken for costly when it has run beside one.
        started = time.thread_time()
        answer = solve()
        # The slowest of the last few: one slow query is enough to send the next ones to threads.
        self._cpu_seconds[kind] = max(time.thread_time() - started, self._cpu_seconds.get(kind, 0.0) / 2)
        return answer


def _kind_of(request: ServiceRequest, small: bool) -> _Kind:
    fields = frozenset(name for name, default in _TELLING_FIELDS if getattr(request, name) != default)
    return fields if small else fields | {_LARGE}


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
