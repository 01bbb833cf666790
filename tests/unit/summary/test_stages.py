"""Screens, threads and the form of the buckets' state change the work, and never the summary."""

import random
from collections import Counter

import numpy as np
import pytest

from producers import _generated as generated
from streamer._model.problem import Problem
from streamer._summary import engine
from streamer._summary.gains.dense_rows import DenseRows
from streamer._summary.ladder import Ladder
from streamer._summary.memory import capacity
from streamer._summary.reserve import surplus_reserve
from tests.support.ladders import feed, random_element, random_settings

SETTINGS = {"budgets": {"c1": 10}, "max_items": 10, "robustness": 5}
STREAMS = {
    "sparse coverage": ({}, generated.skewed, {"labels": 5000}),
    "champions": ({"champions": 2}, generated.skewed, {"labels": 3000}),
    "overlap": ({}, generated.overlapping, {}),
    "rising": ({"objective": "facility-location"}, generated.rising, {}),
    "dense": ({"objective": "facility-location"}, generated.dense, {"dimension": 70}),
    "dense and curved": ({"objective": "feature-sqrt"}, generated.dense, {"dimension": 20}),
    "dense and saturated": (
        {"objective": "saturated-coverage", "saturation": 3},
        generated.dense,
        {"dimension": 20},
    ),
    "targets": (
        {"objective": "facility-location", "targets": generated.targets(40, dimension=24)},
        generated.vectors,
        {"dimension": 24},
    ),
}


def all_that_is_known(ladder):
    contents = ladder.contents()
    dropped, kept = contents.certificate.max_dropped, contents.kept
    arrays = [
        kept.ids.data,
        kept.weights,
        contents.certificate.densities,
        *dropped.duals,
        dropped.multipliers,
    ]
    stats = ladder.stats()
    counts = stats.elements_seen, stats.over_budget, stats.zero_value, stats.spent
    return [array.tolist() for array in [*arrays, *(dropped.ceilings or ())]], counts, ladder.layout()


def summary_of(name, rows_a_batch, count=6000, **more):
    settings, stream, options = STREAMS[name]
    [whole], ladder = (
        stream(count, batch_size=count, **options),
        Ladder(Problem(**SETTINGS | settings | more)),
    )
    for start in range(0, count, rows_a_batch):
        ladder.add(whole.take(np.arange(start, min(count, start + rows_a_batch))))
    return ladder


def counted(monkeypatch, module, name):
    counts = Counter()
    function = getattr(module, name)

    def count(*arguments):
        counts[name] += 1
        return function(*arguments)

    monkeypatch.setattr(module, name, count)
    return counts


@pytest.fixture
def eager_threads(monkeypatch):
    monkeypatch.setattr(engine, "_LABELS_A_THREAD", 1)
    monkeypatch.setattr(engine, "_KEPT_IN_VAIN", 2)


@pytest.mark.usefixtures("eager_threads")
@pytest.mark.parametrize("name", STREAMS)
def test_any_batch_size_and_count_of_threads_gives_the_summary_of_no_screen_at_all(name, monkeypatch):
    calls = counted(monkeypatch, engine, "screen_by_gain")
    screened = [
        summary_of(name, rows, threads=threads)
        for rows, threads in [(6000, None), (37, 1), (6000, 2), (700, 5)]
    ]
    assert calls["screen_by_gain"] > 20
    monkeypatch.setattr(engine.Engine, "_screen", lambda *_: None)
    expected = all_that_is_known(summary_of(name, 6000))
    assert [all_that_is_known(ladder) == expected for ladder in screened] == [True] * 4


@pytest.mark.usefixtures("eager_threads")
@pytest.mark.parametrize("seed", range(25))
def test_screens_change_nothing_under_updates_renewals_and_a_cap(seed, monkeypatch):
    rng = random.Random(seed)
    settings = random_settings(rng, champions=rng.choice([0, 1]), max_kept=rng.choice([None, 40]))
    elements = [random_element(rng, settings, rng.randrange(250)) for _ in range(900)]
    screened = feed(Ladder(Problem(**settings, threads=3)), elements, rng)
    monkeypatch.setattr(engine.Engine, "_screen", lambda *_: None)
    assert all_that_is_known(screened) == all_that_is_known(feed(Ladder(Problem(**settings)), elements))


@pytest.mark.parametrize("name", ["dense", "dense and curved", "dense and saturated"])
def test_dense_rows_keep_what_the_index_does(name, monkeypatch):
    by_rows = summary_of(name, 500)
    monkeypatch.setattr(capacity, "_SPARSEST_ROW", 0)
    by_index = summary_of(name, 500)
    assert [isinstance(ladder._engine._gains, DenseRows) for ladder in (by_rows, by_index)] == [True, False]
    assert all_that_is_known(by_rows) == all_that_is_known(by_index)


def test_a_long_sparse_stream_takes_few_solves_and_few_returns_to_python(monkeypatch):
    solves, calls = counted(monkeypatch, surplus_reserve, "solve"), counted(monkeypatch, engine, "offer")
    ladder = Ladder(Problem(**SETTINGS | {"robustness": 20}))
    for batch in generated.skewed(1_000_000, batch_size=65_536):
        ladder.add(batch)
    assert solves["solve"] <= 2
    assert calls["offer"] < 120


def test_a_reserve_of_very_long_rows_is_solved_less_often_than_it_is_cut(monkeypatch):
    solves = counted(monkeypatch, surplus_reserve, "solve")
    ladder = Ladder(Problem(max_items=10, robustness=20))
    for batch in generated.overlapping(6000, size=4000, batch_size=500):
        ladder.add(batch)
    assert 0 < solves["solve"] <= ladder._engine.state.tally[0]["cuts"] // 3 + 1
