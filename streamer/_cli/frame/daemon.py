"""What commands that run until they are stopped share: logs, and a clean exit on SIGTERM."""

import logging
import signal
import sys
from typing import Annotated, Literal

from streamer._cli.frame.groups import option
from streamer._cli.frame.terminal import printable

LogLevel = Annotated[Literal["debug", "info", "warning", "error"], option("What to log.")]


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def run_as_daemon(level: str = "info") -> None:
    """Log to standard error, and let a SIGTERM that comes during start-up unwind and exit with 0."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    # Only our own loggers get the chosen level: libraries' debug lines can hold credentials.
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    for name in "streamer", "producers":
        logging.getLogger(name).setLevel(level.upper())
    # Our own messages give a broker's faults once, in words; the client repeats them many times a second.
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
