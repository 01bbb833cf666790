"""Who may ask: the Host and Origin checks, and the bearer token."""

import hmac
from functools import lru_cache

from starlette.types import ASGIApp, Receive, Scope, Send

from streamer._service.errors import ApiError
from streamer._service.settings import HttpSettings, host_name, ip_address, is_loopback

PROBES = frozenset({"/healthz", "/readyz"})


class Guard:
    """ASGI middleware that refuses a request before any of its body is read."""

    def __init__(self, app: ASGIApp, settings: HttpSettings) -> None:
        self._app = app
        self._token = settings.token.encode() if settings.token else None
        self._local = is_loopback(settings.listen.host)
        self._listen = settings.listen.host
        self._allowed = frozenset(map(host_name, settings.allowed_hosts))
        self._knows_host = lru_cache(maxsize=64)(self._judge_host)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None if scope["path"] in PROBES else self._refusal(scope)
        await (self._app if refusal is None else refusal.response())(scope, receive, send)

    def _refusal(self, scope: Scope) -> ApiError | None:
        headers: dict[bytes, bytes] = dict(scope["headers"])
        host = headers.get(b"host", b"").decode("latin-1").lower()
        if not self._knows_host(host):
            detail = f"The service does not answer to the name {host!r}. To add a name, use --allow-host."
            return ApiError(403, detail, field="Host")
        if b"origin" in headers and not self._is_own(headers[b"origin"].decode("latin-1").lower(), host):
            return ApiError(403, "Pages of other sites may not use this service.", field="Origin")
        if self._token is None or _is_page(scope["path"]):
            return None
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        if scheme.lower() != b"bearer":
            return _unauthorized("This service needs its token, as 'Authorization: Bearer TOKEN'.")
        if not hmac.compare_digest(token.strip(), self._token):
            return _unauthorized("The bearer token is not this service's token.")
        return None

    def _judge_host(self, host: str) -> bool:
        """Stop DNS rebinding, where another site points its own name at this machine."""
        name = host_name(host)
        if is_loopback(name) or name == self._listen or name in self._allowed:
            return True
        if self._local:
            return False
        # An address cannot be rebound, and a rebound page does not have the token.
        return ip_address(name) is not None or (self._token is not None and not self._allowed)

    def _is_own(self, origin: str, host: str) -> bool:
        """A reverse proxy may rewrite Host, so the names that were allowed count as our own too."""
        scheme, _, authority = origin.partition("://")
        name = host_name(authority)
        behind_proxy = name in self._allowed and not is_loopback(name)
        return scheme in ("http", "https") and (authority == host or behind_proxy)


def _is_page(path: str) -> bool:
    """A browser cannot send a token for the page that asks for it. The page's files hold no data."""
    return path == "/" or path.startswith("/page/")


def _unauthorized(detail: str) -> ApiError:
    return ApiError(401, detail, field="Authorization", headers={"WWW-Authenticate": "Bearer"})
