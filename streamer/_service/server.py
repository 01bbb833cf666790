"""Start-up and shut-down."""

import logging
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import uvicorn

from streamer._consumer.settings import IngestSettings
from streamer._service.app import build_app
from streamer._service.limits import MAX_HEAD_BYTES
from streamer._service.protocol import Protocol
from streamer._service.replica import ReplicaSettings
from streamer._service.service import Service
from streamer._service.settings import HttpSettings, listen, url_of

log = logging.getLogger("streamer.service")

_DRAIN_SECONDS = 5
# A thread that loads a snapshot or sets up a solve would otherwise keep a query waiting 5 ms for the GIL.
_SWITCH_SECONDS = 0.0005
_HEADERS = [
    ("Cache-Control", "no-store"),
    ("X-Content-Type-Options", "nosniff"),
    ("Cross-Origin-Resource-Policy", "same-origin"),
]


class Server(uvicorn.Server):
    """Listens once made. `serve_until_stopped` then runs it, on the main thread."""

    def __init__(self, source: IngestSettings | ReplicaSettings, settings: HttpSettings) -> None:
        self._socket = listen(settings.listen)
        self.url = url_of(settings.listen.host, self._socket.getsockname()[1])
        self.service = Service(source, settings.max_heavy_solves)
        config = uvicorn.Config(
            build_app(self.service, settings),
            lifespan="off",
            ws="none",
            http=Protocol,
            h11_max_incomplete_event_size=MAX_HEAD_BYTES,
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            headers=_HEADERS,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
        )
        super().__init__(config)

    def serve_until_stopped(self, when_ready: Callable[[], None]) -> None:
        """Return after SIGTERM, Ctrl-C or `stop`, with a checkpoint written. Raise what ended the service."""
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, self.handle_exit)
        sys.setswitchinterval(_SWITCH_SECONDS)
        self.service.start(when_ready)
        try:
            self.run([self._socket])
        finally:
            self.service.stopping.set()
            self.service.source.stop()
        if self.service.failure:
            raise self.service.failure

    def stop(self) -> None:
        self.should_exit = True

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn's own would raise the signal again at the end, and a clean stop would not exit with 0."""
        yield

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self.service.failure is not None

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        log.info("Stopping.")
        self.service.stopping.set()
        self.service.waiting.close()
        self.service.probing.close()
        self.service.lanes.heavy.close()
        await super().shutdown(sockets)
