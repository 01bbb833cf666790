"""Labels as users name them, and the weights that a request gives them."""

from collections.abc import Collection, Mapping

import numpy as np

from streamer._model.batch import Floats, Ints, Texts
from streamer._model.problem import Problem
from streamer._model.request_checks import RequestError
from streamer._model.wording import quoted, suggestion
from streamer._optimize.kernels.compile import lean_kernel
from streamer._optimize.keys import label_keys
from streamer._optimize.layout import Numbered
from streamer._optimize.objectives.own_state import BONUS_KEYS
from streamer._summary.state.label_values import table_of, values_of
from streamer._summary.state.max_dropped import ByLabel


class NamedLabels:
    def __init__(self, problem: Problem, names: Mapping[int, str]) -> None:
        self._names, self.has_bonus = names, bool(problem.bonus)
        self._targets = None if problem.targets is None else len(problem.targets)
        self._target_names = tuple(problem.target_names or ())
        self._target_rows = {name: row for row, name in enumerate(self._target_names)}

    def of(self, key: int) -> str | None:
        """Return None for a text label in a file of format 1, which has only its key."""
        if key < 0 or key >= BONUS_KEYS:
            return self._names.get(key)
        return self._target_names[key] if key < len(self._target_names) else str(key)

    def keys(self, labels: Collection[str]) -> Ints:
        """An unknown label is no fault, as a summary has forgotten many. An unknown target is one."""
        keys: Ints = label_keys(Texts.of([label.encode(errors="replace") for label in labels]))
        if self._targets is None:
            return keys
        if self._target_rows:
            keys = np.array(list(map(self._target_rows.get, labels, keys.tolist())), np.int64)
        for place in np.flatnonzero((keys < 0) | (keys >= self._targets))[:1]:
            label = list(labels)[place]
            cause = (
                f"{quoted(label)} is neither a target's name nor a row number from 0 to {self._targets - 1}."
            )
            raise RequestError("weights", cause + suggestion(label, self._target_names))
        return keys


class LabelWeights:
    def __init__(self, names: NamedLabels, weights: Mapping[str, float], other: float) -> None:
        keys, factors = names.keys(weights), np.fromiter(weights.values(), np.float64, len(weights))
        # A table gives 0 for a label that it lacks, so places count from 1.
        self._places = table_of(ByLabel(keys, np.arange(1.0, len(keys) + 1)))
        self._factors = np.append(other, factors)
        # A bonus is kept as a label, and no request's weight changes it.
        least = float(names.has_bonus)
        self.other, self.most = other, max(least, float(self._factors.max()))
        self.most_unlisted = max(least, other)

    def of(self, keys: Ints) -> Floats:
        return np.where(
            keys >= BONUS_KEYS, 1.0, self._factors[values_of(self._places, keys).astype(np.int64)]
        )


def without_worthless(rows: Numbered) -> Numbered:
    """Leave out the labels whose factor is 0, so that a user with few tastes has short rows."""
    counting = rows.factors > 0
    numbers = np.where(counting, np.cumsum(counting) - 1, -1)
    arrays = np.zeros_like(rows.indptr), np.empty_like(rows.columns), np.empty_like(rows.weights)
    short = Numbered(*arrays, rows.keys[counting], int(counting[: rows.shared].sum()), rows.factors[counting])
    _copy_counting(rows, numbers, short)
    return short._replace(
        columns=short.columns[: short.indptr[-1]], weights=short.weights[: short.indptr[-1]]
    )


@lean_kernel
def _copy_counting(rows: Numbered, numbers: Ints, short: Numbered) -> None:
    count = 0
    for row in range(len(rows.indptr) - 1):
        for k in range(rows.indptr[row], rows.indptr[row + 1]):
            number = numbers[rows.columns[k]]
            if number >= 0:
                short.columns[count], short.weights[count] = number, rows.weights[k]
                count += 1
        short.indptr[row + 1] = count
