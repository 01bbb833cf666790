"""What a query returns. Clients import this module, so it loads neither numpy nor numba."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

_LISTS = ("binding", "covers")


@dataclass(frozen=True)
class Item:
    id: str
    gain: float
    """What this item adds to the value of the items before it."""
    costs: dict[str, float]
    meta: Any = None
    covers: tuple[str, ...] | None = None
    """With `explain`, the labels to which it adds most."""


@dataclass(frozen=True, kw_only=True)
class Answer:
    snapshot: str
    solver: str
    items: tuple[Item, ...]
    """Included items, then those of `previous` in their order, then the others by falling gain."""
    value: float
    upper_bound: float
    """No set from the whole stream that meets this request is worth more."""
    used: dict[str, float]
    budgets: dict[str, float]
    """The limits in force, as is `max_items`: the request's, or else the summary's."""
    max_items: int
    binding: tuple[str, ...]
    """The budgets, and "max_items", that are used up, or keep out the useful items nearest to fitting."""
    removed_from_summary: int
    robustness_left: float
    """How many more kept items may go before the guarantee does. For AlgSize, how much cost."""
    guaranteed: bool
    finished: bool
    """False if the solver stopped early, and these are the best items found by then."""
    reached: bool | None = None
    """With `min_value`, whether the items are worth that much."""
    note: str | None = None
    """Why `where` left nothing to choose from, or how HiGHS crashed."""

    @property
    def ids(self) -> list[str]:
        return [item.id for item in self.items]

    @property
    def rows(self) -> list[int]:
        """The ids as numbers. Those of `select`, and of a file with no ids, are the numbers of rows."""
        try:
            return [int(item.id) for item in self.items]
        except ValueError:
            raise ValueError("These ids are not the numbers of rows. Use `ids`.") from None

    def to_dict(self) -> dict[str, Any]:
        """Return the answer as JSON values, as the HTTP API gives it."""
        return _written(self) | {"items": list(map(_written, self.items))}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Read what `to_dict` wrote. Fields that a newer service adds are passed over."""
        items = tuple(Item(**_read(Item, item)) for item in document["items"])
        return cls(**_read(cls, {**document, "items": items}))


def _written(part: Item | Answer) -> dict[str, Any]:
    """Leave out the fields that only some requests have."""
    given = {name: value for name, value in vars(part).items() if value is not None or name == "meta"}
    return given | {name: list(given[name]) for name in _LISTS if name in given}


def _read(kind: type, document: Mapping[str, Any]) -> dict[str, Any]:
    given = {field.name: document[field.name] for field in fields(kind) if field.name in document}
    return given | {name: tuple(given[name]) for name in _LISTS if given.get(name) is not None}
