"""A custom objective as the oracle's callback."""

from collections.abc import Iterator
from contextlib import contextmanager

from streamer._objectives.callback import Callback
from streamer._objectives.custom import Member, SetFunction
from streamer._optimisation.oracle import ADD, CLEAR, Oracle
from streamer._problem import Problem
from streamer._summary.state.contents import Contents


class CustomObjective:
    def __init__(self, problem: Problem, contents: Contents) -> None:
        kept = contents.kept
        spans = [slice(kept.indptr[row], kept.indptr[row + 1]) for row in range(kept.size)]
        self._function = SetFunction(problem)
        self._members = [
            Member(
                kept.ids.at(row), kept.labels[span], kept.weights[span], kept.metas.at(row), contents.names
            )
            for row, span in enumerate(spans)
        ]

    @contextmanager
    def behind(self, oracle: Oracle) -> Iterator[Oracle]:
        """Give the oracle a set of its own, and raise at the end whatever the user's function raised."""
        chosen: list[Member] = []
        value: float | None = None

        def serve(operation: int, row: int) -> float:
            nonlocal value
            if operation == CLEAR:
                chosen.clear()
            elif operation == ADD:
                chosen.append(self._members[row])
            else:
                if value is None:
                    value = self._function(chosen)
                return self._function([*chosen, self._members[row]]) - value
            value = None
            return 0.0

        callback = Callback(serve)
        yield oracle._replace(callback=callback.address)
        callback.check()
