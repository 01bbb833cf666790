"""Refuses the settings that make no sense with an objective or a metric, and says why."""

from typing import TYPE_CHECKING

from streamer._model.errors import InputError
from streamer._model.objectives import OBJECTIVES

if TYPE_CHECKING:
    from streamer._model.problem import Problem


def check_objective(problem: "Problem") -> None:
    name, has_targets = problem.objective, problem.targets is not None or bool(problem.auto_targets)
    if problem.champions and not problem.sums_over_labels:
        which = (
            "a built-in objective" if name == "custom" else "another objective, or no label weights or bonus"
        )
        raise InputError(f"champions needs {which}: this one is not kept as a sum over labels.")
    given = {key: getattr(problem, key) is not None for key in ("saturation", "label_weights", "function")}
    for setting, is_given in (given | {"targets": has_targets}).items():
        if is_given and setting not in OBJECTIVES[name].settings:
            fitting = " or ".join(other for other in OBJECTIVES if setting in OBJECTIVES[other].settings)
            raise InputError(f"{setting} goes with the objective {fitting}, not {name}.")
    if problem.other_label_weight is not None and problem.label_weights is None:
        raise InputError("other_label_weight goes with label_weights. Alone, it would change no answer.")
    if problem.champions and problem.bonus:
        raise InputError("champions cannot go with bonus, which makes every element the best at something.")
    _check_metric(problem, has_targets=has_targets)


def _check_metric(problem: "Problem", *, has_targets: bool) -> None:
    metric, targets = problem.metric, problem.targets
    if problem.bandwidth and not problem.has_distance:
        raise InputError("bandwidth goes with a distance: the metric euclidean or haversine.")
    if metric is None:
        return
    if not (has_targets or problem.compares_elements):
        raise InputError(f"metric {metric} compares vectors, and needs targets or the objective log-det.")
    if (
        problem.has_distance
        and has_targets
        and not problem.bandwidth
        and problem.objective != "facility-location"
    ):
        raise InputError(f"With the objective {problem.objective}, metric {metric} needs a bandwidth.")
    if problem.has_distance and problem.objective == "coverage":
        raise InputError(f"Under metric {metric} every element covers every target. Use facility-location.")
    if problem.window and problem.auto_targets and metric != "cosine":
        raise InputError(
            f"A window with automatic targets needs the metric dot or cosine, not {metric}: only then can it "
            "bound what an older slice dropped. Give the targets."
        )
    if targets is not None and hasattr(targets, "transposed") and not problem.auto_targets:
        raise InputError(f"metric {metric} needs dense targets. Sparse ones go with the metric dot.")
    if (
        metric == "haversine"
        and targets is not None
        and (targets.shape[1] != 2 or abs(targets[:, 0]).max() > 90)
    ):
        raise InputError("With metric haversine, each target is a latitude from -90 to 90, and a longitude.")


def check_quality_column(problem: "Problem", column: object) -> None:
    if column is not None and problem.metric is not None:
        raise InputError(
            f"A quality column scales each vector, which only the metric dot takes for a quality, not "
            f"{problem.metric}. Use dot on vectors of length 1, or give the column as a bonus."
        )
