"""The objective with its own state that a problem names."""

from typing import TYPE_CHECKING

from streamer._optimize.objectives.formula import module_of
from streamer._optimize.objectives.own_state import OwnState
from streamer._optimize.objectives.weighted_labels import WeightedLabels

if TYPE_CHECKING:
    from streamer._model.problem import Problem


def objective_of(problem: "Problem") -> OwnState:
    """For a problem that is not `sums_over_labels`."""
    objective: OwnState = getattr(module_of(problem.objective), "objective_for", WeightedLabels)(problem)
    return objective
