"""Tokens for OAUTHBEARER: from a token URL by client credentials (RFC 6749, 4.4), or from a function.

kafka-python asks at each login, and logs in again before a session ends (KIP-368).
"""

import math
import re
import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import quote_plus

import httpx
from kafka import errors
from kafka.net.sasl.oauth import AbstractTokenProvider

from streamer._kafka.tls import Certificates
from streamer._model.wording import printable

_REQUEST_SECONDS = 5.0
_RETRY_SECONDS = 1.0
_RENEWAL_SHARE = 0.5
_LONGEST_USE_SECONDS = 300.0
"""A token may be revoked, or its signing key replaced, long before it expires."""
_TOKEN = re.compile(r"[!-~]+")


class TokenSettings(NamedTuple):
    """Tokens come from `function` if there is one, and else from `url`."""

    function: Callable[[], Any] | None
    url: str
    client_id: str
    client_secret: str
    scope: str | None
    extensions: tuple[str, ...]
    certificates: Certificates


class TokenUnavailable(errors.KafkaConnectionError):  # type: ignore[misc]
    """kafka-python tries again, as after any failed connection. The argument is a whole sentence."""


class TokenRefused(TokenUnavailable):
    """At the start this is a mistake in the settings. Later on it may pass, so clients try again."""


class _Tokens(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, settings: TokenSettings) -> None:
        self._settings = settings

    def extensions(self) -> dict[str, str]:
        return dict(pair.split("=", 1) for pair in self._settings.extensions)


class _FromFunction(_Tokens):
    def __init__(self, settings: TokenSettings, function: Callable[[], Any]) -> None:
        super().__init__(settings)
        self._function = function

    def token(self) -> str:
        try:
            given = self._function()
        except Exception as error:  # Its message is left out, since it may quote a secret.
            raise TokenUnavailable(f"The OAuth provider raised {type(error).__name__}.") from None
        # MSK's signer returns the token with its time of expiry.
        token = given[0] if isinstance(given, tuple) and given else given
        if not isinstance(token, str) or not _TOKEN.fullmatch(token):
            raise TokenRefused("The OAuth provider must return a token as text, with no spaces.")
        return token


class _FromUrl(_Tokens):
    def __init__(self, settings: TokenSettings) -> None:
        super().__init__(settings)
        self._lock = threading.Lock()
        self._token = ""
        self._renew_at = self._expires_at = -math.inf
        self._place = f"The token URL {httpx.URL(settings.url).copy_with(query=None)}"

    def token(self) -> str:
        with self._lock:
            # A monotonic clock would stand still while the machine sleeps.
            if (now := time.time()) >= self._renew_at:
                try:
                    self._token, seconds = self._fetch()
                except TokenUnavailable:
                    if time.time() >= self._expires_at:
                        raise
                    self._renew_at = time.time() + _RETRY_SECONDS
                else:
                    self._expires_at = now + seconds
                    self._renew_at = now + min(_RENEWAL_SHARE * seconds, _LONGEST_USE_SECONDS)
            return self._token

    def _fetch(self) -> tuple[str, float]:
        """Return a token, and the seconds for which it is known to last."""
        try:
            response = self._ask()
        except httpx.HTTPError as error:
            raise TokenUnavailable(f"{self._place} cannot be reached: {printable(str(error))}.") from None
        try:
            document = dict(response.json())
        except (ValueError, TypeError):
            document = {}
        token, status = document.get("access_token"), response.status_code
        if response.is_success and isinstance(token, str) and _TOKEN.fullmatch(token):
            seconds = str(document.get("expires_in"))
            return token, float(seconds) if re.fullmatch(r"\d{1,12}(\.\d+)?", seconds, re.A) else 0.0
        if response.is_server_error or status in (408, 429):
            raise TokenUnavailable(f"{self._place} answered {status}.")
        # The rest of the answer is left out, since some servers quote the request.
        code = re.fullmatch(r"(invalid|unauthorized|unsupported|access)_[a-z_]+", str(document.get("error")))
        raise TokenRefused(
            f"{self._place} gave no token ({code[0] if code else f'status {status}'}). Check the URL, the "
            "scope, and the client's id and secret, which are the SASL username and password."
        )

    def _ask(self) -> httpx.Response:
        settings = self._settings
        url, name, secret = settings.url, settings.client_id, settings.client_secret
        form = {"grant_type": "client_credentials"}
        if settings.scope:
            form["scope"] = settings.scope
        with httpx.Client(verify=settings.certificates.for_https(), timeout=_REQUEST_SECONDS) as client:
            response = client.post(url, data=form, auth=(quote_plus(name), quote_plus(secret)))
            if response.status_code in (400, 401):  # The standard allows both ways, and servers differ.
                response = client.post(url, data=form | {"client_id": name, "client_secret": secret})
        return response


@lru_cache(maxsize=16)
def token_provider(settings: TokenSettings, process: int) -> Any:
    """One process's clients share a token. A fork gets its own, as the lock may have been held."""
    return _FromUrl(settings) if settings.function is None else _FromFunction(settings, settings.function)
