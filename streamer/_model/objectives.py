"""The list of objectives. Settings are checked against it, so it loads none of their kernels.

Most objectives are a sum over labels. A set has one number of *state* for each label, 0 when it is
empty. The module has five inlined functions, each of which also takes `--saturation`:

- `gain(state, weight)`: what a weight adds to the label's worth;
- `merge(state, weight)`: the state afterwards;
- `intercept(dual)` and `surplus(dual, weight)`: a linear bound. At any dual, a label to which a set gives
  the weights w₁, w₂, ... is worth at most `intercept + surplus(w₁) + surplus(w₂) + ...`;
- `load(dual, weight)`: the bound falls as the dual rises exactly when these add up to more than 1.

It may also have `encoded(weights)`, a numpy function that weights go through first. Any other objective has a
state of its own. Its module has `objective_for(problem)`, as `_optimize/objectives/own_state.py` describes.
"""

from typing import Literal, NamedTuple

METRICS = ("dot", "cosine", "euclidean", "haversine", "jaccard")
DISTANCES = ("euclidean", "haversine")


class Traits(NamedTuple):
    """Where an objective is, and what it supports."""

    module: str
    """In `_optimize/objectives/`."""
    settings: tuple[str, ...] = ()
    """The settings that go with only some objectives. "vectors" means that it compares elements."""
    shape: Literal["maximum", "saturating", "curved", "own state"] = "curved"
    """A label is worth its largest weight, its sum up to the saturation, or another concave function of its
    sum. The first has quicker kernels, and the first two have an exact solver.
    The last is no sum over labels."""
    weighted: bool = True
    """False if every weight over 0 counts as 1."""
    root: int | None = None
    """Where a label's worth grows as this root of its weights, they can carry label weights and bonuses."""
    most_weight: float | None = None


_BY_LABEL = ("label_weights", "other_label_weight", "targets", "champions")
OBJECTIVES = {
    "coverage": Traits("facility_location", _BY_LABEL, "maximum", weighted=False, root=1),
    "facility-location": Traits("facility_location", _BY_LABEL, "maximum", root=1),
    "feature-sqrt": Traits("feature_sqrt", _BY_LABEL, root=2),
    "feature-log1p": Traits("feature_log1p", _BY_LABEL),
    "saturated-coverage": Traits("saturated_coverage", (*_BY_LABEL, "saturation"), "saturating"),
    "probabilistic-coverage": Traits("probabilistic_coverage", _BY_LABEL, most_weight=1),
    "log-det": Traits("log_det", ("vectors",), "own state"),
    "custom": Traits("custom", ("function", "targets"), "own state"),
}
