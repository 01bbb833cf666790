"""Publishing elements to Kafka, and generated streams. Importing this package loads no numba."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from producers._publisher import Producer
    from streamer._kafka.settings import KafkaSettings
    from streamer._model.errors import BrokerError, InputError

__all__ = ["BrokerError", "InputError", "KafkaSettings", "Producer"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that importing this package loads neither Kafka nor numpy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("producers._publisher" if name == "Producer" else "streamer"), name)


def __dir__() -> list[str]:
    return list(__all__)
