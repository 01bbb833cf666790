"""Label weights against the input: those that name a vector's columns, and those that match no label."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamer._model.batch import Batch, Features, Texts
from streamer._model.problem import Problem
from streamer._model.validation.structure_checks import pieces
from streamer._model.wording import listed, quoted, suggestion
from streamer._optimize.keys import label_keys

_EXAMPLES = 5000


def with_numbered_weights(problem: Problem, columns: Sequence[str]) -> Problem:
    """With no targets, a vector's labels are its columns' numbers. Numbers alone stay as they are."""
    weights, numbers = problem.label_weights, {name: str(at) for at, name in enumerate(columns)}
    if not (weights and columns) or problem.targets is not None or weights.keys() <= set(numbers.values()):
        return problem
    return replace(problem, label_weights={numbers.get(name, name): one for name, one in weights.items()})


class UnmatchedWeights:
    """Once every weight has met its label, batches cost nothing."""

    def __init__(self, problem: Problem, columns: Sequence[str]) -> None:
        self._labels = list(map(str, problem.weights_by_label or ()))
        self._keys = label_keys(Texts.of([name.encode() for name in self._labels]))
        self._is_unmet = np.ones(len(self._labels), bool)
        self._examples = dict.fromkeys(problem.target_names or columns)
        self._width = None if problem.targets is None else len(problem.targets)

    def see(self, batch: Batch) -> None:
        if not self._is_unmet.any():
            return
        if isinstance(content := batch.content, Features):
            keys = np.append(content.labels[content.labels >= 0], label_keys(content.names))
            if len(self._examples) < _EXAMPLES:
                self._examples |= dict.fromkeys(name.decode() for name in pieces(content.names))
        else:
            keys = np.arange(self._width or content.shape[1])
        self._is_unmet &= ~np.isin(self._keys, keys)

    def warning(self) -> str | None:
        if not (unmet := [self._labels[at] for at in np.flatnonzero(self._is_unmet)]):
            return None
        hint = suggestion(unmet[0], list(self._examples)[:_EXAMPLES])
        if len(unmet) == len(self._labels):
            return f"no weight of --label-weights matched a label. The first is {quoted(unmet[0])}.{hint}"
        return f"some weights of --label-weights matched no label: {listed(unmet, 5)}.{hint}"
