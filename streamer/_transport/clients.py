"""Makes kafka-python's clients so that a failed attempt leaves nothing behind."""

from contextlib import ExitStack
from typing import Any

from kafka.net import KafkaNetClient

from producers._kafka.settings import KafkaSettings

_BOOTSTRAP_MS = 5000


def connect(client_class: Any, kafka: KafkaSettings, **options: Any) -> Any:
    with ExitStack() as on_failure:

        def net_client(**config: Any) -> Any:
            # A client starts a thread before it connects, and leaves it running if that fails.
            client = KafkaNetClient(**config)
            on_failure.callback(client.close)
            return client

        options |= {
            "kafka_client": net_client,
            "bootstrap_timeout_ms": _BOOTSTRAP_MS,
            "client_id": "streamer",
        }
        client = client_class(**kafka.client_options(), **options)
        on_failure.pop_all()
        return client
