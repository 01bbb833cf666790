"""Lets other threads have work done by the one thread that may touch the state."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

from streamer._ingest.errors import IngestError

T = TypeVar("T")


class _Order(NamedTuple):
    action: Callable[[], Any]
    ready: Callable[[], bool]
    deadline: float
    outcome: Future[Any]


class Desk:
    def __init__(self) -> None:
        self._inbox: SimpleQueue[_Order] = SimpleQueue()
        self._waiting: list[_Order] = []

    def run(
        self, action: Callable[[], T], ready: Callable[[], bool] = lambda: True, deadline: float = math.inf
    ) -> T:
        """Block until the action has run, which it does once `ready`. Raise TimeoutError at the deadline."""
        outcome: Future[T] = Future()
        self._inbox.put(_Order(action, ready, deadline, outcome))
        return outcome.result()

    def attend(self, patience: float = 0.0) -> None:
        """Do what is ready, having waited up to `patience` seconds for a new order."""
        try:
            self._waiting.append(self._inbox.get(timeout=patience))
            while True:
                self._waiting.append(self._inbox.get_nowait())
        except Empty:
            self._waiting = [order for order in self._waiting if not _settle(order)]


def _settle(order: _Order) -> bool:
    if order.ready():
        try:
            order.outcome.set_result(order.action())
        except IngestError as error:
            order.outcome.set_exception(error)
    elif time.monotonic() > order.deadline:
        order.outcome.set_exception(TimeoutError())
    return order.outcome.done()
