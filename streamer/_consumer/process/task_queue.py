"""Lets other threads have work done by the one thread that may touch the state."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

from streamer._consumer.errors import IngestError

T = TypeVar("T")


class _Task(NamedTuple):
    action: Callable[[], Any]
    ready: Callable[[], bool]
    deadline: float
    outcome: Future[Any]


class TaskQueue:
    def __init__(self) -> None:
        self._inbox: SimpleQueue[_Task] = SimpleQueue()
        self._waiting: list[_Task] = []

    def run(
        self, action: Callable[[], T], ready: Callable[[], bool] = lambda: True, deadline: float = math.inf
    ) -> T:
        """Block until the action has run, which it does once `ready`. Raise TimeoutError at the deadline."""
        return self.start(action, ready, deadline).result()

    def start(
        self, action: Callable[[], T], ready: Callable[[], bool] = lambda: True, deadline: float = math.inf
    ) -> Future[T]:
        outcome: Future[T] = Future()
        self._inbox.put(_Task(action, ready, deadline, outcome))
        return outcome

    def run_ready(self, patience: float = 0.0) -> None:
        """Do what is ready, having waited up to `patience` seconds for a new task."""
        try:
            self._waiting.append(self._inbox.get(timeout=patience))
            while True:
                self._waiting.append(self._inbox.get_nowait())
        except Empty:
            self._waiting = [task for task in self._waiting if not _settle(task)]


def _settle(task: _Task) -> bool:
    if task.ready():
        try:
            task.outcome.set_result(task.action())
        except IngestError as error:
            task.outcome.set_exception(error)
    elif time.monotonic() > task.deadline:
        task.outcome.set_exception(TimeoutError())
    return task.outcome.done()
