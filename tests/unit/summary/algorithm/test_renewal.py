"""A summary whose best elements keep being deleted takes weaker ones in again, with no rebuild."""

import random

import pytest

from streamer import Summary
from tests.support import plain

SETTINGS = {"budgets": {"price": 60}, "max_items": 10}


def product(rng, id_):
    labels = rng.sample(range(3000), min(300, int(3 * rng.paretovariate(1.3))))
    return {"id": str(id_), "costs": {"price": rng.randint(2, 12)}, "features": labels}


def greedy_value(products):
    chosen, covered, room = [], set(), 60
    while len(chosen) < 10 and (fitting := [p for p in products if p["costs"]["price"] <= room]):
        chosen.append(
            max(fitting, key=lambda p: len(set(p["features"]) - covered) / (p["costs"]["price"] + 6))
        )
        covered |= set(chosen[-1]["features"])
        room -= chosen[-1]["costs"]["price"]
    return plain.value({}, chosen)


def sell_out(summary, live):
    ids = summary.recommend(solver="greedy").ids
    summary.delete(ids)
    for id_ in ids:
        del live[id_]
    return len(ids)


@pytest.mark.parametrize("rounds", [2, 8, 200])
@pytest.mark.parametrize("max_kept", [None, 300])
def test_sending_the_live_catalogue_again_restores_the_answer(rounds, max_kept):
    rng, summary = random.Random(rounds), Summary(**SETTINGS, max_kept=max_kept)
    live = {str(id_): product(rng, id_) for id_ in range(5000)}
    summary.add(live.values())
    sold = 0
    while rounds and (count := sell_out(summary, live)):
        sold, rounds = sold + count, rounds - 1
    summary.add(live.values())
    answer, best = summary.recommend(), greedy_value(list(live.values()))
    assert answer.value >= 0.99 * best
    assert answer.upper_bound >= best
    assert answer.guaranteed == (sold <= 20 and max_kept is None)


def test_it_never_runs_empty_while_products_arrive_as_fast_as_they_sell():
    rng, summary = random.Random(0), Summary(**SETTINGS)
    live = {str(id_): product(rng, id_) for id_ in range(5000)}
    summary.add(live.values())
    for round_ in range(150):
        count = sell_out(summary, live)
        assert count >= 5
        new = {id_: product(rng, id_) for id_ in (f"{round_}-{k}" for k in range(count))}
        live |= new
        summary.add(new.values())
    assert summary.recommend().upper_bound >= greedy_value(list(live.values()))


def growing(k, price=1):
    return {"id": str(k), "costs": {"price": price}, "features": {f"x{k}": 1.01**k}}


def test_updating_every_element_does_not_keep_them_all():
    summary = Summary(objective="facility-location", budgets={"price": 5}, max_items=5)
    summary.add(version for k in range(2500) for version in (growing(k), growing(k, 0.9)))
    assert len(summary.snapshot()) < 1200


def test_a_summary_that_shrinks_after_many_updates_is_the_same_in_any_batches():
    def kept(size):
        summary = Summary(objective="facility-location", budgets={"price": 5}, max_items=5)
        summary.add(map(growing, range(400)))
        summary.add(growing(399, 1 - k / 1e4) for k in range(len(summary.snapshot()) - 1))
        for start in range(400, 1000, size):
            summary.add(growing(3 * k) for k in range(start, start + size))
        return summary.snapshot().ids

    assert kept(600) == kept(10)
