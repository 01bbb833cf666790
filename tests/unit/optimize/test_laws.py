"""What every objective in the catalogue must meet."""

import random

import pytest

from streamer._model import objectives
from streamer._optimize.objectives.formula import module_of
from tests.support import plain
from tests.support.ladders import OBJECTIVES

SATURATION = 3.0


def samples(objective):
    rng = random.Random(objective)
    for _ in range(300):
        weights = [rng.expovariate(rng.choice([0.2, 5])) for _ in range(rng.randint(2, 6))]
        yield rng, weights if objectives.OBJECTIVES[objective].weighted else [1.0] * len(weights)


def worth(objective, weights):
    return plain.by_gains({"objective": objective, "saturation": SATURATION}, weights)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_gains_add_up_to_the_formula_in_any_order_and_diminish(objective):
    for rng, weights in samples(objective):
        elements = [{"features": {"x": weight}} for weight in rng.sample(weights, len(weights))]
        settings = {"objective": objective, "saturation": SATURATION}
        assert worth(objective, weights) == pytest.approx(plain.value(settings, elements))
        late = worth(objective, weights) - worth(objective, weights[:-1])
        early = worth(objective, weights[1:]) - worth(objective, weights[1:-1])
        assert 0 <= late <= early + 1e-12


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_linear_bound_holds_at_any_dual_and_surpluses_fall_as_it_rises(objective):
    module = module_of(objective)
    intercept, surplus, encoded = module.intercept.py_func, module.surplus, getattr(module, "encoded", list)
    for rng, weights in samples(objective):
        low, high = sorted(rng.uniform(0, SATURATION) for _ in range(2))
        for dual in (0.0, low, high):
            bound = intercept(dual, SATURATION) + sum(
                _run(surplus, dual, weight) for weight in encoded(weights)
            )
            assert worth(objective, weights) <= bound + 1e-12
        assert _run(surplus, high, weights[0]) <= _run(surplus, low, weights[0]) + 1e-12


def _run(function, *numbers):
    """Run a function, and those that it calls, as plain Python."""
    names = {name: getattr(value, "py_func", value) for name, value in function.py_func.__globals__.items()}
    return type(function.py_func)(function.py_func.__code__, names)(*numbers, SATURATION)
