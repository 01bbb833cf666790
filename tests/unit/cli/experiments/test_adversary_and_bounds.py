import random

import numpy as np
import pytest

from streamer._cli.experiments.adversary import attack
from streamer._cli.experiments.bounds import upper_bound
from streamer._cli.experiments.protocols import OnePass, PaperProtocol
from tests.support import plain, plain_baselines
from tests.support.experiments import dataset, normalised_stream, rows_of
from tests.support.ladders import random_settings, random_stream
from tests.support.plain_ladder import PlainLadder


def test_adversary_removes_the_union_of_all_answers_until_none_is_left():
    for seed in range(20):
        rng = random.Random(seed)
        settings, elements = normalised_stream(rng, 40, 1)
        summaries = {
            name: sorted(rng.sample(range(40), size)) for name, size in [("a", 8), ("b", 15), ("c", 20)]
        }
        protocol = PaperProtocol(dataset(settings, elements))
        rounds = list(attack({name: protocol.solver(np.array(rows)) for name, rows in summaries.items()}))

        removed = set()
        for round_ in rounds:
            answers = {
                name: plain_baselines.greedy(
                    settings, [elements[row] for row in rows if row not in removed], 8
                )
                for name, rows in summaries.items()
            }
            assert round_.removed.tolist() == sorted(removed)
            assert round_.values == {name: plain.value(settings, z) for name, z in answers.items()}
            removed = removed.union(*map(rows_of, answers.values()))
        assert set(rounds[-1].removed) == set().union(*summaries.values())
        assert rounds[-2].removed.size < rounds[-1].removed.size


def test_upper_bound_is_never_under_the_optimum():
    for seed in range(250):
        rng = random.Random(seed)
        settings = random_settings(rng)
        elements = random_stream(rng, settings, 8)
        pool = dataset(settings, elements).pool
        assert upper_bound(pool, pool.rows) >= plain.optimum(settings, elements) * (1 - 1e-9)


def spread(costs_and_values):
    return [
        {"id": str(i), "costs": costs, "features": {str(i): value}}
        for i, (costs, value) in enumerate(costs_and_values)
    ]


def test_bound_for_one_knapsack_is_greedys_value_over_its_factor():
    settings = {"objective": "facility-location", "budgets": {"c": 10}, "max_items": 10}
    elements = spread([({"c": 3}, 30 - i) for i in range(8)])
    pool = dataset(settings, elements).pool
    assert upper_bound(pool, pool.rows) == pytest.approx(plain_baselines.greedy_bound(settings, elements, 10))


def test_bound_for_two_knapsacks_is_five_times_multidimensionals_value():
    settings = {"objective": "facility-location", "budgets": {"a": 10, "b": 10}, "max_items": 10}
    pool = dataset(settings, spread([({"a": 2, "b": 3}, 7)] * 8)).pool
    assert upper_bound(pool, pool.rows) == 5 * 21


def test_bound_holds_where_greedy_skips_the_best_element():
    settings = {"objective": "facility-location", "budgets": {"c": 10}, "max_items": 10}
    elements = spread([({"c": 1}, 11), ({"c": 10}, 100), ({"c": 9}, 1)])
    pool = dataset(settings, elements).pool
    assert plain_baselines.greedy_bound(settings, elements, 10) < 100 <= upper_bound(pool, pool.rows)


def test_papers_protocol_prunes_each_of_three_guesses_on_its_own():
    dropped = 0
    for seed in range(10):
        rng = random.Random(seed)
        settings, elements = normalised_stream(rng, 60, rng.choice([1, 2]))
        expected = set()
        for guess in [40, 60, 90]:
            ladder = PlainLadder(settings | {"buckets": "paper", "robustness": 0}, [guess])
            for element in elements:
                ladder.add(element)
            expected |= set(ladder.pruned().kept())
        kept = PaperProtocol(dataset(settings, elements), estimate=80).summaries()["AlgMult"]
        assert kept.tolist() == sorted(map(int, expected))
        dropped += len(elements) - len(kept)
    assert dropped > 0


def test_one_pass_solver_answers_within_the_budgets_without_the_removed():
    for seed in range(20):
        rng = random.Random(seed)
        settings, elements = normalised_stream(rng, 30, 2)
        rows, removed = (np.array(sorted(rng.sample(range(30), count))) for count in (20, 10))
        answer = OnePass(dataset(settings, elements)).solver(rows)(removed)
        chosen, left = [elements[row] for row in answer.rows], set(rows) - set(removed)
        assert set(answer.rows) <= left
        assert plain.fits(settings, chosen)
        assert answer.value == plain.value(settings, chosen)
        assert answer.value >= max(plain.value(settings, [elements[row]]) for row in left)
