"""What a filter worker is told."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from ssl import SSLContext
from typing import Any

from streamer._kafka.settings import KafkaSettings, check_topic_name
from streamer._model.errors import InputError


@dataclass(frozen=True, kw_only=True)
class FilterSettings:
    kafka: KafkaSettings
    raw_topic: str
    topic: str
    group: str
    service: str | Sequence[str]
    """One URL, or several, of which workers follow the first that answers."""
    token: str | None = field(default=None, repr=False)
    function: str | Callable[..., float] | None = None
    message_options: dict[str, Any] = field(default_factory=dict)
    """Those that were given, which must be the service's. The rest are taken from the service."""
    schema_registry: str | None = field(default=None, repr=False)
    registry_tls: Callable[[], SSLContext] | None = None
    session_timeout: float = 10.0
    """Seconds of silence after which Kafka gives a worker's partitions to the others."""

    def __post_init__(self) -> None:
        check_topic_name(self.raw_topic)
        check_topic_name(self.topic)
        if self.raw_topic == self.topic:
            raise InputError(
                "--raw-topic must differ from --topic, or the workers would read their own output."
            )
        if not 1 <= self.session_timeout <= 120:
            raise InputError("--session-timeout must be from 1 to 120 seconds.")
