"""How to reach a Kafka cluster. Importing this module loads no Kafka library."""

import logging
import os
import pkgutil
import re
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from streamer._kafka.tls import Certificates
from streamer._model.errors import InputError
from streamer._model.extras import require
from streamer._model.wording import quoted

PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "GSSAPI")

_ADDRESS = re.compile(
    r"(\w+://)?(\[[0-9A-Fa-f:.]+\]|([\w-]{1,63}\.)*[\w-]{1,63}\.?)(:(?P<port>\d{1,5}))?", re.A
)
_TOKEN_URL = re.compile(r"https?://([\w.-]+|\[[0-9A-Fa-f:.]+\])(:\d{1,5})?([/?][!-~]*)?", re.A)
_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[ -~]+")
_TOPIC = re.compile(r"[A-Za-z0-9._-]{1,249}")


class _Secret(str):
    """kafka-python's debug log prints its settings by `repr`."""

    def __repr__(self) -> str:
        return "'***'"


class _Mechanism(str):
    """A client holds this among its settings, so it lives as long as the client may log in."""


def _keep_logins_out_of_logs(mechanism: _Mechanism) -> None:
    """At the debug level these loggers print every request, and a PLAIN login holds the password.

    They belong to the host program, so the filter goes with the client that needed it.
    """

    def above_debug(record: logging.LogRecord) -> bool:
        return record.levelno > logging.DEBUG

    def forget(logger: logging.Logger) -> None:
        # A new list, since another thread may be going through the old one, and would skip a filter.
        logger.filters = [other for other in logger.filters if other is not above_debug]

    for logger in map(logging.getLogger, ("kafka.net.connection", "kafka.protocol.parser")):
        logger.addFilter(above_debug)
        weakref.finalize(mechanism, forget, logger).atexit = False


@dataclass(frozen=True)
class KafkaSettings:
    """Brokers as `host:port`, separated by commas, and what they need for TLS and SASL."""

    bootstrap_servers: str
    security_protocol: str = "PLAINTEXT"
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    ssl_cafile: str | PathLike[str] | None = None
    ssl_certfile: str | PathLike[str] | None = None
    ssl_keyfile: str | PathLike[str] | None = None
    ssl_password: str | None = field(default=None, repr=False)
    oauth_token_url: str | None = None
    """For OAUTHBEARER. The SASL username and password are then the client's id and secret."""
    oauth_scope: str | None = None
    oauth_provider: str | Callable[[], Any] | None = None
    """In place of a token URL: a function, or its `module:name`, that returns a token for each login."""
    oauth_extension: Sequence[str] = ()
    """SASL extensions, each as `name=value`."""
    kerberos_service_name: str = "kafka"
    """For GSSAPI. Tickets come from Kerberos's own cache, or from the keytab in KRB5_CLIENT_KTNAME."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "oauth_extension", tuple(self.oauth_extension))
        for address in self.bootstrap_servers.split(","):
            _check_address(address.strip())
        _check_choice("security protocol", self.security_protocol, PROTOCOLS)
        self._check_sasl()
        self._check_tls()

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def certificates(self) -> Certificates:
        return Certificates(self.ssl_cafile, self.ssl_certfile, self.ssl_keyfile, self.ssl_password)

    def client_options(self) -> dict[str, Any]:
        """Return the arguments that kafka-python's producer, consumer and admin client share."""
        options: dict[str, Any] = {
            "bootstrap_servers": [address.strip() for address in self.bootstrap_servers.split(",")],
            "security_protocol": self.security_protocol,
            "reconnect_backoff_max_ms": 2000,
        }
        if self.uses_tls:
            options["ssl_context"] = self.certificates.for_brokers()
        if self.uses_sasl:
            options["sasl_mechanism"] = mechanism = _Mechanism(self.sasl_mechanism or "PLAIN")
            _keep_logins_out_of_logs(mechanism)
            options |= self._login_options()
        return options

    def oauth_function(self) -> Callable[[], Any] | None:
        function: Any = self.oauth_provider
        try:
            function = pkgutil.resolve_name(function) if isinstance(function, str) else function
        except Exception as error:
            raise InputError(
                f"The OAuth provider {quoted(function)} cannot be loaded: {type(error).__name__}: {error}. "
                "Write it as module:name, with the module installed or its folder on PYTHONPATH."
            ) from None
        if function is None or callable(function):
            return function  # type: ignore[no-any-return]
        raise InputError(f"The OAuth provider is a {type(function).__name__}, not a function.")

    def _login_options(self) -> dict[str, Any]:
        if self.sasl_mechanism == "GSSAPI":
            return {"sasl_kerberos_service_name": self.kerberos_service_name}
        if self.sasl_mechanism == "OAUTHBEARER":
            from streamer._kafka.tokens import TokenSettings, token_provider

            settings = TokenSettings(
                function=self.oauth_function(),
                url=self.oauth_token_url or "",
                client_id=self.sasl_username or "",
                client_secret=_Secret(self.sasl_password or ""),
                scope=self.oauth_scope,
                extensions=tuple(self.oauth_extension),
                certificates=self.certificates,
            )
            return {"sasl_oauth_token_provider": token_provider(settings, os.getpid())}
        return {"sasl_plain_username": self.sasl_username, "sasl_plain_password": _Secret(self.sasl_password)}

    def _check_sasl(self) -> None:
        oauth = self.oauth_token_url or self.oauth_scope or self.oauth_provider or self.oauth_extension
        if oauth and self.sasl_mechanism != "OAUTHBEARER":
            raise InputError("The OAuth settings need the SASL mechanism OAUTHBEARER.")
        if not self.uses_sasl:
            if self.sasl_mechanism or self.sasl_username or self.sasl_password:
                raise InputError("A SASL login needs the security protocol SASL_SSL or SASL_PLAINTEXT.")
            return
        _check_choice("SASL mechanism", self.sasl_mechanism or "PLAIN", MECHANISMS)
        if self.sasl_mechanism == "OAUTHBEARER":
            self._check_oauth()
        elif self.sasl_mechanism == "GSSAPI":
            if self.sasl_username or self.sasl_password:
                raise InputError(
                    "GSSAPI takes no username or password. Run kinit, or set KRB5_CLIENT_KTNAME."
                )
            require("gssapi", extra="kerberos", purpose="A Kerberos login")
        elif not (self.sasl_username and self.sasl_password):
            raise InputError(f"{self.security_protocol} needs a SASL username and a SASL password.")

    def _check_oauth(self) -> None:
        if bool(self.oauth_token_url) == bool(self.oauth_provider):
            raise InputError("OAUTHBEARER needs either an OAuth token URL or an OAuth provider.")
        if not all(map(_EXTENSION.fullmatch, self.oauth_extension)):
            raise InputError("Write each OAuth extension as name=value, such as logicalCluster=lkc-123.")
        if self.oauth_function():
            return
        if not _TOKEN_URL.fullmatch(self.oauth_token_url or ""):  # not shown, since it may hold a password
            raise InputError("Write the OAuth token URL as https://HOST/PATH, with no login in it.")
        if not (self.sasl_username and self.sasl_password):
            raise InputError(
                "A token URL needs the client's id and secret, as the SASL username and password."
            )

    def _check_tls(self) -> None:
        if self.ssl_keyfile and not self.ssl_certfile:
            raise InputError("A client's key file needs its certificate file too.")
        if self.uses_tls:
            self.certificates.for_brokers()
        elif self.ssl_cafile or self.ssl_certfile:
            raise InputError("Certificates need the security protocol SSL or SASL_SSL.")


def check_topic_name(topic: str) -> None:
    if not _TOPIC.fullmatch(topic) or topic in (".", ".."):
        raise InputError(
            f"{quoted(topic)} is no topic name. Use up to 249 letters, digits, '.', '_' and '-'."
        )


def _check_address(address: str) -> None:
    if "@" in address:  # not shown, since it may hold a password
        raise InputError("A broker's address is HOST:PORT. Give the login in the SASL settings.")
    match = _ADDRESS.fullmatch(address)
    if not match or (match["port"] and not 0 < int(match["port"]) < 2**16):
        raise InputError(
            f"{quoted(address)} is no broker's address. Write HOST:PORT, such as localhost:9092."
        )


def _check_choice(what: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"The {what} is {quoted(value)}, but must be one of {', '.join(choices)}.")
