"""The kernels keep exactly what a plain-Python reading of the algorithms keeps."""

import json
import random

import pytest

from streamer._model.problem import Problem
from streamer._summary.ladder import Ladder
from tests.support import plain
from tests.support.ladders import (
    assert_same,
    feed,
    kept_ids,
    random_element,
    random_settings,
    random_stream,
    read_plainly,
    summarise,
)
from tests.support.plain_ladder import PlainLadder

pytestmark = pytest.mark.usefixtures("without_surplus_reserve")

RULES = [
    {"buckets": "capped"},
    {"buckets": "paper"},
    {"algorithm": "algnum"},
    {"algorithm": "algsize"},
    {"algorithm": "algnum", "buckets": "capped"},
]
each_rule = pytest.mark.parametrize("rule", RULES, ids=lambda rule: "-".join(rule.values()))


def exact_settings(rng, **fixed):
    """Square roots and logarithms round, so these streams would tie by chance in one reading only."""
    return random_settings(
        rng, objective=rng.choice(["coverage", "facility-location", "saturated-coverage"]), **fixed
    )


@each_rule
@pytest.mark.parametrize("seed", range(12))
def test_kernels_fill_the_same_buckets_however_the_stream_is_cut(rule, seed):
    rng = random.Random(seed)
    settings = exact_settings(rng, **rule)
    elements = random_stream(rng, settings, 150 if rule.get("buckets") == "capped" else 50)
    if seed % 3 == 0:
        elements.sort(key=lambda element: plain.value(settings, [element]), reverse=seed % 2 == 0)
    elements += rng.sample(elements, 20)
    reading = read_plainly(settings, elements)
    for cutter in (None, rng, rng):
        assert_same(summarise(settings, elements, cutter), reading)


@pytest.mark.parametrize("objective", ["facility-location", "feature-sqrt", "feature-log1p"])
@pytest.mark.parametrize("seed", range(4))
def test_real_weights_fill_the_same_buckets(objective, seed):
    rng = random.Random(seed)
    settings = random_settings(rng, objective=objective)
    elements = random_stream(rng, settings, 120)
    for element in elements:
        element["features"] = {str(label): rng.lognormvariate(0, 2) for label in element["features"]}
    assert_same(summarise(settings, elements, rng), read_plainly(settings, elements))


@pytest.mark.parametrize("scale", [2.0**-90, 1.0, 2.0**40], ids=["tiny", "plain", "huge"])
@pytest.mark.parametrize("seed", range(4))
def test_gains_too_fine_for_single_precision_are_told_apart(scale, seed):
    rng = random.Random(seed)
    settings = {"objective": "facility-location", "budgets": {"a": 4}, "max_items": 4, "robustness": 9}
    settings["label_weights"] = {"x": 2.0**90 if scale > 1 else 1}
    elements = [
        {"id": str(id_), "costs": {"a": 3}, "features": {"x": scale * (2**9 + rng.randrange(64) * 2.0**-30)}}
        for id_ in range(9)
    ]
    guesses = [plain.value(settings, elements[:1]) * 2.0**-34]
    ladder = feed(Ladder(Problem(**settings), guesses=guesses), elements)
    assert_same(ladder, read_plainly(settings, elements, guesses))
    assert 1 < ladder.stats().buckets < 9


@pytest.mark.parametrize("targets", [0, 7])
@pytest.mark.parametrize("objective", ["coverage", "facility-location"])
@pytest.mark.parametrize("label_weights", [None, {"2": 3, 0: 0.5}])
def test_vectors_fill_the_same_buckets(targets, objective, label_weights):
    rng = random.Random(targets)
    settings = {"objective": objective, "budgets": {"a": 8}, "max_items": 6, "robustness": 3}
    settings["label_weights"] = label_weights
    settings["targets"] = [[rng.randint(-8, 8) / 4 for _ in range(5)] for _ in range(targets)] or None
    elements = [
        {
            "id": str(id_),
            "costs": {"a": rng.randint(1, 24) / 8},
            "vector": [rng.randint(-8 if targets else 0, 8) / 4 * rng.choice([0, 1, 1, 4]) for _ in range(5)],
        }
        for id_ in range(150)
    ]
    assert_same(summarise(settings, elements, rng), read_plainly(settings, elements))


@pytest.mark.parametrize(
    "settings",
    [
        {"buckets": "paper", "robustness": 0, "max_items": 4},
        {"algorithm": "algnum", "robustness": 0, "max_items": 4},
        {"buckets": "capped", "robustness": 120, "max_items": 256},
    ],
    ids=["paper", "algnum", "capped"],
)
def test_a_bucket_that_the_counters_allocate_gets_used(settings):
    settings = settings | {"budgets": {"a": settings["max_items"]}, "epsilon": 10}
    copies = [
        {"id": str(id_), "costs": {"a": settings["max_items"] // 2}, "features": [0]} for id_ in range(160)
    ]
    reading = read_plainly(settings, copies)
    assert any(
        any(buckets[initial:])
        for instance in reading.instances.values()
        for buckets, initial in zip(instance.partitions, instance.initial, strict=True)
    )
    assert_same(summarise(settings, copies, random.Random(0)), reading)


@each_rule
@pytest.mark.parametrize("seed", range(6))
def test_prune_keeps_the_same_and_leaves_the_live_ladder_alone(rule, seed):
    rng = random.Random(seed)
    settings = exact_settings(rng, **rule)
    elements = random_stream(rng, settings, 50)
    reading = read_plainly(settings, elements)
    ladder = summarise(settings | {"prune": True}, elements, rng)
    assert kept_ids(ladder) == list(reading.pruned().kept())
    assert ladder.stats().size == len(reading.kept())


@each_rule
def test_given_guesses_are_run_as_they_are(rule):
    rng = random.Random(1)
    settings = exact_settings(rng, max_items=8, **rule)
    elements, guesses = random_stream(rng, settings, 80), [40.0, 10.0, 25.0]
    assert_same(
        feed(Ladder(Problem(**settings), guesses=guesses), elements),
        read_plainly(settings, elements, guesses),
    )


@pytest.mark.parametrize("seed", range(30))
def test_deletions_updates_and_restores_follow_the_plain_reading(seed):
    rng = random.Random(seed)
    settings = exact_settings(rng)
    problem = Problem(**settings)
    ladder, reading, sent = Ladder(problem), PlainLadder(settings), []
    for step in range(120):
        id_, roll = str(rng.randrange(step + 1)), rng.random()
        if roll < 0.08:
            assert ladder.delete([id_, id_]) == (id_ in reading.kept())
            reading.delete(id_)
            continue
        if roll < 0.12:
            ladder = Ladder.restore(problem, ladder.state())
        element = random_element(rng, settings, id_ if roll < 0.3 else step)
        if roll > 0.85 and sent:
            element = rng.choice(sent) | {"meta": {"step": step}}
            element["features"] = dict(reversed(plain.features({}, element).items()))
        sent.append(element)
        feed(ladder, [element])
        reading.add(element)

    assert_same(ladder, reading)
    metas = ladder.contents().kept.metas
    assert [json.loads(metas.at(row) or "null") for row in range(metas.size)] == [
        element.get("meta") for element in reading.kept().values()
    ]
    assert ladder.stats().spent == reading.spent
    assert ladder.elements_seen == len(sent)


@pytest.mark.parametrize("objective", ["coverage", "facility-location"])
def test_outgrowing_the_first_arrays_changes_nothing(objective):
    rng = random.Random(5)
    settings = {"objective": objective, "budgets": {"a": 8}, "max_items": 4, "robustness": 2}
    elements = [
        {
            "id": f"{id_:0200}",
            "costs": {"a": rng.randint(4, 32) / 8},
            "features": {str(x): rng.randint(1, 9) for x in rng.sample(range(3 * id_ + 9), 5 + id_ // 2)},
        }
        for id_ in range(100)
    ]
    ladder = Ladder(Problem(**settings, max_memory=2**20))
    at_first = ladder.stats().bytes
    feed(ladder, elements, rng)
    assert ladder.stats().bytes > at_first
    assert not ladder.stats().shed
    assert_same(ladder, read_plainly(settings, elements))
