"""Generated streams on which a simpler summary fails. docs/how-it-works/experiments.md describes both."""

import random

import pytest

from streamer._cli.experiments.adversary import attack
from streamer._cli.experiments.baselines import TOP_DENSITY
from streamer._cli.experiments.evaluation import compare
from streamer._cli.experiments.protocols import WITH_RESERVE, OnePass
from tests.support.experiments import dataset

SETTINGS = {"budgets": {"c": 10}, "max_items": 10, "robustness": 20}


def stream(seed, label_sets):
    elements = [{"id": i, "costs": {"c": 1}, "features": labels} for i, labels in enumerate(label_sets)]
    return random.Random(seed).sample(elements, len(elements))


def apart(count, size, first=0):
    return [list(range(first + i * size, first + (i + 1) * size)) for i in range(count)]


@pytest.mark.parametrize("seed", range(3))
def test_near_copies_crowd_out_the_top_by_density_but_not_algmult(seed):
    rng = random.Random(seed)
    copies = [rng.sample(labels, 98) for labels in apart(2, 100) for _ in range(1500)]
    data = dataset(SETTINGS, stream(seed, copies + apart(300, 80, first=200)))
    # Two copies and eight others, before and after any 20 removals.
    optimum = 2 * 98 + 8 * 80

    sizes, points = compare(OnePass(data), seed, removals=20)

    assert sizes[TOP_DENSITY] == sizes["AlgMult"] < data.pool.size / 4
    assert points[-1].removed >= 20
    for point in points:
        assert point.on_all == optimum
        assert point.values[TOP_DENSITY] <= 200
        assert point.values["AlgMult"] == point.values[WITH_RESERVE] == optimum


@pytest.mark.parametrize("seed", range(3))
def test_summary_with_no_robustness_loses_nearly_everything(seed):
    data = dataset(SETTINGS, stream(seed, apart(10, 2000) + apart(1000, 20, first=20_000)))
    protocol = OnePass(data)
    solvers = {f"m={m}": protocol.solver(protocol.summaries(m)["AlgMult"]) for m in (0, 20)}

    before, after, *_ = attack(solvers)

    assert before.values == {"m=0": 10 * 2000, "m=20": 10 * 2000}
    assert len(after.removed) == 10
    assert after.values == {"m=0": 0, "m=20": 10 * 20}
