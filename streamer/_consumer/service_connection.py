"""Requests to a service, with its errors turned into exceptions that give the cause."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import httpx

from streamer._model.bearer_token import check_token
from streamer._model.errors import InputError, OperationalError

T = TypeVar("T")

_CONNECT_SECONDS = 10.0
_WAITED_IN_VAIN = 504


class ServiceError(OperationalError):
    """The service cannot be reached, or cannot do this now. `status` is None if it did not answer."""

    def __init__(self, message: str, status: int | None = None, lag: int | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.lag = lag
        """How many messages the service is behind, where that is the cause."""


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
            detail, field, lag = str(problem["detail"]), problem.get("field"), problem.get("lag")
        except (ValueError, TypeError, KeyError):
            detail = f"{self.url} answered {status} {response.reason_phrase}, unlike Streamer."
            field = lag = None
        if status == 401:
            detail += " Commands take it from STREAMER_TOKEN."
        if 400 <= status < 500 and status not in (409, 429):
            return Refusal(detail, status, field)
        return ServiceError(detail, status, lag)


class Services:
    """Services on one topic, of which any will do. Requests go to one until it fails. Thread-safe."""

    def __init__(self, urls: str | Iterable[str], token: str | None, timeout: float) -> None:
        given = list(urls) if isinstance(urls, Iterable) and not isinstance(urls, str) else [urls]
        if not given or not all(isinstance(url, str) for url in given):
            raise InputError(
                "Name a service by its URL, such as http://127.0.0.1:8000, or several in a list."
            )
        self.connections = [Connection(url, token, timeout) for url in dict.fromkeys(given)]
        self.current = self.connections[0]

    def close(self) -> None:
        for connection in self.connections:
            connection.close()

    def in_turn(self) -> list[Connection]:
        """Return the current one, then the others in their order."""
        current = self.current
        return [current, *(other for other in self.connections if other is not current)]

    def ask(self, question: Callable[[Connection], T]) -> T:
        """Put the question to each in turn until one answers. It must be safe to repeat."""
        errors: dict[str, ServiceError | Refusal] = {}
        is_down = False
        for connection in self.in_turn():
            try:
                answer = question(connection)
            except ServiceError as error:
                # The caller's own time for waiting is spent. A proxy's 504 names no lag.
                if error.status == _WAITED_IN_VAIN and error.lag is not None:
                    raise
                is_down |= not errors and (error.status is None or error.status >= 500)
                errors[connection.url] = error
            except Refusal as error:
                # A snapshot is known only to the service that took it, and to that one's replicas.
                if (error.status, error.field) != (404, "snapshot"):
                    raise
                errors[connection.url] = error
            else:
                if is_down:
                    self.current = connection
                return answer
        raise joined(errors)


def joined(errors: Mapping[str, Exception]) -> Exception:
    """Return one error for those of several services, by their URLs."""
    failures = [error for error in errors.values() if isinstance(error, ServiceError)]
    if len(errors) == 1 or not failures:
        return next(iter(errors.values()))
    causes = " ".join(str(error) if url in str(error) else f"{url}: {error}" for url, error in errors.items())
    telling = next((error for error in failures if error.status), failures[0])
    return ServiceError(
        f"None of {len(errors)} services could do this. {causes}", telling.status, telling.lag
    )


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
