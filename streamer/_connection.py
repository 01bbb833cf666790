"""Requests to a service, with its errors turned into exceptions that give the cause."""

from collections.abc import Mapping
from typing import Any

import httpx

from producers._model.errors import InputError, OperationalError
from streamer._token import check_token

_CONNECT_SECONDS = 10.0


class ServiceError(OperationalError):
    """The service cannot be reached, or cannot do this now. `status` is None if it did not answer."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Refusal(InputError):
    """The service refused a request as it stands."""

    def __init__(self, message: str, status: int = 400, field: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.field = field


class Connection:
    def __init__(self, url: str, token: str | None, timeout: float) -> None:
        base = _base_url(url)
        self.url = str(base).rstrip("/")
        self._timeout = timeout
        headers = {}
        if token is not None:
            check_token(token)
            headers["Authorization"] = f"Bearer {token}"
        # A proxy named in the environment cannot reach this machine's loopback, and would see the token.
        direct = {f"all://{host}": None for host in ("localhost", "127.0.0.1", "[::1]")}
        self._http = httpx.Client(base_url=base, headers=headers, mounts=direct)

    def close(self) -> None:
        self._http.close()

    def send(
        self,
        method: str,
        path: str,
        *,
        json: object = None,
        params: Mapping[str, float | str] | None = None,
        headers: Mapping[str, str] | None = None,
        wait: float = 0,
    ) -> httpx.Response:
        """`wait` is how long the service may rightly take, on top of the connection's timeout."""
        timeout = httpx.Timeout(self._timeout + wait, connect=min(self._timeout, _CONNECT_SECONDS))
        try:
            response = self._http.request(
                method, path, json=json, params=params, headers=headers, timeout=timeout
            )
        except httpx.ConnectError as error:
            raise ServiceError(f"Cannot reach {self.url}: {error}. Is the service running there?") from error
        except httpx.RequestError as error:
            raise ServiceError(f"{self.url} did not answer: {error!r}.") from error
        except (httpx.InvalidURL, UnicodeError) as error:
            raise InputError(f"This request cannot be sent: {error}.") from None
        if response.is_success or response.status_code == 304:
            return response
        raise self._error(response)

    def document(self, response: httpx.Response) -> Any:
        try:
            return response.json()
        except ValueError:
            raise ServiceError(f"{self.url} did not answer with JSON. Is it a Streamer service?") from None

    def _error(self, response: httpx.Response) -> Exception:
        status = response.status_code
        try:
            problem = response.json()
            detail, field = str(problem["detail"]), problem.get("field")
        except (ValueError, TypeError, KeyError):
            detail, field = f"{self.url} answered {status} {response.reason_phrase}, unlike Streamer.", None
        if status == 401:
            detail += " Commands take it from STREAMER_TOKEN."
        if 400 <= status < 500 and status not in (409, 429):
            return Refusal(detail, status, field)
        return ServiceError(detail, status)


def _base_url(text: str) -> httpx.URL:
    # The text is never repeated in an error, since it may hold a password.
    try:
        url = httpx.URL(text.strip() if "://" in text else f"http://{text.strip()}")
        valid = url.scheme in ("http", "https") and url.host and (url.port or 80) in range(2**16)
    except (httpx.InvalidURL, ValueError):
        valid = False
    if not valid:
        raise InputError("The service's address must be a URL such as http://127.0.0.1:8000.")
    if url.userinfo or url.query:
        raise InputError("The service's URL takes no user, password or query. Put a token in STREAMER_TOKEN.")
    return url.copy_with(fragment=None)
