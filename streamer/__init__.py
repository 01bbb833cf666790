"""Pick the best set under several budgets from a stream, and still answer well after removals."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from producers import BrokerError, InputError, KafkaSettings, Producer
    from streamer._api.selection import select
    from streamer._api.snapshot import Snapshot
    from streamer._api.summary import Summary
    from streamer._client import Client, ServiceError
    from streamer._objectives.custom import Element
    from streamer._recovery.answer import Answer, Item

__all__ = [
    "Answer",
    "BrokerError",
    "Client",
    "Element",
    "InputError",
    "Item",
    "KafkaSettings",
    "Producer",
    "ServiceError",
    "Snapshot",
    "Summary",
    "select",
]

_HOMES = {
    "Answer": "streamer._recovery.answer",
    "Client": "streamer._client",
    "Element": "streamer._objectives.custom",
    "Item": "streamer._recovery.answer",
    "ServiceError": "streamer._client",
    "Snapshot": "streamer._api.snapshot",
    "Summary": "streamer._api.summary",
    "select": "streamer._api.selection",
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name):
        # Each name is loaded on first use, so that nobody waits for numba, Kafka or HTTP in vain.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES.get(name, "producers")), name)

    def __dir__():
        return list(__all__)
