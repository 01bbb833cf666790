import random

import pytest

from streamer._cli.experiments.greedy import greedy
from streamer._cli.experiments.protocols import OnePass
from tests.support import plain
from tests.support.experiments import dataset
from tests.support.ladders import kept_ids, random_settings, random_stream, summarise


def streams(count):
    for seed in range(count):
        rng = random.Random(seed)
        settings = random_settings(rng)
        elements = random_stream(rng, settings, 40)
        usable = [e for e in elements if plain.fits(settings, [e]) and plain.value(settings, [e]) > 0]
        yield settings, elements, usable


def test_rows_are_the_usable_elements_under_every_objective():
    for settings, elements, usable in streams(100):
        pool = dataset(settings, elements).pool
        assert pool.singles.tolist() == pytest.approx([plain.value(settings, [e]) for e in usable])
        chosen = greedy(pool, pool.rows, pool.budget)
        assert plain.fits(settings, [usable[row] for row in chosen.rows])
        assert chosen.value == pytest.approx(plain.value(settings, [usable[row] for row in chosen.rows]))


def test_one_pass_keeps_what_the_service_keeps():
    for settings, elements, usable in streams(30):
        summaries = OnePass(dataset(settings | {"reserve": 7}, elements)).summaries()
        for name, more in [("AlgMult", {"reserve": 0}), ("With reserve", {"reserve": 7})]:
            expected = kept_ids(summarise(settings | more, elements))
            assert {usable[row]["id"] for row in summaries[name]} == set(expected)


@pytest.mark.parametrize("targets", [None, [[1, -1, 0], [0, 2, 1]]])
def test_vectors_are_scored_as_the_service_scores_them(targets):
    settings = {"objective": "facility-location", "targets": targets}
    elements = [{"id": i, "vector": vector} for i, vector in enumerate([[1, 2, 0], [3, 0, 1], [0, 0, 4]])]
    pool = dataset(settings, elements).pool
    assert greedy(pool, pool.rows, pool.budget).value == plain.value(settings, elements)


def test_an_id_counts_in_its_last_version():
    elements = [
        {"id": "a", "costs": {"c": 1}, "features": [1, 2, 3]},
        {"id": "b", "costs": {"c": 1}, "features": [4, 5]},
        {"id": "a", "costs": {"c": 1}, "features": [6]},
        {"id": "b", "costs": {"c": 99}, "features": [4, 5]},
    ]
    assert dataset({"budgets": {"c": 5}}, elements).pool.singles.tolist() == [1]


def test_a_vertex_can_be_left_out_of_its_own_neighbourhood():
    elements = [
        {"id": "7", "features": ["7", "ann", "8"]},
        {"id": "ann", "features": ["ann", "7"]},
        {"id": "alone", "features": ["alone"]},
    ]
    assert dataset({}, elements).pool.singles.tolist() == [3, 2, 1]
    assert dataset({}, elements, without_own_label=True).pool.singles.tolist() == [2, 1]


@pytest.mark.parametrize(("cost", "knapsacks"), [(1, 1), (0.5, 2)])
def test_the_count_of_items_is_a_knapsack_only_where_it_can_bind(cost, knapsacks):
    elements = [{"id": i, "costs": {"c": cost}, "features": [i]} for i in range(20)]
    assert dataset({"budgets": {"c": 10}, "max_items": 10}, elements).pool.knapsacks == knapsacks
