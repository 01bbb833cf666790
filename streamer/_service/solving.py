"""Where each query runs, so that none holds up the others."""

import asyncio
import time
from contextlib import nullcontext
from functools import partial

import msgspec
from prometheus_client import Histogram

from streamer._recovery.recovery import Recovery
from streamer._recovery.request import SOLVERS, TIMED_SOLVERS, Request
from streamer._service.limits import SMALL_BODY_BYTES
from streamer._service.recoveries import Recoveries
from streamer._service.request_body import Intake, read_request
from streamer._service.workers import Workers

_BRIEF_SECONDS = 0.005
_LARGE_BODY_BYTES = 2**20
_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Solving:
    """Brief queries run on the event loop, since a trip to a thread and back would cost as much again.

    Slower ones share a pool of threads. The timed solvers get threads of their own, up to a limit.
    Large bodies take turns: each is several times its size once read, and reading it holds the GIL.
    """

    def __init__(self, recoveries: Recoveries, max_heavy_solves: int) -> None:
        refusal = (
            f"solver: {max_heavy_solves} exact or enumerate solves are running, which is the limit "
            "(--max-heavy-solves). Try again shortly, or use the fast solver."
        )
        self.heavy = Workers(max_heavy_solves, refusal, field="solver")
        self.seconds = Histogram(
            "streamer_recommendation_seconds",
            "Time from a query's body to its answer.",
            ["solver"],
            buckets=_BUCKETS,
            registry=None,
        )
        self._seconds_of = {solver: self.seconds.labels(solver) for solver in SOLVERS}
        self.intake = Intake()
        self._large = asyncio.Lock()
        self._recoveries = recoveries
        self._recent_seconds = 2 * _BRIEF_SECONDS

    async def answer(self, body: bytearray) -> bytes:
        """Return the JSON answer to a JSON request."""
        started = time.perf_counter()
        small = len(body) <= SMALL_BODY_BYTES
        async with self._large if len(body) > _LARGE_BODY_BYTES else nullcontext():
            request = read_request(body) if small else await asyncio.to_thread(read_request, body)
            solve = partial(self._solve, request, *await self._recoveries.get(request.snapshot))
            if request.solver not in TIMED_SOLVERS:
                is_brief = small and not request.is_laborious and self._recent_seconds <= _BRIEF_SECONDS
                answer = solve() if is_brief else await asyncio.to_thread(solve)
        if request.solver in TIMED_SOLVERS:
            answer = await self.heavy.run(solve)
        self._seconds_of[request.solver].observe(time.perf_counter() - started)
        return answer

    def _solve(self, request: Request, recovery: Recovery, deleted: frozenset[str]) -> bytes:
        started = time.perf_counter()
        answer = msgspec.json.encode(recovery.recommend(request, deleted).to_dict())
        if request.solver not in TIMED_SOLVERS:
            # The slowest of the last few: one slow query is enough to send the next ones to threads.
            self._recent_seconds = max(time.perf_counter() - started, self._recent_seconds / 2)
        return answer
