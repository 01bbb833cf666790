"""The consumer's process. Only the service ends it: by asking, or by going away."""

import logging
import os
import signal
import sys
import threading
from logging.handlers import QueueHandler
from queue import SimpleQueue

from streamer._consumer.errors import IngestError
from streamer._consumer.process.pipe import Pipe
from streamer._model.errors import InputError, OperationalError

log = logging.getLogger("streamer._consumer.process.child")


class _LogToService(QueueHandler):
    def __init__(self, pipe: Pipe) -> None:
        super().__init__(SimpleQueue())
        self._pipe = pipe

    def enqueue(self, record: logging.LogRecord) -> None:
        self._pipe.send(record)


def main() -> None:
    # A terminal or a service manager signals the whole group. The service then asks for an orderly end.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    pipe, inbox = Pipe(int(sys.argv[1])), SimpleQueue[bytes]()
    threading.Thread(target=_receive, args=[pipe, inbox], daemon=True).start()
    logging.getLogger().addHandler(_LogToService(pipe))
    logging.getLogger("streamer").setLevel(logging.INFO)
    # kafka-python logs every failed attempt. The watcher says it once, with the cause.
    logging.getLogger("kafka").propagate = False
    threading.excepthook = lambda failed: _fail(pipe, failed.exc_value)
    try:
        # Imported late, so that the process follows the service's end even while it loads.
        from streamer._consumer.process.main import consume

        consume(pipe, inbox)
    except BaseException as error:
        _fail(pipe, error)
    os._exit(0)


def _receive(pipe: Pipe, inbox: SimpleQueue[bytes]) -> None:
    """This imports nothing: two threads that import the same modules at once can make each other fail."""
    while (message := pipe.receive_bytes()) is not None:
        inbox.put(message)
    os._exit(1)


def _fail(pipe: Pipe, error: BaseException | None) -> None:
    if isinstance(error, InputError):
        pipe.send(InputError(str(error)))
    elif isinstance(error, OperationalError | OSError):
        pipe.send(IngestError(str(error)))
    else:
        log.error("The consumer failed.", exc_info=error)
        pipe.send(IngestError(f"The consumer failed: {error!r}"))
    os._exit(1)


if __name__ == "__main__":
    main()
