"""Checks on the values of settings. Each takes a name and a value, and returns the value in its one form."""

import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, cast

from streamer._model.errors import InputError
from streamer._model.scalar_checks import number, whole
from streamer._model.wording import quoted

if TYPE_CHECKING:
    from streamer._model.batch import Floats
    from streamer._model.vectors import SparseTargets

MAX_BUDGETS = 64
MAX_FIELDS = 16
SMALLEST, LARGEST = 1e-30, 1e30
"""The range of a budget or a saturation. No product of these with a weight overflows."""
USUAL_AUTO_TARGETS, MAX_AUTO_TARGETS = 1000, 10_000
AUTO = re.compile(r"\s*auto\s*(?::(.*))?", re.IGNORECASE)
_DURATION = re.compile(r"\s*([0-9]{1,12}(?:\.[0-9]+)?)\s*([smhd]?)\s*")
_UNIT_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}


def checked_budgets(_: str, budgets: object) -> dict[str, float]:
    """Sort by name, so that the order in which budgets were given changes nothing."""
    if not isinstance(budgets, Mapping) or not all(isinstance(name, str) and name for name in budgets):
        raise InputError('budgets must map the names of cost columns to limits, as in {"price": 50}.')
    if len(budgets) > MAX_BUDGETS:
        raise InputError(f"There are {len(budgets)} budgets; the limit is {MAX_BUDGETS}.")
    return {str(name): positive(f"budget {quoted(name)}", budgets[name]) for name in sorted(budgets)}


def window(name: str, value: object) -> float:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    elif isinstance(value, str):
        if not (match := _DURATION.fullmatch(value)):
            raise InputError(f"{name} is {quoted(value)}, not a duration such as 90s, 30m, 24h or 7d.")
        value = float(match[1]) * _UNIT_SECONDS[match[2]]
    return number(0.01, 1e10, f"{name}, in seconds,", value)


def field_name(name: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} is {quoted(value)}, not the name of a field.")
    return value


def auto_count(text: str) -> int:
    if not (match := AUTO.fullmatch(text)):
        raise InputError(
            f'targets is {quoted(text)}. Give a matrix, "auto", or "auto:N" for at most N targets.'
        )
    count = USUAL_AUTO_TARGETS if match[1] is None else match[1].strip()
    count = int(count) if re.fullmatch("[0-9]{1,9}", str(count)) else count
    return whole(1, MAX_AUTO_TARGETS, "The N of targets auto:N", count)


def is_stored_sparse(rows: object) -> bool:
    return isinstance(rows, dict) and "indptr" in rows and isinstance(rows.get("width"), int)


def _sparse_targets(rows: Any) -> "SparseTargets":
    from streamer._model.vectors import SparseTargets

    if not isinstance(rows, SparseTargets):
        rows = SparseTargets(**rows) if isinstance(rows, dict) else SparseTargets.of(rows)
    if 0 in rows.shape:
        raise InputError(f"targets has the shape {rows.shape}; it needs one row of numbers a target.")
    if not (abs(rows.values) <= LARGEST).all():
        raise InputError(f"targets has an entry that is not a number within ±{LARGEST:g}.")
    return cast("SparseTargets", rows)


def field_names(name: str, given: object) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(field, str) and field for field in names):
        raise InputError(f'{name} must be a list of the names of fields, as in ["genre"].')
    if len(names) > MAX_FIELDS:
        raise InputError(f"{name} has {len(names)} fields; the limit is {MAX_FIELDS}.")
    return tuple(sorted({field.casefold(): str(field) for field in names}.values()))


def target_rows(_: str, rows: Any) -> "Floats | SparseTargets":
    import numpy as np

    from streamer._model.vectors import SparseTargets, is_sparse

    if is_sparse(rows) or isinstance(rows, SparseTargets) or is_stored_sparse(rows):
        return _sparse_targets(rows)
    try:
        targets = np.array(rows.tolist() if hasattr(rows, "detach") else rows, np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"targets must be rows of numbers, all of one length: {error}") from None
    if targets.ndim != 2 or targets.size == 0:
        raise InputError(f"targets has the shape {targets.shape}; it needs one row of numbers a target.")
    for row, column in np.argwhere(~(np.abs(targets) <= LARGEST))[:1]:
        raise InputError(
            f"targets, row {row + 1}, column {column + 1}: {targets[row, column]} is not a number "
            f"within ±{LARGEST:g}."
        )
    targets.flags.writeable = False
    return targets


def distinct_names(setting: str, names: Any) -> tuple[str, ...]:
    texts = tuple(map(str, names)) if isinstance(names, Iterable) and not isinstance(names, str) else ()
    if not texts or len(set(texts)) < len(texts):
        raise InputError(f"{setting} must be a list of names, with none repeated.")
    return texts


def label_weights(_: str, weights: object) -> dict[str, float]:
    if not isinstance(weights, Mapping) or not all(isinstance(label, str | Integral) for label in weights):
        raise InputError('label_weights must map labels to weights, as in {"jazz": 2.5}.')
    return {str(x): not_negative(f"The weight of label {quoted(x)}", weights[x]) for x in weights}


positive, not_negative = partial(number, SMALLEST, LARGEST), partial(number, 0, LARGEST)


def bonuses(_: str, given: object) -> dict[str, float]:
    if not isinstance(given, Mapping) or not all(isinstance(field, str) and field for field in given):
        raise InputError('bonus must map the names of fields to weights, as in {"rating": 0.5}.')
    if len(given) > MAX_FIELDS:
        raise InputError(f"bonus has {len(given)} fields; the limit is {MAX_FIELDS}.")
    return {field: not_negative(f"The bonus for {quoted(field)}", given[field]) for field in sorted(given)}
