"""What a query returns. Clients import this module, so it loads neither numpy nor numba."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self


@dataclass(frozen=True)
class Item:
    id: str
    gain: float
    """What this item adds to the value of the items before it."""
    costs: dict[str, float]
    meta: Any = None


@dataclass(frozen=True, kw_only=True)
class Answer:
    snapshot: str
    solver: str
    items: tuple[Item, ...]
    """The included items first, then the others by falling gain."""
    value: float
    upper_bound: float
    """No set from the whole stream that meets this request is worth more."""
    used: dict[str, float]
    budgets: dict[str, float]
    """The limits in force, as is `max_items`: the request's, or else the summary's."""
    max_items: int
    binding: tuple[str, ...]
    """The budgets, and "max_items", that have no room for the item that would add most."""
    removed_from_summary: int
    robustness_left: float
    """How many more kept items may go before the guarantee does. For AlgSize, how much cost."""
    guaranteed: bool
    finished: bool
    """False if the solver reached its time limit, and these are the best items found by then."""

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
        items = [dict(vars(item)) for item in self.items]
        return vars(self) | {"items": items, "binding": list(self.binding)}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Read what `to_dict` wrote. Fields that a newer service adds are passed over."""
        items = tuple(Item(**_known(Item, item)) for item in document["items"])
        return cls(**_known(cls, {**document, "items": items, "binding": tuple(document["binding"])}))


def _known(kind: type, document: Mapping[str, Any]) -> dict[str, Any]:
    return {field.name: document[field.name] for field in fields(kind)}
