"""Checks on the arrays of a stored document. Each raises ValueError, naming the part that is wrong."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamer._model.batch import Floats, Ints, Texts
from streamer._model.validation.structure_checks import pieces


def require(holds: object, part: str) -> None:
    if not holds:
        raise ValueError(f'its part "{part}" does not fit the rest')


def array(
    document: Mapping[str, Any], name: str, dtype: DTypeLike, shape: tuple[int | None, ...]
) -> NDArray[Any]:
    """Return an array of the document. None in `shape` stands for any length."""
    found: NDArray[Any] = document[name]
    require(isinstance(found, np.ndarray) and found.dtype == dtype and found.ndim == len(shape), name)
    require(all(wanted in (None, length) for wanted, length in zip(shape, found.shape, strict=True)), name)
    require(found.dtype != np.bool_ or within(found.view(np.uint8), 0, 1), name)
    return found


def within(values: NDArray[Any], least: float, most: float | Floats) -> bool:
    """NaN is never within."""
    return bool(((values >= least) & (values <= most)).all())


def offsets(starts: Ints, total: int, name: str) -> Ints:
    require(len(starts) > 0 and starts[0] == 0 and starts[-1] == total, name)
    require((starts[:-1] <= starts[1:]).all(), name)
    return starts


def names_of(document: Mapping[str, Any], labels: Ints, *, needed: bool) -> dict[int, str]:
    names: dict[int, str] = document["names"]
    require(isinstance(names, dict) and all(isinstance(name, str) for name in names.values()), "names")
    require(not needed or names.keys() >= set(labels[labels < 0].tolist()), "names")
    return names


def are_json(metas: Texts) -> bool:
    try:
        deque(map(msgspec.json.Decoder().decode, filter(None, pieces(metas))), 0)
    except (msgspec.DecodeError, RecursionError):
        return False
    return True
