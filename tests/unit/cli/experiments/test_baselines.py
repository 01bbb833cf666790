import random

import numpy as np
import pytest

from streamer._cli.experiments import baselines, thresholds
from streamer._cli.experiments.greedy import greedy
from tests.support import plain, plain_baselines
from tests.support.experiments import dataset, normalised_stream, rows_of


def cases(count):
    for seed in range(count):
        rng = random.Random(seed)
        settings, elements = normalised_stream(rng, rng.randint(1, 25), rng.choice([1, 2, 3]))
        yield rng, settings, elements, dataset(settings, elements).pool


@pytest.mark.parametrize("pad", [False, True])
def test_greedy_takes_what_its_plain_reading_takes(pad):
    for rng, settings, elements, pool in cases(80):
        budget, left = rng.choice([8, 8, 13, 40]), [e for e in elements if rng.random() < 0.8]
        expected = plain_baselines.greedy(settings, left, budget, pad)
        chosen = greedy(pool, np.array(rows_of(left), np.int64), budget, pad=pad)
        assert chosen.rows.tolist() == rows_of(expected)
        assert chosen.value == plain.value(settings, expected)


@pytest.mark.parametrize("name", ["marginal_ratio", "multidimensional"])
def test_threshold_baseline_keeps_its_plain_readings_best_set(name):
    for rng, settings, elements, pool in cases(200):
        budget = rng.choice([8, 8, 16, 64])
        guesses = [rng.choice([3, 9, 15, 21, 42, 105]) * 1.0 for _ in range(rng.choice([1, 3]))]
        expected = plain_baselines.best_guess(
            getattr(plain_baselines, name), settings, elements, budget, guesses
        )
        chosen = getattr(thresholds, name)(pool, pool.rows, budget, np.array(guesses))
        assert chosen.rows.tolist() == rows_of(expected)
        assert chosen.value == plain.value(settings, expected)


def test_guesses_span_the_optimum():
    for _, settings, elements, _ in cases(40):
        pool = dataset(settings, elements[:9]).pool
        guesses = thresholds.guesses_for(pool, pool.rows, pool.budget, 1.5)
        assert guesses[0] <= plain.optimum(settings, elements[:9]) <= guesses[-1]
        assert guesses[1:] == pytest.approx(1.5 * guesses[:-1])


def test_top_by_density_divides_by_the_largest_cost():
    for _, settings, elements, pool in cases(40):
        ranked = sorted(elements, key=lambda e: -plain.value(settings, [e]) / max(e["costs"].values()))
        assert baselines.top_by_density(pool, 6).tolist() == sorted(rows_of(ranked[:6]))


def test_uniform_sample_is_seeded_and_favours_no_element():
    pool = dataset(*normalised_stream(random.Random(0), 20, 1)).pool
    samples = [baselines.uniform_sample(pool, 5, seed).tolist() for seed in range(2000)]
    assert samples[7] == baselines.uniform_sample(pool, 5, 7).tolist()
    assert {len(set(sample)) for sample in samples} == {5}
    assert np.bincount(np.ravel(samples)) == pytest.approx([500] * 20, abs=80)


def test_every_baseline_reaches_the_size_where_its_rule_can():
    elements = [{"id": str(i), "costs": {"c": 1 + i % 7 / 4}, "features": [i]} for i in range(300)]
    pool = dataset({"budgets": {"c": 8}, "max_items": 8}, elements).pool
    kept = baselines.baselines(pool, 57, lambda _: np.array([4.0, 6.0]), seed=0, with_greedy=True)
    assert [len(set(rows)) for rows in kept.values()] == [57] * 5


@pytest.mark.parametrize(
    ("size_at", "nearest"),
    [
        (lambda budget: min(budget, 30), 30),
        (lambda budget: 40 if budget == 32 else 3, 40),
        (lambda budget: 48 if budget < 70 else 90, 48),
        (lambda budget: 8 * budget, 64),
    ],
    ids=["never enough", "falls again", "jumps over", "too many from the start"],
)
def test_robustified_rule_that_misses_the_size_keeps_its_nearest_set(size_at, nearest):
    assert len(baselines.robustified(lambda budget: np.arange(int(size_at(budget))), 8, 50)) == nearest
