"""The arrays are laid out seldom, and no larger than the data asks for."""

import random
import subprocess
import sys

import pytest

from streamer._model.problem import Problem
from streamer._summary.engine import Engine
from streamer._summary.ladder import Ladder
from tests.support.ladders import feed, kept_ids, summarise


def drawn_from(labels, count, size):
    rng = random.Random(0)
    return [{"id": str(k), "features": rng.sample(labels, size)} for k in range(count)]


def test_a_few_labels_scattered_over_a_wide_range_take_no_more_than_their_text():
    numbers = random.Random(1).sample(range(10**6), 3000)
    settings = {"max_items": 50, "robustness": 50, "max_memory": 2**26}
    as_numbers = summarise(settings, drawn_from(numbers, 1500, 200))
    as_text = summarise(settings, drawn_from([f"sku-{x}" for x in numbers], 1500, 200))
    restored = Ladder.restore(as_numbers.problem, as_numbers.state())
    assert kept_ids(restored) == kept_ids(as_text)
    assert max(as_numbers.stats().bytes, restored.stats().bytes) < 1.5 * as_text.stats().bytes


def test_a_store_of_full_buckets_is_not_laid_out_every_few_elements(monkeypatch):
    layouts, lay_out = [], Engine.lay_out
    monkeypatch.setattr(Engine, "lay_out", lambda *args, **more: layouts.append(lay_out(*args, **more)))
    ladder = summarise({"max_items": 3, "robustness": 2000}, drawn_from(range(10**12), 16000, 250))
    assert ladder.stats().size > 10_000
    assert len(layouts) < 140


@pytest.mark.parametrize("objective", ["coverage", "facility-location"])
def test_a_summary_that_has_filled_its_cap_opens_whole(objective):
    ladder = Ladder(Problem(objective=objective, max_items=4, robustness=400, max_memory=2**20))
    for element in drawn_from(range(2000), 2000, 100):
        if feed(ladder, [element]).stats().shed:
            break
        restored = Ladder.restore(ladder.problem, ladder.state())
        assert not restored.stats().shed
        assert restored.stats().size == ladder.stats().size
    assert ladder.stats().shed


def test_full_buckets_have_no_table_of_pages():
    settings = {"max_items": 2, "robustness": 100, "buckets": "paper"}
    ladder = summarise(settings, drawn_from(range(10**6), 4000, 200))
    stats, table = ladder.stats(), 10**6 // 128
    assert stats.bytes < stats.buckets * table / 2


@pytest.mark.parametrize("objective", ["coverage", "facility-location"])
def test_after_the_warm_up_no_stream_waits_for_a_kernel(objective):
    script = f"""
import gc, numba
from producers._generated import dense, rising, skewed
from streamer._model.problem import Problem
from streamer._summary.ladder import Ladder
from streamer._summary.warm_up import warm_up

def loaded():
    kernels = [one for one in gc.get_objects() if type(one) is numba.core.registry.CPUDispatcher]
    return {{(one.__name__, len(one.signatures)) for one in kernels if one.signatures}}

problem = Problem(objective="{objective}", budgets={{"c1": 10}}, max_items=10, champions=1, threads=2)
warm_up(problem)
before = loaded()
for stream in dense(8000), rising(8000), skewed(8000):
    ladder = Ladder(problem)
    for batch in stream:
        ladder.add(batch)
    ladder.state(), ladder.contents()
assert loaded() == before, loaded() - before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
