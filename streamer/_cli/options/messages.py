"""The options that say how to read a topic that another program writes."""

import logging
from dataclasses import dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal

from streamer._cli.frame.groups import option
from streamer._cli.options.kafka import KafkaOptions
from streamer._cli.options.reading import ColumnOptions
from streamer._formats.files.options import ReadOptions

if TYPE_CHECKING:
    from streamer._formats.messages.options import MessageOptions

_option = partial(option, panel="Input")


@dataclass(frozen=True, kw_only=True)
class MessageFlags(ColumnOptions):
    message_format: Annotated[
        Literal["streamer", "rows", "debezium", "avro"],
        _option("What the topic holds. All but streamer take the column options, and only read the topic."),
    ] = "streamer"
    schema_registry: Annotated[str | None, _option("For messages in Confluent's framing.", "URL")] = field(
        default=None, repr=False
    )

    def columns(self) -> ReadOptions:
        return ReadOptions(**{one.name: getattr(self, one.name) for one in fields(ColumnOptions)})

    def messages(self, kafka: KafkaOptions) -> "MessageOptions | None":
        from streamer._formats.messages.options import MessageOptions

        if self.message_format != "streamer":
            tls = kafka.registry_tls(self.schema_registry)
            return MessageOptions(self.message_format, self.columns(), self.schema_registry, registry_tls=tls)
        # One settings file may serve `produce` too, so this is no error.
        if self.schema_registry or self.columns().names_columns:
            logging.getLogger("streamer").warning(
                "The column options and --schema-registry need --message-format rows, debezium or avro."
            )
        return None
