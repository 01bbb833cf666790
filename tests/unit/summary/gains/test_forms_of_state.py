"""Bits, bytes and forgotten full buckets are only quicker: the plain reading keeps the same elements."""

import random

import pytest

from streamer._model.problem import Problem
from streamer._summary.ladder import Ladder
from tests.support.ladders import assert_same, batches, feed, kept_ids, read_plainly, summarise

pytestmark = pytest.mark.usefixtures("without_surplus_reserve")

SETTINGS = {"budgets": {"a": 4}, "max_items": 4, "robustness": 2, "reserve": 0, "epsilon": 1.0}
SPELLINGS = {
    "close": lambda x, _: x,
    "far apart": lambda x, _: x * 10**12,
    "text": lambda x, _: f"tag {x}",
    "mixed": lambda x, _: [x, str(x), f"tag {x}", x * 10**12][x % 4],
    "drifting": lambda x, position: x + 4000 * (position // 15),
}


def element(id_, features, cost=1):
    return {"id": str(id_), "costs": {"a": cost}, "features": features}


@pytest.mark.parametrize("max_memory", [2**21, 2**28], ids=["cramped", "roomy"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_coverage_over_many_pages_with_repeated_labels(spelling, max_memory):
    rng, spell = random.Random(spelling), SPELLINGS[spelling]
    themes = [rng.sample(range(6000), 300) for _ in range(4)]
    elements = [
        element(
            k,
            [spell(x, k) for x in rng.choices(rng.choice(themes), k=rng.randint(100, 400 + 10 * k))],
            rng.randint(4, 16) / 8,
        )
        for k in range(60)
    ]
    ladder = summarise(SETTINGS | {"max_memory": max_memory}, elements[:40], rng)
    ladder = feed(Ladder.restore(ladder.problem, ladder.state()), elements[40:], rng)
    assert not ladder.stats().shed
    assert_same(ladder, read_plainly(SETTINGS, elements))


@pytest.mark.parametrize("doublings", [0, 1, 9], ids=["level", "rising", "leaping"])
@pytest.mark.parametrize("labels", [20, 200, 1100])
def test_facility_location_as_weights_and_labels_outgrow_the_bytes(labels, doublings):
    rng, settings = random.Random(labels), SETTINGS | {"objective": "facility-location"}
    elements = [
        element(
            k,
            {
                str(x): rng.randint(1, 2**12) / 2**12 * 2.0 ** (k // 12 * doublings)
                for x in rng.sample(range(labels * (k + 25) // 64), labels // 3)
            },
            rng.randint(4, 16) / 8,
        )
        for k in range(40)
    ]
    assert_same(summarise(settings, elements, rng), read_plainly(settings, elements))


@pytest.mark.parametrize("seed", range(6))
def test_gains_too_fine_for_bytes_are_told_apart(seed):
    rng, settings = random.Random(seed), SETTINGS | {"objective": "facility-location", "robustness": 9}
    elements = [element(k, {str(x): 1 + rng.randrange(64) * 2.0**-10 for x in range(70)}) for k in range(30)]
    guesses = [1.0, 2.0, 4.0, 8.0]
    ladder = feed(Ladder(Problem(**settings), guesses=guesses), elements)
    assert_same(ladder, read_plainly(settings, elements, guesses))


def falling_costs(rng, objective):
    settings = {"objective": objective, "budgets": {"a": 8, "b": 8}, "max_items": 8, "robustness": 1}
    elements = [
        {
            "id": str(k),
            "costs": {name: rng.randint(max(0, 16 - k // 8), 20 - k // 10) / 16 for name in "ab"},
            "features": {str(x): rng.randint(1, 8) / 8 for x in rng.sample(range(300), rng.randint(5, 9))},
        }
        for k in range(150)
    ]
    return settings | {"reserve": 0}, elements


@pytest.mark.parametrize("objective", ["coverage", "facility-location", "saturated-coverage"])
@pytest.mark.parametrize("seed", range(3))
def test_a_late_cheap_element_fits_a_bucket_that_nothing_before_it_fitted(objective, seed):
    rng = random.Random(seed)
    settings, elements = falling_costs(rng, objective)
    ladder = summarise(settings, elements[:70], rng)
    ladder = feed(Ladder.restore(ladder.problem, ladder.state()), elements[70:], rng)
    assert_same(ladder, read_plainly(settings, elements))


def test_a_screen_passes_a_cheap_element_that_only_a_nearly_full_bucket_takes():
    # Five fill the first bucket to 7.5 of 8, and the other three buckets hold the label "x".
    early = [element(k, [k if k < 5 else "x"], cost=1.5) for k in range(8)]
    ladder = feed(Ladder(Problem(**SETTINGS), guesses=[7.0]), [*early, element("refused", ["x"], cost=1.5)])
    late = [element("dear", ["x"], cost=1.5), element("cheap", ["x"], cost=0.25)]
    assert ladder.screen(*batches(ladder.problem, late))[0].tolist() == [1]
    assert kept_ids(feed(ladder, late)) == [*map(str, range(8)), "cheap"]


def test_a_kept_id_of_any_length_is_found_wherever_it_lies_in_a_batch():
    ids = ["x" * length + end for length in range(26) for end in ("a", "b", "\u00e9")]
    settings = SETTINGS | {"reserve": len(ids)}
    ladder = summarise(settings, [element(id_, list(range(50))) for id_ in ids], random.Random(0))
    assert all(ladder.keeps([id_]) for id_ in ids)
    assert ladder.keeps(reversed(ids)).all()
    assert not ladder.keeps(id_ + "a" for id_ in ids).any()
    # Each update is too weak to be looked at for its value alone.
    feed(ladder, [element(id_, [0], cost=4) for id_ in ids], random.Random(1))
    assert ladder.stats().spent == len(ids)
