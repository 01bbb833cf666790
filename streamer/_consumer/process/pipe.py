"""What the service and its consumer process say to each other, over a socket pair that only they hold."""

import pickle
import threading
from multiprocessing.connection import Connection
from typing import Any, Literal, NamedTuple

Method = Literal["snapshot", "delete", "rebuild", "filter_state", "lag", "stop"]


class Call(NamedTuple):
    number: int
    method: Method
    arguments: tuple[Any, ...] = ()


class Reply(NamedTuple):
    number: int
    result: Any
    """An exception, if the call failed."""


class CompleteAt(NamedTuple):
    """By snapshot id, when it was last known to reflect the whole topic. Processes share this clock."""

    times: dict[str, float]


class Pipe:
    """Any thread may send; one receives. Besides calls and replies, the consumer sends its
    `IngestStatus`, the list of snapshot entries, `CompleteAt`, log records, and the exception that ends it.
    """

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
        data = self.receive_bytes()
        return None if data is None else pickle.loads(data)

    def receive_bytes(self) -> bytes | None:
        """Like `receive`, but leave the message pickled. To unpickle it may import modules."""
        try:
            return self._connection.recv_bytes()
        except (EOFError, OSError):
            return None

    def close(self) -> None:
        with self._sending:
            self._connection.close()
