"""Threads for work that would hold up the event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from streamer._service.errors import RETRY_SOON, ApiError

T = TypeVar("T")


class Workers:
    """Runs at most `limit` calls at once, and refuses more at once rather than queue them.

    Each call has a daemon thread, so that a long one does not delay shutdown. Use it from the event loop.
    """

    def __init__(self, limit: int, refusal: str, field: str | None = None) -> None:
        self.refused = 0
        self._limit = limit
        self._refusal = refusal
        self._field = field
        self._calls: set[Future[Any]] = set()
        self._closing = asyncio.Event()

    @property
    def running(self) -> int:
        return len(self._calls)

    async def run(self, call: Callable[[], T]) -> T:
        if self.running >= self._limit:
            self.refused += 1
            raise ApiError(429, self._refusal, field=self._field, headers=RETRY_SOON)
        future = in_thread(call)
        self._calls.add(future)
        future.add_done_callback(self._calls.discard)
        result, closing = asyncio.wrap_future(future), asyncio.ensure_future(self._closing.wait())
        either: list[asyncio.Future[Any]] = [result, closing]
        try:
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        finally:
            closing.cancel()
            result.cancel()
        if result.cancelled():
            raise ApiError(503, "The service is shutting down.", headers=RETRY_SOON)
        return result.result()

    def close(self) -> None:
        """Answer the requests that still wait. Their threads are left to end with the process."""
        self._closing.set()


def in_thread(call: Callable[[], T]) -> Future[T]:
    """Start `call` on a daemon thread. Its future cannot be cancelled, so many may wait on it."""
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
