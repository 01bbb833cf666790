"""HTTP/1.1 by h11.

uvicorn's quicker httptools parser has no limit on headers. It also drops the body of a request that
offers an upgrade to HTTP/2, as Java's client does by default, and a query would then lose its removals.
"""

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from streamer._service.errors import ApiError
from streamer._service.limits import MAX_HEAD_BYTES


class Protocol(H11Protocol):
    def send_400_response(self, msg: str) -> None:
        detail = f"The request is not valid HTTP/1.1, or its URL and headers pass {MAX_HEAD_BYTES >> 10} KiB."
        refusal = ApiError(400, detail).response()
        if self.conn.our_state in (h11.IDLE, h11.SEND_RESPONSE):
            headers = [*refusal.raw_headers, (b"connection", b"close")]
            head = h11.Response(status_code=400, headers=headers, reason=b"Bad Request")
            self.transport.write(self.conn.send(head) + bytes(refusal.body))
        self.transport.close()

    def _unsupported_upgrade_warning(self) -> None:
        """An offer to upgrade may be ignored, so it is not worth a line in the log."""
