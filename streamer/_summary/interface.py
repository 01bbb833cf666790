"""All that the consumer and a snapshot may ask of a summary."""

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Batch, Texts
from streamer._problem import Problem
from streamer._summary.reports import Stats
from streamer._summary.state.contents import Contents


class LiveSummary(Protocol):
    """One thread writes and reads it. `Ladder` says what each method does."""

    problem: Problem
    elements_seen: int

    def add(self, batch: Batch) -> None: ...
    def delete(self, ids: Iterable[str] | Texts) -> int: ...
    def keeps(self, ids: Iterable[str] | Texts) -> NDArray[np.bool_]: ...
    def contents(self) -> Contents: ...
    def state(self) -> dict[str, Any]: ...
    def stats(self) -> Stats: ...
    def layout(self) -> list[dict[str, Any]]: ...
    def capacity(self) -> int: ...
