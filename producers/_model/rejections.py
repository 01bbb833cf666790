"""Why an element was refused."""

import json
from collections.abc import Mapping
from typing import Literal, NamedTuple, get_args

from producers._model.errors import InputError

Reason = Literal[
    "malformed",
    "unknown_version",
    "too_large",
    "bad_id",
    "missing_cost",
    "bad_cost",
    "bad_features",
    "bad_vector",
    "bad_meta",
    "objective_failed",
]
REASONS: tuple[Reason, ...] = get_args(Reason)

_SHOWN_CHARACTERS = 60


class Rejection(NamedTuple):
    """One refused element or message.

    `detail` is a short clause that names the field and the cause, and is safe to print.
    `id` is the user's own text: pass it through `show` first.
    """

    index: int  # type: ignore[assignment]  # hides tuple.index
    id: str | None
    reason: Reason
    field: str | None
    detail: str

    def __str__(self) -> str:
        return self.detail if self.id is None else f"element {show(self.id)}: {self.detail}"


class Invalid(InputError):
    """Raised where the cause is known but the place is not."""

    def __init__(self, reason: Reason, field: str | None, detail: str) -> None:
        super().__init__(reason, field, detail)
        self.reason, self.field, self.detail = reason, field, detail
        self.id: str | None = None

    def __str__(self) -> str:
        return self.detail

    def at(self, index: int) -> Rejection:
        return Rejection(index, self.id, self.reason, self.field, self.detail)


def too_large(field: str | None, what: str, size: int, unit: str, limit: int) -> Invalid:
    return Invalid("too_large", field, f"{what} has {size:,} {unit}, over the limit of {limit:,}")


def show(value: object) -> str:
    """Return a short form of a user's value, with nothing in it that a terminal or a log would obey."""
    if isinstance(value, str):
        quoted = json.dumps(value[:_SHOWN_CHARACTERS], ensure_ascii=False)
        return printable(quoted) + ("..." if len(value) > _SHOWN_CHARACTERS else "")
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    if value is None or isinstance(value, int | float):
        return json.dumps(value)
    if isinstance(value, bytes):
        return "binary data"
    if isinstance(value, Mapping):
        return "a map"
    return "a list" if isinstance(value, list) else f"of type {type(value).__name__}"


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
