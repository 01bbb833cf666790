"""An objective with its own state as the oracle's callback."""

from collections.abc import Iterator
from contextlib import contextmanager

from streamer._model.problem import Problem
from streamer._model.wording import quoted
from streamer._optimize.objectives.callback import Callback
from streamer._optimize.objectives.choosing import objective_of
from streamer._optimize.objectives.own_state import members_of
from streamer._optimize.oracle import ADD, CLEAR, Oracle
from streamer._summary.contents import Contents

_NOISE = 1e-6
"""Gains may differ by this share of the set's value, as in single precision, and be no sign of anything."""


class CustomObjective:
    def __init__(self, problem: Problem, contents: Contents) -> None:
        self._objective, self._members = objective_of(problem), members_of(contents.kept, contents.names)
        self._is_users = problem.objective == "custom"
        self._alone: dict[int, float] = {}
        self.flaw: str | None = None
        """How the user's function was seen not to be monotone and submodular, if it was."""

    @contextmanager
    def behind(self, oracle: Oracle) -> Iterator[Oracle]:
        """Give the oracle a set of its own, and raise at the end whatever the user's function raised."""
        gains, earlier, scale, is_empty = self._objective.gains(self._members), dict[int, float](), 0.0, True

        def serve(operation: int, row: int) -> float:
            nonlocal scale, is_empty
            if operation == CLEAR:
                gains.clear()
                earlier.clear()
                scale, is_empty = 0.0, True
            elif operation == ADD:
                gains.add(row)
                scale, is_empty = scale + self._alone.get(row, 0.0), False
            else:
                gain = gains.of(row)
                if is_empty:
                    self._alone[row] = gain
                elif self._is_users:
                    self._watch(row, gain, earlier.get(row, self._alone.get(row, gain)), scale)
                    earlier[row] = gain
                return gain
            return 0.0

        callback = Callback(serve)
        yield oracle._replace(callback=callback.address)
        callback.check()

    def _watch(self, row: int, gain: float, before: float, scale: float) -> None:
        noise = _NOISE * (scale + abs(before))
        if self.flaw is None and not -noise <= gain <= before + noise:
            name = quoted(self._members[row].id.decode())
            self.flaw = (
                f"The custom objective is not monotone: {name} takes {-gain:.4g} from a set."
                if gain < 0
                else f"The custom objective is not submodular: {name} adds {before:.4g} to a set, and "
                f"{gain:.4g} to a larger one."
            )
