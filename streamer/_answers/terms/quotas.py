"""`max_per` and `min_per` as one kind of limit: groups of rows, each with a most and a least."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._model.batch import Ints
from streamer._model.request import Request
from streamer._model.request_checks import RequestError
from streamer._model.wording import quoted
from streamer._optimize.caps import NO_CAPS, Caps


class Minimum(NamedTuple):
    field: str
    value: str
    least: int

    def __str__(self) -> str:
        return f"{self.least:,} with {quoted(self.value)} in {quoted(self.field)}"


def minimums_of(request: Request) -> list[Minimum]:
    """Minimum `g` is group `g` of the caps."""
    asked = (request.min_per or {}).items()
    return [Minimum(name, value, least) for name, counts in asked for value, least in counts.items() if least]


def caps_of(prepared: PreparedSnapshot, request: Request, included: Ints) -> Caps:
    """Return the groups, with the room and the need that the included rows leave."""
    count, fields = len(prepared.costs), []
    for name, counts in (request.min_per or {}).items():
        leasts = {value: least for value, least in counts.items() if least}
        rows, groups = prepared.fields.column("min_per", name).among(leasts)
        fields.append((rows, groups, np.full(len(leasts), count + 1), np.array(list(leasts.values()))))
    for name, most in (request.max_per or {}).items():
        column = prepared.fields.column("max_per", name)
        if isinstance(most, Mapping):
            values, (rows, groups) = most.keys(), column.among(most)
            room = np.array([min(one, count) for one in most.values()])
        else:
            values, rows, groups = column.numbers.keys(), column.rows, column.values
            room = np.full(len(values), min(most, count))
        held = np.bincount(groups[np.isin(rows, included)], minlength=len(room))
        for group in np.flatnonzero(held > room)[:1]:
            what = f"{held[group]} of these have {quoted(list(values)[group])} in {quoted(name)}"
            raise RequestError("include", f"{what}, and max_per allows {room[group]}.")
        fields.append((rows, groups, room, np.zeros(len(room))))
    return Caps.of(count, fields).after(included) if fields else NO_CAPS
