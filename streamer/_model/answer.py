"""What a query returns. Clients import this module, so it loads neither numpy nor numba."""

import html
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from streamer._model.extras import require
from streamer._model.wording import counted, listed, printable

_LISTS = ("binding", "covers")
_IDS_IN_A_REPR, _ROWS_IN_A_TABLE, _CHARACTERS_IN_A_CELL = 5, 30, 200


@dataclass(frozen=True)
class Item:
    id: str
    gain: float
    """What this item adds to the value of the items before it."""
    costs: dict[str, float]
    meta: Any = None
    covers: tuple[str, ...] | None = None
    """With `explain`, the labels to which it adds most."""


@dataclass(frozen=True)
class KeptElement:
    id: str
    costs: dict[str, float]
    features: dict[str, float]
    """Each label's weight as the summary holds it, with targets and label weights applied."""
    meta: Any
    snapshot: str


@dataclass(frozen=True, kw_only=True)
class TableItem(Item):
    """What `select` picks from a table that has ids of its own."""

    row: int


@dataclass(frozen=True, kw_only=True, repr=False)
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
    """Why there are fewer items than `max_items`, or what else weakened the answer."""
    age_seconds: float | None = field(default=None, compare=False)
    """From a service: how long ago this was last known to reflect the whole topic. None if it never was."""

    @property
    def ids(self) -> list[str]:
        return [item.id for item in self.items]

    @property
    def rows(self) -> list[int]:
        """For `select`, the positions of the rows. Otherwise the ids, if they are numbers."""
        try:
            return [item.row if isinstance(item, TableItem) else int(item.id) for item in self.items]
        except ValueError:
            raise ValueError("These ids are not the numbers of rows. Use `ids`.") from None

    def __len__(self) -> int:
        return len(self.items)

    def __bool__(self) -> bool:
        """An empty answer is still an answer."""
        return True

    def __repr__(self) -> str:
        ids = f" ({listed(self.ids, _IDS_IN_A_REPR)})" if self.items else ""
        note = f". {printable(self.note)}" if self.note else ""
        return f"<Answer: {counted(len(self), 'item')}{ids}, {self._worth()}{note}>"

    def _worth(self) -> str:
        return f"value {self.value:,.6g} of at most {self.upper_bound:,.6g}"

    def _repr_html_(self) -> str:
        """Return the table that a notebook shows."""
        columns = self._columns(self.items[:_ROWS_IN_A_TABLE])
        head = "".join(f"<th>{_shown(name)}</th>" for name in columns)
        body = "".join(
            f"<tr>{''.join(f'<td>{_shown(cell)}</td>' for cell in row)}</tr>"
            for row in zip(*columns.values(), strict=True)
        )
        cut = f" The first {_ROWS_IN_A_TABLE} are shown." if len(self) > _ROWS_IN_A_TABLE else ""
        summary = html.escape(
            f"{counted(len(self), 'item')}, {self._worth()}.{cut} {self.note or ''}".strip()
        )
        # The classes keep a notebook from reading the text between two dollar signs as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{summary}</p>'
            f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
        )

    def to_pandas(self) -> Any:
        """Return a table with a row for each item: its id, gain, costs and the fields of its meta."""
        pandas = require("pandas", extra="tables", purpose="to_pandas")
        return pandas.DataFrame(self._columns(self.items))

    def _columns(self, items: tuple[Item, ...]) -> dict[str, list[Any]]:
        """A cost or a field whose name is taken gets a prefix, as in "meta.gain"."""
        columns: dict[str, list[Any]] = {"id": [i.id for i in items], "gain": [i.gain for i in items]}
        if any(item.covers is not None for item in items):
            columns["covers"] = [list(item.covers or ()) for item in items]
        metas = [
            i.meta if isinstance(i.meta, dict) else {} if i.meta is None else {"meta": i.meta} for i in items
        ]
        for prefix, maps in ("costs.", [item.costs for item in items]), ("meta.", metas):
            for key in dict.fromkeys(key for one in maps for key in one):
                name = key
                while name in columns:
                    name = prefix + name
                columns[name] = [one.get(key) for one in maps]
        return columns

    def to_dict(self) -> dict[str, Any]:
        """Return the answer as JSON values, as the HTTP API gives it."""
        return _written(self) | {"items": list(map(_written, self.items))}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Read what `to_dict` wrote. Fields that a newer service adds are passed over."""
        items = tuple(Item(**_read(Item, item)) for item in document["items"])
        return cls(**_read(cls, {**document, "items": items}))


def _shown(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.6g}"
    text = (
        ""
        if cell is None
        else cell
        if isinstance(cell, str)
        else json.dumps(cell, ensure_ascii=False, default=str)
    )
    return html.escape(text if len(text) <= _CHARACTERS_IN_A_CELL else text[:_CHARACTERS_IN_A_CELL] + "…")


def _written(part: Item | Answer) -> dict[str, Any]:
    """Leave out the fields that only some requests have."""
    given = {name: value for name, value in vars(part).items() if value is not None or name == "meta"}
    return given | {name: list(given[name]) for name in _LISTS if name in given}


def _read(kind: type, document: Mapping[str, Any]) -> dict[str, Any]:
    given = {field.name: document[field.name] for field in fields(kind) if field.name in document}
    return given | {name: tuple(given[name]) for name in _LISTS if given.get(name) is not None}
