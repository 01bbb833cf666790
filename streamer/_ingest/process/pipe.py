"""What the service and its consumer process say to each other, over a socket pair that only they hold."""

import threading
from multiprocessing.connection import Connection
from typing import Any, Literal, NamedTuple


class Call(NamedTuple):
    number: int
    method: Literal["snapshot", "delete", "rebuild", "filter_state", "stop"]
    arguments: tuple[Any, ...] = ()


class Reply(NamedTuple):
    number: int
    result: Any
    """An exception, if the call failed."""


class Pipe:
    """Any thread may send; one receives. Besides calls and replies, the consumer sends its
    `IngestStatus`, the list of snapshot entries, log records, and the exception that ends it."""

    def __init__(self, descriptor: int) -> None:
        self._connection = Connection(descriptor)
        self._sending = threading.Lock()

    def send(self, message: object) -> None:
        """Send, unless the other side is gone. The receiving thread is the one that acts on that."""
        with self._sending:
            try:
                self._connection.send(message)
            except OSError:
                return

    def receive(self) -> Any:
        """Return the next message, or None once the other side is gone."""
        try:
            return self._connection.recv()
        except (EOFError, OSError):
            return None

    def close(self) -> None:
        with self._sending:
            self._connection.close()
