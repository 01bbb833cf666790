"""HTTP/1.1 by h11.

uvicorn's quicker httptools parser has no limit on headers. It also drops the body of a request that
offers an upgrade to HTTP/2, as Java's client does by default, and a query would then lose its removals.
"""

import asyncio

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from streamer._service.errors import RETRY_SOON, ApiError
from streamer._service.limits import ARRIVAL_SECONDS, LEAST_BYTES_A_SECOND, MAX_HEAD_BYTES


class Protocol(H11Protocol):
    """uvicorn times only the pause between two requests, so this adds a deadline for each to arrive."""

    _arrival: asyncio.TimerHandle | None = None
    _due = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._expect()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_expecting()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        # A long body earns more time as it comes. A trickle does not earn enough to go on for ever.
        self._due = min(self.loop.time() + ARRIVAL_SECONDS, self._due + len(data) / LEAST_BYTES_A_SECOND)
        super().data_received(data)
        if self.conn.their_state in (h11.IDLE, h11.SEND_BODY):
            self._expect()
        else:
            self._stop_expecting()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        if self._is_mid_request():
            self._expect()

    def shutdown(self) -> None:
        if self.conn.their_state is h11.SEND_BODY:
            self._refuse(ApiError(503, "The service is shutting down.", headers=RETRY_SOON))
        else:
            super().shutdown()

    def send_400_response(self, msg: str) -> None:
        detail = f"The request is not valid HTTP/1.1, or its URL and headers pass {MAX_HEAD_BYTES >> 10} KiB."
        self._refuse(ApiError(400, detail))

    def _is_mid_request(self) -> bool:
        state = self.conn.their_state
        return state is h11.SEND_BODY or (state is h11.IDLE and bool(self.conn.trailing_data[0]))

    def _expect(self) -> None:
        if self._arrival is None:
            self._due = self.loop.time() + ARRIVAL_SECONDS
            self._arrival = self.loop.call_later(ARRIVAL_SECONDS, self._check_arrival)

    def _stop_expecting(self) -> None:
        if self._arrival is not None:
            self._arrival.cancel()
            self._arrival = None

    def _check_arrival(self) -> None:
        if (left := self._due - self.loop.time()) > 0:
            self._arrival = self.loop.call_later(left, self._check_arrival)
        elif self._is_mid_request():
            self._refuse(ApiError(408, f"The request did not arrive within {ARRIVAL_SECONDS:g} seconds."))
        else:
            self.transport.close()

    def _refuse(self, error: ApiError) -> None:
        if self.conn.our_state in (h11.IDLE, h11.SEND_RESPONSE) and not self.transport.is_closing():
            refusal, problem = error.response(), error.problem
            headers = [*refusal.raw_headers, (b"connection", b"close")]
            head = h11.Response(status_code=problem.status, headers=headers, reason=problem.title)
            self.transport.write(self.conn.send(head) + bytes(refusal.body))
        if self.cycle is not None:
            self.cycle.disconnected = True  # Or its route could still write a second response.
        self.transport.close()

    def _unsupported_upgrade_warning(self) -> None:
        """An offer to upgrade may be ignored, so it is not worth a line in the log."""
