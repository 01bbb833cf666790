"""What a user settles about a topic that another program writes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from ssl import SSLContext
from typing import Any, Literal

from streamer._formats.files.options import ReadOptions
from streamer._model.errors import InputError
from streamer._model.extras import require

RowFormat = Literal["rows", "debezium", "avro"]

_URL = re.compile(r"https?://([^/?#\s]*@)?([\w.-]+|\[[0-9A-Fa-f:.]+\])(:\d{1,5})?(/[^\s?#@,]*)?", re.A)


@dataclass(frozen=True)
class MessageOptions:
    format: RowFormat
    columns: ReadOptions = field(default_factory=ReadOptions)
    schema_registry: str | None = field(default=None, repr=False)
    """It may hold a login, and it may move, so it is never stored."""
    registry_tls: Callable[[], SSLContext] | None = None
    topic: str | None = None
    """It names the registry's subjects, and shows whether the topic is one table's own."""

    def __post_init__(self) -> None:
        if self.schema_registry is None:
            if self.format == "avro":
                raise InputError("--message-format avro needs --schema-registry URL.")
            return
        if not _URL.fullmatch(self.schema_registry):  # not shown, since it may hold a password
            raise InputError(
                "Write --schema-registry as https://HOST:PORT, or to log in as https://USER:PASSWORD@HOST. "
                "In a password, write / as %2F, ? as %3F and # as %23."
            )
        for module in "fastavro", "confluent_kafka.schema_registry":
            require(module, extra="avro", purpose="--schema-registry")

    def keeping(self, fields: Sequence[str]) -> "MessageOptions":
        return replace(self, columns=self.columns.keeping(fields))


def stored_form(options: MessageOptions | None) -> dict[str, Any]:
    """Return the options that differ from their defaults, by name. Streamer's own format has none."""
    return {} if options is None else {"message_format": options.format} | named_columns(options.columns)


def named_columns(columns: ReadOptions) -> dict[str, Any]:
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in asdict(columns).items()
        if value != getattr(ReadOptions, name) and name != "fields"  # Those follow from the settings.
    }


def from_stored_form(stored: dict[str, Any], schema_registry: str | None) -> MessageOptions:
    columns = dict(stored)
    return MessageOptions(columns.pop("message_format"), ReadOptions(**columns), schema_registry)


def differences(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    return [
        f"--{name.replace('_', '-')} is {_shown(ours, name)} here and {_shown(theirs, name)} there"
        for name in ours | theirs
        if ours.get(name) != theirs.get(name)
    ]


def _shown(options: dict[str, Any], name: str) -> str:
    value = options.get(name, "streamer" if name == "message_format" else "not given")
    return ", ".join(value) if isinstance(value, list) else str(value)
