"""A sum over labels, each times its label weight, where the kernels' weights cannot carry that factor."""

import math
from typing import TYPE_CHECKING

from streamer._model.batch import Texts
from streamer._optimize.keys import label_keys
from streamer._optimize.objectives.formula import module_of
from streamer._optimize.objectives.own_state import Member, OwnState

if TYPE_CHECKING:
    from streamer._model.problem import Problem


class WeightedLabels(OwnState):
    """The state has a number for each label, as in the kernels."""

    def __init__(self, problem: "Problem") -> None:
        module, weights = module_of(problem.objective), problem.weights_by_label or {}
        self._gain, self._merge, self._saturation = (
            module.gain.py_func,
            module.merge.py_func,
            problem.saturation or math.inf,
        )
        keys = label_keys(Texts.of([label.encode() for label in weights])).tolist()
        self._factors = dict(zip(keys, weights.values(), strict=True))
        self._other = 1.0 if problem.other_label_weight is None else problem.other_label_weight

    def _entries(self, member: Member) -> list[tuple[int, float, float]]:
        if member.form is None:
            pairs = zip(member.labels.tolist(), member.weights.tolist(), strict=True)
            member.form = [(key, weight, self._factors.get(key, self._other)) for key, weight in pairs]
        entries: list[tuple[int, float, float]] = member.form
        return entries

    def start(self) -> dict[int, float]:
        return {}

    def gain(self, state: dict[int, float], member: Member) -> float:
        gain, saturation = self._gain, self._saturation
        return float(
            sum(
                factor * gain(state.get(key, 0.0), weight, saturation)
                for key, weight, factor in self._entries(member)
            )
        )

    def add(self, state: dict[int, float], member: Member) -> dict[int, float]:
        for key, weight, _ in self._entries(member):
            state[key] = self._merge(state.get(key, 0.0), weight, self._saturation)
        return state
