"""Small random problems with a request each, and the checks that every answer must pass."""

import json
import math
import random
from typing import NamedTuple

import pytest

from streamer import Summary
from tests.support import plain
from tests.support.ladders import OBJECTIVES, random_settings, random_stream


class Case(NamedTuple):
    """`settings` describes the objective to the plain code, also where the summary has it as a function."""

    settings: dict
    elements: list
    snapshot: object
    request: dict

    def ask(self, solver):
        answer = self.snapshot.recommend(solver=solver, **self.request)
        check(self.settings, self.elements, self.request, answer)
        return answer

    def optimum(self, *, of_summary=False):
        ids = set(self.snapshot.ids) if of_summary else {element["id"] for element in self.elements}
        return optimum(self.settings, [e for e in self.elements if e["id"] in ids], self.request)


def random_case(seed, objective, *, count=10, scaled=False, **fixed):
    rng = random.Random(f"{seed} {objective}")
    plainly = rng.choice(OBJECTIVES) if objective == "custom" else objective
    settings = random_settings(rng, objective=plainly, **{"reserve": rng.choice([0, 0, 2])} | fixed)
    settings["max_items"] = min(settings["max_items"], 5)
    elements = random_stream(rng, settings, count, labels=rng.choice([4, 12, 60]))
    if scaled:
        _scale(rng, elements)
    for element in elements if plainly == "probabilistic-coverage" else ():
        if isinstance(element["features"], dict):
            element["features"] = {label: min(weight, 1) for label, weight in element["features"].items()}
    summary = Summary(**as_custom(settings) if objective == "custom" else settings)
    summary.add(elements)
    snapshot = summary.snapshot()
    return Case(settings, elements, snapshot, _random_request(rng, settings, elements, snapshot.ids))


def as_custom(settings):
    def function(elements):
        return plain.value(settings, [{"features": dict(element.features)} for element in elements])

    shared = {name: value for name, value in settings.items() if name not in ("saturation", "label_weights")}
    return shared | {"objective": "custom", "function": function}


def _scale(rng, elements):
    """Spread the weights over 42 orders of magnitude, or move them all to one end."""
    exponents = rng.choice([(-28, 14), (-9, 9), (-28, -27), (13, 14)])
    for element in elements:
        factor = 10 ** rng.uniform(*exponents)
        element["features"] = {x: weight * factor for x, weight in plain.features({}, element).items()}


def _random_request(rng, settings, elements, kept):
    request = {"remove": [element["id"] for element in rng.sample(elements, rng.choice([0, 1, 2, 5]))]}
    if rng.random() < 0.4:
        budgets = settings["budgets"].items()
        request["budgets"] = {name: limit * rng.choice([0, 0.25, 0.5, 1]) for name, limit in budgets}
    if rng.random() < 0.3:
        request["max_items"] = rng.randint(0, settings["max_items"])
    choices = [e for e in elements if e["id"] in kept and e["id"] not in request["remove"]]
    included = rng.sample(choices, min(len(choices), rng.choice([0, 0, 1, 2])))
    if plain.fits(limits(settings, request), included):
        request["include"] = [element["id"] for element in included]
    return request


def limits(settings, request):
    budgets = settings.get("budgets", {}) | request.get("budgets", {})
    return settings | {
        "budgets": budgets,
        "max_items": request.get("max_items", settings.get("max_items", 100)),
    }


def optimum(settings, elements, request):
    left = [element for element in elements if element["id"] not in request.get("remove", ())]
    sets = plain.feasible_sets(limits(settings, request), left)
    return next(value for value, ids in sets if ids >= set(request.get("include", ())))


def check(settings, elements, request, answer):
    by_id, include = {element["id"]: element for element in elements}, request.get("include", [])
    chosen = [by_id[id_] for id_ in answer.ids]
    assert len(set(answer.ids)) == len(answer.ids)
    assert not set(answer.ids) & set(request.get("remove", ()))
    assert answer.ids[: len(include)] == include
    assert plain.fits(limits(settings, request), chosen)
    for size in range(len(chosen) + 1):
        gained = sum(item.gain for item in answer.items[:size])
        assert gained == pytest.approx(plain.value(settings, chosen[:size]), rel=1e-9, abs=0)
    assert answer.value == pytest.approx(plain.value(settings, chosen), rel=1e-9, abs=0)
    assert answer.used == pytest.approx(
        {name: sum(e["costs"][name] for e in chosen) for name in answer.budgets}
    )
    assert answer.value <= answer.upper_bound < math.inf
    json.dumps(answer.to_dict(), allow_nan=False)
