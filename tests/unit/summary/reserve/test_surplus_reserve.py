import random

import numpy as np
import pytest

from benchmarks.large import reference_cases
from streamer import Summary
from tests.support.ladders import feed, summarise


def rare_labels():
    """Many elements share 100 labels. Each of 30 weak ones has a label of its own."""
    rng = random.Random(0)
    features = [[*range(100), 100 + rng.randrange(5)] for _ in range(2000)] + [[200 + k] for k in range(30)]
    rng.shuffle(features)
    return [{"id": str(id_), "features": labels} for id_, labels in enumerate(features)]


@pytest.mark.parametrize("max_kept", [None, 100])
def test_weak_elements_with_rare_labels_are_kept_and_the_answer_is_proved_the_best(max_kept):
    summary = Summary(max_items=40, robustness=2, max_kept=max_kept)
    summary.add(rare_labels())
    answer = summary.recommend()
    assert answer.value == answer.upper_bound == 135


@pytest.mark.parametrize("objective", ["coverage", "facility-location", "saturated-coverage"])
def test_the_bound_is_never_over_the_worth_of_all_labels(objective):
    rng = np.random.default_rng(0)
    matrix = (rng.random((5000, 300)) < 0.05) * 1.0
    summary = Summary(objective=objective, max_items=18, robustness=1, reserve=5)
    summary.add_matrix(matrix, ids=range(5000))
    answer = summary.recommend()
    assert answer.value < answer.upper_bound <= 300 * (1 + 1e-8)


def test_memory_stays_flat_while_levels_rise_on_labels_that_keep_changing():
    def drifting(start, count):
        rng = random.Random(start)
        return [
            {"id": str(k), "features": {str(k // 4 + j): 1.001**k * rng.random() for j in range(12)}}
            for k in range(start, start + count)
        ]

    settings = {"objective": "facility-location", "max_items": 10, "robustness": 2, "max_memory": 2**22}
    ladder = summarise(settings, drifting(0, 8000))
    early, reserves = ladder.stats(), ladder._engine.reserves
    feed(ladder, drifting(8000, 24_000))
    assert 0 < reserves.duals.size <= 1024
    assert reserves.ceilings is None
    assert ladder.stats().bytes <= 1.25 * early.bytes
    assert not ladder.stats().shed


@pytest.mark.parametrize(("name", "least"), [("rail507", 0.97), ("planted-cover", 0.97), ("fans-30", 0.99)])
def test_long_answers_are_near_the_best_known_and_proved_so(name, least, shared):
    cases, known = reference_cases()
    case = cases[name]()
    budgets, costs = ({"cost": case.budget}, {"cost": case.costs}) if case.budget else ({}, None)
    summary = Summary(max_items=case.max_items, budgets=budgets)
    summary.add_matrix(case.matrix, ids=range(case.matrix.shape[0]), costs=costs)
    for step in known[name]["steps"]:
        answer = summary.recommend(step["remove"])
        assert case.matrix[answer.rows].max(axis=0).sum() == answer.value >= least * step["best_known"]
        assert step["best_known"] <= answer.upper_bound <= answer.value / 0.85


def test_the_names_of_dropped_labels_make_way_for_those_of_kept_ones():
    summary = Summary(objective="facility-location", max_items=2, robustness=1, reserve=4, max_memory=2**21)
    for k in range(400):
        summary.add({"id": k, "features": {f"label {k} {j}": 1.05**k for j in range(10)}})
    assert [len(item.covers) for item in summary.recommend(explain=True).items] == [10, 10]
