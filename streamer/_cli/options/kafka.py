"""The options of every command that talks to a broker."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from producers._model.errors import InputError
from streamer._cli.frame.groups import option

if TYPE_CHECKING:
    from producers._kafka.settings import KafkaSettings

Protocol = Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"]
Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]

_option = partial(option, panel="Kafka")


@dataclass(frozen=True, kw_only=True)
class KafkaOptions:
    bootstrap_servers: Annotated[str | None, _option("Brokers, separated by commas.", "HOST:PORT")] = None
    security_protocol: Annotated[
        Protocol | None, _option("PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL.", "NAME")
    ] = None
    sasl_mechanism: Annotated[Mechanism | None, _option("PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512.", "NAME")] = (
        None
    )
    sasl_username: Annotated[str | None, _option("The user to log in as.", "NAME")] = None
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

    def build(self) -> "KafkaSettings":
        from producers._kafka.settings import KafkaSettings

        if not self.bootstrap_servers:
            raise InputError("Name a broker with --bootstrap-servers HOST:PORT.")
        given: dict[str, Any] = {name: str(value) for name, value in vars(self).items() if value is not None}
        return KafkaSettings(**given)
