"""How to reach a Kafka cluster. Importing this module loads no Kafka library."""

import logging
import os
import pkgutil
import re
import ssl
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from producers._model.errors import InputError, OperationalError
from producers._model.extras import require
from producers._model.rejections import show

PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "GSSAPI")

_ADDRESS = re.compile(
    r"(\w+://)?(\[[0-9A-Fa-f:.]+\]|([\w-]{1,63}\.)*[\w-]{1,63}\.?)(:(?P<port>\d{1,5}))?", re.A
)
_TOKEN_URL = re.compile(r"https?://([\w.-]+|\[[0-9A-Fa-f:.]+\])(:\d{1,5})?([/?][!-~]*)?", re.A)
_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[ -~]+")
_TOPIC = re.compile(r"[A-Za-z0-9._-]{1,249}")


class BrokerError(OperationalError):
    """The broker could not be reached, or did not take a request."""


class BrokerRefused(BrokerError):
    """A login, a certificate or a permission was refused, so trying again will not help."""


class _Secret(str):
    """kafka-python's debug log prints its settings by `repr`."""

    def __repr__(self) -> str:
        return "'***'"


def _above_debug(record: logging.LogRecord) -> bool:
    return record.levelno > logging.DEBUG


def _keep_logins_out_of_logs() -> None:
    """At the debug level these loggers print every request, and a PLAIN login holds the password."""
    for name in ("kafka.net.connection", "kafka.protocol.parser"):
        logging.getLogger(name).addFilter(_above_debug)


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

    def client_options(self) -> dict[str, Any]:
        """Return the arguments that kafka-python's producer, consumer and admin client share."""
        options: dict[str, Any] = {
            "bootstrap_servers": [address.strip() for address in self.bootstrap_servers.split(",")],
            "security_protocol": self.security_protocol,
            "reconnect_backoff_max_ms": 2000,
        }
        if self.uses_tls:
            options["ssl_context"] = self._tls_context()
        if self.uses_sasl:
            _keep_logins_out_of_logs()
            options["sasl_mechanism"] = self.sasl_mechanism or "PLAIN"
            options |= self._login_options()
        return options

    def oauth_function(self) -> Callable[[], Any] | None:
        function: Any = self.oauth_provider
        try:
            function = pkgutil.resolve_name(function) if isinstance(function, str) else function
        except Exception as error:
            raise InputError(
                f"The OAuth provider {show(function)} cannot be loaded: {type(error).__name__}: {error}. "
                "Write it as module:name, with the module installed or its folder on PYTHONPATH."
            ) from None
        if function is None or callable(function):
            return function  # type: ignore[no-any-return]
        raise InputError(f"The OAuth provider is a {type(function).__name__}, not a function.")

    def _login_options(self) -> dict[str, Any]:
        if self.sasl_mechanism == "GSSAPI":
            return {"sasl_kerberos_service_name": self.kerberos_service_name}
        if self.sasl_mechanism == "OAUTHBEARER":
            from producers._kafka.tokens import token_provider

            return {"sasl_oauth_token_provider": token_provider(self, os.getpid())}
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
            self._tls_context()
        elif self.ssl_cafile or self.ssl_certfile:
            raise InputError("Certificates need the security protocol SSL or SASL_SSL.")

    def _tls_context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            if self.ssl_cafile:
                context.load_verify_locations(self.ssl_cafile)
            else:
                context.load_default_certs()
        except OSError as error:
            raise InputError(f"{self.ssl_cafile}: cannot read PEM certificates: {error.strerror}.") from None
        try:
            if self.ssl_certfile:
                # With no password at all, OpenSSL would wait for one on the terminal.
                context.load_cert_chain(self.ssl_certfile, self.ssl_keyfile, self.ssl_password or "")
        except OSError as error:
            raise InputError(
                f"{self.ssl_certfile}: cannot load this certificate and its key: {error.strerror}. "
                "Check the key's file and password."
            ) from None
        return context


def check_topic_name(topic: str) -> None:
    if not _TOPIC.fullmatch(topic) or topic in (".", ".."):
        raise InputError(f"{show(topic)} is no topic name. Use up to 249 letters, digits, '.', '_' and '-'.")


def _check_address(address: str) -> None:
    if "@" in address:  # not shown, since it may hold a password
        raise InputError("A broker's address is HOST:PORT. Give the login in the SASL settings.")
    match = _ADDRESS.fullmatch(address)
    if not match or (match["port"] and not 0 < int(match["port"]) < 2**16):
        raise InputError(f"{show(address)} is no broker's address. Write HOST:PORT, such as localhost:9092.")


def _check_choice(what: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"The {what} is {show(value)}, but must be one of {', '.join(choices)}.")
