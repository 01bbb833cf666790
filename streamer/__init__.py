"""Pick the best set under several budgets from a stream, and still answer well after removals."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from producers import Producer
    from streamer._api.client import Client, ServiceError
    from streamer._api.selection import select
    from streamer._api.snapshot import Snapshot
    from streamer._api.summary import Summary
    from streamer._kafka.settings import KafkaSettings
    from streamer._model.answer import Answer, Item
    from streamer._model.errors import BrokerError, InputError
    from streamer._optimize.objectives.custom import Objective
    from streamer._optimize.objectives.own_state import Element

__all__ = [
    "Answer",
    "BrokerError",
    "Client",
    "Element",
    "InputError",
    "Item",
    "KafkaSettings",
    "Objective",
    "Producer",
    "ServiceError",
    "Snapshot",
    "Summary",
    "select",
]

_HOMES = {
    "Answer": "streamer._model.answer",
    "BrokerError": "streamer._model.errors",
    "Client": "streamer._api.client",
    "Element": "streamer._optimize.objectives.own_state",
    "Objective": "streamer._optimize.objectives.custom",
    "InputError": "streamer._model.errors",
    "Item": "streamer._model.answer",
    "KafkaSettings": "streamer._kafka.settings",
    "Producer": "producers._publisher",
    "ServiceError": "streamer._api.client",
    "Snapshot": "streamer._api.snapshot",
    "Summary": "streamer._api.summary",
    "select": "streamer._api.selection",
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name):
        # Each name is loaded on first use, so that nobody waits for numba, Kafka or HTTP in vain.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__():
        return list(__all__)
