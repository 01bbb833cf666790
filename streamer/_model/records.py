"""One element of the right types, as msgspec decodes it at C speed.

These types accept only what `normalize` accepts, and nearly all of that. What they refuse goes
there, to be either converted or explained.
"""

import math
import sys
from functools import lru_cache
from typing import Annotated, Any

import msgspec

_LARGEST = sys.float_info.max
_Scalar: Any = str | int | bool | None | Annotated[float, msgspec.Meta(ge=-_LARGEST, le=_LARGEST)]
# In a column NaN means "absent", so a NaN that was sent has to be caught here.
_Cost = Annotated[float, msgspec.Meta(ge=0)]


def _json_value(depth: int) -> Any:
    if depth == 0:
        return _Scalar
    inner = _json_value(depth - 1)
    return _Scalar | list[inner] | dict[str, inner]  # type: ignore[valid-type]


ShallowJson = _json_value(5)
"""msgspec has no recursive types, so the nesting is spelled out. Its size doubles with each level."""


class Record(msgspec.Struct, gc=False):
    """`costs` is a map, or a `costs_type` with attributes named by `cost_field`."""

    id: str | int
    costs: Any = None
    features: Any = None
    vector: list[float] | None = None
    meta: Any = None


def cost_field(position: int) -> str:
    return f"cost{position}"


def features_type(text_keys: bool) -> Any:
    """JSON keys are always text, and must stay so: "007" is not 7."""
    return list[int | str] | (dict[str, float] if text_keys else dict[int | str, float]) | None


@lru_cache(maxsize=64)
def costs_type(names: tuple[str, ...] | None) -> Any:
    """Return a struct of just these costs, which skips the others unread, or None where a map must do."""
    if names is None or any(letter in '"\\' or letter < " " for name in names for letter in name):
        return None  # msgspec allows no such field names
    fields = [(cost_field(position), _Cost, math.nan) for position in range(len(names))]
    rename = {cost_field(position): name for position, name in enumerate(names)}
    return msgspec.defstruct("Costs", fields, rename=rename, gc=False, frozen=True)


@lru_cache(maxsize=64)
def record_type(costs: tuple[str, ...] | None, text_keys: bool = False) -> type[Record]:
    fields: list[Any] = [("features", features_type(text_keys), None), ("meta", ShallowJson, None)]
    if costs_type(costs) is None:
        fields.append(("costs", dict[str, _Cost], {}))
    else:
        fields.append(("costs", costs_type(costs), costs_type(costs)()))
    return msgspec.defstruct("Element", fields, bases=(Record,), gc=False)  # type: ignore[return-value]
