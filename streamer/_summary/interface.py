"""All that the rest of Streamer may ask of a summary, whatever its kind."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Batch, Floats, Texts
from streamer._model.problem import Problem
from streamer._model.rejections import Rejection
from streamer._summary.contents import Contents
from streamer._summary.elements.refusals import refusals, without
from streamer._summary.elements.width import Width
from streamer._summary.parts.census import Census
from streamer._summary.reports import Stats

if TYPE_CHECKING:
    from streamer._summary.ladder import Ladder


class LiveSummary(Protocol):
    """One thread writes and reads it. `Ladder` says what each of the first methods does."""

    problem: Problem
    newest: float = -math.inf
    """In a window, the time of the newest element."""

    @property
    def elements_seen(self) -> int: ...
    @elements_seen.setter
    def elements_seen(self, count: int) -> None: ...

    def add(self, batch: Batch) -> None: ...
    def merge(self, other: Contents) -> None: ...
    def delete(self, ids: Iterable[str] | Texts) -> int: ...
    def keeps(self, ids: Iterable[str] | Texts) -> NDArray[np.bool_]: ...
    def contents(self) -> Contents: ...
    def state(self) -> dict[str, Any]: ...
    def stats(self) -> Stats: ...
    def layout(self) -> list[dict[str, Any]]: ...
    def capacity(self) -> int: ...

    def admit(self, batch: Batch, arrivals: Floats | None = None) -> tuple[Batch, list[Rejection]]:
        """Return the rows of a checked batch that `add` can take, and why it cannot take the others.

        `arrivals` has the rows' times, where no field of theirs does. By default they arrive now.
        """
        return without(batch, refusals(self.problem, batch))

    def foresee(self, sample: Callable[[], Any], shape: tuple[int, int] | None = None) -> None:
        """Offer a sample of the vectors to come, for finding targets. No `shape` means very many."""
        return

    @property
    def has_targets(self) -> bool:
        """False while they are still to be found."""
        return True

    def held_back(self) -> Batch | None:
        """Return the elements that wait until there are enough to find targets, if any do."""
        return None

    @property
    def width(self) -> Width:
        """The length that vectors must have, where the stream decides that."""
        return Width()

    def census(self) -> Census:
        return Census()

    def screening_ladder(self) -> "Ladder":
        """Return the ladder by a copy of which workers screen. `Problem.refuse_workers` says who has none."""
        raise TypeError(f"{type(self).__name__} has no one ladder for workers to screen by.")
