"""Why an element was refused."""

from typing import Literal, NamedTuple, get_args

from streamer._model.errors import InputError
from streamer._model.wording import quoted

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


class Rejection(NamedTuple):
    """One refused element or message.

    `detail` is a short clause that names the field and the cause, and is safe to print.
    `id` is the user's own text: pass it through `quoted` first.
    """

    index: int  # type: ignore[assignment]  # hides tuple.index
    id: str | None
    reason: Reason
    field: str | None
    detail: str

    def __str__(self) -> str:
        return self.detail if self.id is None else f"element {quoted(self.id)}: {self.detail}"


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
