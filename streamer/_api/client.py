"""The HTTP client."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from streamer._consumer.service_connection import Connection, ServiceError, Services
from streamer._model.answer import Answer
from streamer._model.declarations import takes
from streamer._model.request import DEFAULT_TIME_LIMIT, ServiceRequest
from streamer._model.request_checks import RequestError, id_texts

__all__ = ["Client", "ServiceError"]


class Client:
    """Talks to `streamer serve`. One client may be shared between threads.

    A request that is at fault raises `InputError`. A service that is down, busy or unable raises
    `ServiceError`. The token comes from STREAMER_TOKEN unless given. `timeout` is in seconds.

    Given the URLs of several services on one topic, it uses the first until that fails, and then the next.
    A snapshot that is asked for by its id is looked for in all of them.
    """

    def __init__(self, url: str | Iterable[str], token: str | None = None, *, timeout: float = 60.0) -> None:
        self._services = Services(url, token or os.environ.get("STREAMER_TOKEN") or None, timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._services.close()

    @takes(ServiceRequest)
    def recommend(self, *remove: Any, **fields: Any) -> Answer:
        """Return the best set without the ids in `remove`."""
        request = ServiceRequest(*remove, **fields)
        wait = request.time_limit or DEFAULT_TIME_LIMIT
        return Answer.from_dict(self._ask("POST", "/v1/recommendations", json=_body(request), wait=wait))

    def snapshot(self, timeout: float = 60.0) -> dict[str, Any]:
        """Take a snapshot of all that is published by now, and return its description."""
        return self._ask(
            "POST", "/v1/snapshots", params={"timeout": timeout}, wait=max(0, min(3600, timeout))
        )

    def snapshots(self) -> list[dict[str, Any]]:
        """Describe the snapshots that the service keeps, the newest first."""
        return list(self._document("GET", "/v1/snapshots"))

    def describe(self, snapshot: str = "latest") -> dict[str, Any]:
        return self._ask("GET", f"/v1/snapshots/{_segment(snapshot)}")

    def download(self, path: str | os.PathLike[str], snapshot: str = "latest") -> None:
        """Save a snapshot's file. A download that fails leaves what was at `path` whole."""
        from streamer._summary.snapshots.container import write_atomically

        write_atomically(Path(path), self._send("GET", f"/v1/snapshots/{_segment(snapshot)}/file"))

    def delete(self, element_id: str | int) -> None:
        """Delete an element for good. Return once answers leave it out."""
        (text,) = id_texts("id", [element_id])
        self._send("DELETE", f"/v1/elements/{_segment(text)}")

    def rebuild(self) -> dict[str, Any]:
        """Start a rebuild from the topic, and return its state. `status()["rebuild"]` follows it."""
        return self._ask("POST", "/v1/rebuilds")

    def status(self) -> dict[str, Any]:
        return self._ask("GET", "/v1/status")

    def _ask(self, method: str, path: str, **options: Any) -> dict[str, Any]:
        return dict(self._document(method, path, **options))

    def _document(self, method: str, path: str, **options: Any) -> Any:
        def ask(connection: Connection) -> Any:
            return connection.document(connection.send(method, path, **options))

        return self._services.ask(ask)

    def _send(self, method: str, path: str) -> bytes:
        return self._services.ask(lambda connection: connection.send(method, path).content)


def _body(request: ServiceRequest) -> object:
    """Whole elements may hold numpy's arrays and numbers, as they may in the library."""
    body = request.given()
    try:
        if "include" in body:
            body["include"] = json.loads(json.dumps(body["include"], default=_plain, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise RequestError("include", f"an element cannot be sent as JSON: {error}.") from None
    return body


def _plain(value: Any) -> object:
    return (
        value.tolist() if hasattr(value, "tolist") else dict(value) if hasattr(value, "keys") else list(value)
    )


def _segment(text: str) -> str:
    """Dots are escaped too, or the ids "." and ".." would be taken for steps in the path."""
    return quote(text, safe="", errors="surrogatepass").replace(".", "%2E")
