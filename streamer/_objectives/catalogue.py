"""The list of objectives. The command line reads it, so it loads an objective only when that is asked for.

A built-in objective is a sum over labels. A set has one number of *state* for each label, 0 when it is
empty. The module has `TRAITS` and five inlined functions, each of which also takes `--saturation`:

- `gain(state, weight)`: what a weight adds to the label's worth;
- `merge(state, weight)`: the state afterwards;
- `intercept(level)` and `price(level, weight)`: a linear bound. At any level, a label to which a set gives
  the weights w₁, w₂, ... is worth at most `intercept + price(w₁) + price(w₂) + ...`;
- `load(level, weight)`: the bound falls as the level rises exactly when these add up to more than 1.
"""

from importlib import import_module
from types import ModuleType
from typing import Literal, NamedTuple

OBJECTIVES = {
    "coverage": "coverage",
    "facility-location": "facility_location",
    "feature-sqrt": "feature_sqrt",
    "feature-log1p": "feature_log1p",
    "saturated-coverage": "saturated_coverage",
    "custom": "custom",
}
"""Each objective's name, and its module in this folder."""


class Traits(NamedTuple):
    """What an objective supports."""

    settings: tuple[str, ...] = ()
    """The settings that go with it and not with every objective."""
    shape: Literal["maximum", "saturating", "curved", "unknown"] = "curved"
    """A label is worth its largest weight, its sum up to the saturation, or another concave function of its
    sum. The first has quicker kernels, and the first two have an exact solver. Only `custom` is unknown."""
    weighted: bool = True
    """False if every weight over 0 counts as 1."""


def module_of(objective: str) -> ModuleType:
    return import_module(f"streamer._objectives.{OBJECTIVES[objective]}")


def traits_of(objective: str) -> Traits:
    traits: Traits = module_of(objective).TRAITS
    return traits
