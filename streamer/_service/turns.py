"""A bounded queue for work that only so many requests may do at once."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from streamer._service.errors import RETRY_SOON, ApiError
from streamer._service.limits import MAX_QUEUE_SECONDS

Departure = Callable[[], Awaitable[object]]
"""Returns once the client has hung up."""


class Turns:
    """The cheapest waiting request goes next, and one whose client has gone never does.

    Use it from the event loop.
    """

    def __init__(self, at_once: int, most_waiting: int, kind: str) -> None:
        self.refused = self.abandoned = 0
        self._free, self._most_waiting, self._kind = at_once, most_waiting, kind
        self._waiting: dict[asyncio.Future[None], Callable[[], float]] = {}

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @asynccontextmanager
    async def turn(self, departure: Departure, cost: Callable[[], float] = float) -> AsyncIterator[None]:
        if self._free:
            self._free -= 1
        else:
            await self._wait(departure, cost)
        try:
            yield
        finally:
            self._pass_on()

    async def _wait(self, departure: Departure, cost: Callable[[], float]) -> None:
        if self.waiting >= self._most_waiting:
            raise self._refusal(f"{self.waiting} {self._kind} requests already wait, which is the limit.")
        called, gone = asyncio.get_running_loop().create_future(), asyncio.ensure_future(departure())
        self._waiting[called] = cost
        try:
            await asyncio.wait([called, gone], timeout=MAX_QUEUE_SECONDS, return_when=asyncio.FIRST_COMPLETED)
            if gone.done():
                self.abandoned += 1
                raise ApiError(400, "The connection closed while the request waited.")
            if not called.done():
                raise self._refusal(f"This request waited {MAX_QUEUE_SECONDS:g} s behind {self._kind} ones.")
        except BaseException:
            self._waiting.pop(called, None)
            if called.done():
                self._pass_on()
            raise
        finally:
            gone.cancel()

    def _pass_on(self) -> None:
        if self._waiting:
            called = min(self._waiting, key=lambda waiter: self._waiting[waiter]())
            del self._waiting[called]
            called.set_result(None)
        else:
            self._free += 1

    def _refusal(self, cause: str) -> ApiError:
        self.refused += 1
        return ApiError(429, f"{cause} Try again shortly, or add replicas.", headers=RETRY_SOON)
