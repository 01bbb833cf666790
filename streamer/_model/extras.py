"""Optional dependencies."""

from importlib import import_module
from types import ModuleType

from streamer._model.errors import InputError


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra installs it. `purpose` starts the sentence: "Reading Parquet"."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f'{purpose} needs the "{extra}" extra ({error.name} is not installed). '
            f'In Streamer\'s checkout, run: pip install ".[{extra}]"'
        ) from error
