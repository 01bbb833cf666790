"""Reading, checking and publishing elements. This package imports nothing from `streamer`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from producers._kafka.publisher import Producer
    from producers._kafka.settings import BrokerError, KafkaSettings
    from producers._model.errors import InputError

__all__ = ["BrokerError", "InputError", "KafkaSettings", "Producer"]

_MODULES = {
    "BrokerError": "_kafka.settings",
    "InputError": "_model.errors",
    "KafkaSettings": "_kafka.settings",
    "Producer": "_kafka.publisher",
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that importing this package loads neither Kafka nor numpy.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
