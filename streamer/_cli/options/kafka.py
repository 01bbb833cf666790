"""The options of every command that talks to a broker."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from streamer._cli.frame.groups import option
from streamer._cli.options.problem import importable
from streamer._model.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Callable
    from ssl import SSLContext

    from streamer._kafka.settings import KafkaSettings

Protocol = Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"]
Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "GSSAPI"]

_option = partial(option, panel="Kafka")


@dataclass(frozen=True, kw_only=True)
class KafkaOptions:
    bootstrap_servers: Annotated[str | None, _option("Brokers, separated by commas.", "HOST:PORT")] = None
    security_protocol: Annotated[
        Protocol | None, _option("PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL.", "NAME")
    ] = None
    sasl_mechanism: Annotated[
        Mechanism | None, _option("PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER or GSSAPI.", "NAME")
    ] = None
    sasl_username: Annotated[
        str | None, _option("The user to log in as, or an OAuth client's id.", "NAME")
    ] = None
    sasl_password: Annotated[
        str | None,
        _option("Better set as STREAMER_SASL_PASSWORD: a flag shows in the list of processes.", "TEXT"),
    ] = field(default=None, repr=False)
    ssl_cafile: Annotated[Path | None, _option("Certificates to trust, if not the system's.", "FILE")] = None
    ssl_certfile: Annotated[Path | None, _option("This client's certificate.", "FILE")] = None
    ssl_keyfile: Annotated[Path | None, _option("This client's private key.", "FILE")] = None
    ssl_password: Annotated[str | None, _option("The key's password.", "TEXT")] = field(
        default=None, repr=False
    )
    oauth_token_url: Annotated[str | None, _option("Where OAUTHBEARER gets its tokens.", "URL")] = None
    oauth_scope: Annotated[str | None, _option("The scope to ask that URL for.", "TEXT")] = None
    oauth_provider: Annotated[
        str | None, _option("A function that returns a token, in place of the URL.", "MODULE:NAME")
    ] = None
    oauth_extension: Annotated[
        list[str] | None, _option("Sent with the token. Repeatable.", "NAME=VALUE")
    ] = None
    kerberos_service_name: Annotated[
        str | None, _option("The brokers' Kerberos name, if not kafka.", "NAME")
    ] = None

    def registry_tls(self, url: str | None) -> "Callable[[], SSLContext] | None":
        from streamer._kafka.tls import Certificates

        if not (url or "").startswith("https:"):
            return None
        certificates = Certificates(self.ssl_cafile, self.ssl_certfile, self.ssl_keyfile, self.ssl_password)
        certificates.for_https()  # A bad file is refused now, and not at the first message.
        return certificates.for_https

    def build(self, registry: str | None = None) -> "KafkaSettings":
        from streamer._kafka.settings import KafkaSettings

        if not self.bootstrap_servers:
            raise InputError("Name a broker with --bootstrap-servers HOST:PORT.")
        importable(self.oauth_provider)
        given: dict[str, Any] = {name: str(value) for name, value in vars(self).items() if value is not None}
        given["oauth_extension"] = self.oauth_extension or ()
        if self.registry_tls(registry) and not (self.security_protocol or "").endswith("SSL"):
            # The certificates are for the registry alone.
            given = {name: value for name, value in given.items() if not name.startswith("ssl_")}
        return KafkaSettings(**given)
