"""The objectives and the optimum in plain Python, on elements as dicts."""

import itertools
import math
from fractions import Fraction

import numpy as np


def features(settings, element):
    """Return an element's weights over 0, by the text of their labels."""
    if "vector" in element:
        vector = element["vector"]
        if settings.get("targets") is not None:
            vector = [sum(a * b for a, b in zip(vector, row, strict=True)) for row in settings["targets"]]
        pairs = enumerate(vector)
    elif isinstance(element["features"], dict):
        pairs = element["features"].items()
    else:
        pairs = ((label, 1) for label in element["features"])
    return {str(label): weight for label, weight in pairs if weight > 0}


def by_gains(settings, weights):
    """A label's worth by the objective's own module, run as plain Python. A new objective needs no more."""
    from streamer._optimize.objectives.formula import module_of

    module, saturation = module_of(settings["objective"]), settings.get("saturation", 1)
    state = worth = 0.0
    for weight in module.encoded(weights) if hasattr(module, "encoded") else weights:
        worth += module.gain.py_func(state, weight, saturation)
        state = module.merge.py_func(state, weight, saturation)
    return worth


def _any_of(chances):
    """1 - Π (1 - w), in fractions so that tiny chances do not cancel."""
    return float(1 - math.prod(1 - Fraction(min(chance, 1)) for chance in chances))


def _log_det(settings, elements):
    """For the metrics dot and euclidean."""

    def similarity(one, other):
        if settings.get("metric") == "euclidean":
            return math.exp(-(math.dist(one, other) ** 2) / (2 * settings["bandwidth"] ** 2))
        return sum(a * b for a, b in zip(one, other, strict=True))

    count, vectors = len(elements), [element["vector"] for element in elements]
    matrix = np.reshape([similarity(one, other) for one in vectors for other in vectors], (count, count))
    return float(np.linalg.slogdet(np.eye(count) + matrix)[1])


def bonuses(settings, elements):
    weights = settings.get("bonus", {}).items()
    return sum(weight * (e.get("meta") or {}).get(field, 0) for e in elements for field, weight in weights)


def value(settings, elements):
    if settings.get("objective") == "log-det":
        return _log_det(settings, elements) + bonuses(settings, elements)
    weights = {}
    for element in elements:
        for label, weight in features(settings, element).items():
            weights.setdefault(label, []).append(weight)
    of_label = {
        "coverage": lambda _: 1,
        "facility-location": max,
        "feature-sqrt": lambda given: math.sqrt(sum(given)),
        "feature-log1p": lambda given: math.log1p(sum(given)),
        "saturated-coverage": lambda given: min(settings.get("saturation", 1), sum(given)),
        "probabilistic-coverage": _any_of,
    }.get(settings.get("objective", "coverage"), lambda given: by_gains(settings, given))
    factors = {str(label): factor for label, factor in (settings.get("label_weights") or {}).items()}
    other = settings.get("other_label_weight", 1)
    labels = sum(factors.get(label, other) * of_label(given) for label, given in weights.items())
    return labels + bonuses(settings, elements)


def fits(settings, elements):
    """Add costs as the decimals that they were written as, so that 0.1 + 0.2 fits 0.3."""
    return len(elements) <= settings.get("max_items", 100) and all(
        sum(Fraction(str(element["costs"][name])) for element in elements) <= Fraction(str(limit))
        for name, limit in settings.get("budgets", {}).items()
    )


def feasible_sets(settings, elements):
    """Return `(value, ids)` for every set within the budgets, best first."""
    sizes = range(min(len(elements), settings.get("max_items", 100)) + 1)
    sets = (chosen for size in sizes for chosen in itertools.combinations(elements, size))
    scored = [
        (value(settings, chosen), {e["id"] for e in chosen}) for chosen in sets if fits(settings, chosen)
    ]
    return sorted(scored, key=lambda pair: -pair[0])


def optimum(settings, elements):
    return feasible_sets(settings, elements)[0][0]
