"""The body of POST /v1/recommendations."""

import codecs
import re
from typing import Annotated

import msgspec
from msgspec import Meta

from producers._model.wording import listed, quoted, suggestion
from streamer._recovery.request import MAX_TIME_LIMIT, SOLVERS, Request
from streamer._service.errors import ApiError
from streamer._service.limits import MAX_INCLUDED, MAX_REMOVALS

# These bounds are only described here. `Request` checks them, and words its errors better.
_NOT_NEGATIVE = Meta(extra_json_schema={"minimum": 0})
_SECONDS = Meta(extra_json_schema={"exclusiveMinimum": 0, "maximum": MAX_TIME_LIMIT})
_SOLVER = Meta(extra_json_schema={"enum": list(SOLVERS)})


class Question(msgspec.Struct, forbid_unknown_fields=True):
    """What to leave out, and under which limits. A null field counts as absent."""

    remove: Annotated[list[str | int], Meta(max_length=MAX_REMOVALS)] | None = None
    include: Annotated[list[str | int], Meta(max_length=MAX_INCLUDED)] | None = None
    snapshot: Annotated[str, Meta(examples=["latest"])] | None = None
    solver: Annotated[str, _SOLVER] | None = None
    budgets: dict[str, Annotated[float, _NOT_NEGATIVE]] | None = None
    max_items: Annotated[int, _NOT_NEGATIVE] | None = None
    time_limit: Annotated[float, _SECONDS] | None = None


_decode = msgspec.json.Decoder(Question).decode
_EXPECTED = {
    "remove": f"a list of at most {MAX_REMOVALS:,} ids, each text or a whole number",
    "include": f"a list of at most {MAX_INCLUDED:,} ids, each text or a whole number",
    "snapshot": 'a snapshot\'s id, or "latest"',
    "solver": f"one of {', '.join(SOLVERS)}",
    "budgets": 'a map from the names of budgets to finite numbers, as in {"price": 20}',
    "max_items": "a whole number",
    "time_limit": "a number of seconds",
}


def read_question(body: bytes) -> tuple[str, Request]:
    """Return the snapshot's id and the request. No body at all asks for the defaults."""
    try:
        question = _decode(body.removeprefix(codecs.BOM_UTF8) or b"{}")
    except msgspec.ValidationError as error:
        raise _explain(str(error)) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise ApiError(400, f"The body is not JSON in UTF-8: {error}.", field="body") from None
    request = Request(
        remove=question.remove or (),
        include=question.include or (),
        solver="fast" if question.solver is None else question.solver,
        budgets=question.budgets,
        max_items=question.max_items,
        time_limit=question.time_limit,
    )
    return "latest" if question.snapshot is None else question.snapshot, request


def _explain(message: str) -> ApiError:
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", message, re.DOTALL):
        name = unknown[1][:80]
        hint = suggestion(name, _EXPECTED) or f" The fields are {listed(_EXPECTED)}."
        return ApiError(422, f"{quoted(name)} is not a field of this request.{hint}", field=name)
    if placed := re.fullmatch(r"(.*) - at `\$\.((\w+).*)`", message):
        cause, place, field = placed.groups()
        return ApiError(422, f"{place}: {cause}. {field} must be {_EXPECTED[field]}.", field=field)
    return ApiError(422, f'The body must be an object, such as {{"remove": ["a"]}}. {message}.', field="body")
