"""A part for each group, against a dict of the live elements and brute force."""

import json
import random

import numpy as np
import pytest

from streamer import InputError, Snapshot, Summary
from streamer._model.problem import Problem
from streamer._summary.ladder import Ladder
from streamer._summary.parts import groups
from streamer._summary.parts.group_keys import group_key
from streamer._summary.parts.lookup import GroupLookup
from tests.support import plain, terms
from tests.support.environment import SAMPLES
from tests.support.generated.churn import churning_settings, live_after, play, random_events
from tests.support.ladders import feed, kept_ids


def offer(number, shop, price=1, labels=None):
    rng = random.Random(number)
    features = labels or rng.sample(range(200), rng.randint(1, 12))
    return {"id": str(number), "costs": {"price": price}, "features": features, "meta": {"shop": shop}}


def market(**settings):
    return Summary(**{"budgets": {"price": 10}, "max_items": 3, "group_by": ["shop"]} | settings)


def counts(summary):
    return [summary.stats()[f"{kind}_groups"] for kind in ("whole", "summarised", "shared")]


def test_small_groups_stay_right_and_guaranteed_after_any_number_of_changes():
    rng, summary, live = random.Random(0), market(robustness=0), {}
    for _ in range(60):
        changes = [offer(rng.randrange(300), rng.randrange(30), rng.randint(1, 12)) for _ in range(50)]
        gone = [str(rng.randrange(300)) for _ in range(10)]
        summary.add(changes)
        live |= {element["id"]: element for element in changes}
        assert summary.delete(gone) == sum(live[id_]["costs"]["price"] <= 10 for id_ in live.keys() & gone)
        live = {id_: element for id_, element in live.items() if id_ not in gone}
    settings = {"objective": "coverage", "budgets": {"price": 10}, "max_items": 3}
    for shop in range(30):
        request = {"where": {"shop": [shop, shop + 1]}}
        answer = summary.recommend(solver="enumerate", **request)
        shelf = [element for element in live.values() if element["meta"]["shop"] in (shop, shop + 1)]
        assert answer.guaranteed
        assert answer.value == terms.optimum(settings, shelf, request)
    assert counts(summary) == [30, 0, 0]


def test_a_large_group_keeps_what_its_own_ladder_would_and_wears_alone():
    elements = [offer(number, "large" if number % 4 else "small") for number in range(3500)]
    summary = market(robustness=2)
    summary.add(elements)
    alone = feed(
        Ladder(Problem(budgets={"price": 10}, max_items=3, robustness=2)),
        [e for e in elements if int(e["id"]) % 4],
    )
    large = {id_ for id_ in summary.snapshot().ids if int(id_) % 4}
    assert set(kept_ids(alone)) <= large
    assert len(large) <= 1000
    assert counts(summary) == [1, 1, 0]

    def ask(shop):
        answer = summary.recommend(where={"shop": shop})
        return answer.guaranteed, answer.robustness_left

    assert ask("large") == (True, 2)
    summary.delete(kept_ids(alone)[:3] + [str(4 * number) for number in range(50)])
    assert (ask("large"), ask("small")) == ((False, 0), (True, 2))


def test_repeats_and_new_meta_cost_a_large_group_nothing():
    summary = market(robustness=2)
    summary.add(elements := [offer(number, "a") for number in range(1500)])
    kept = set(summary.snapshot().ids)
    summary.add(
        element | {"meta": {"shop": "a", "title": "new"}} for element in elements if element["id"] in kept
    )
    answer = summary.recommend(where={"shop": "a"})
    assert (answer.guaranteed, answer.robustness_left) == (True, 2)
    assert {item.meta["title"] for item in answer.items} == {"new"}


def grouped_stream(seed, count):
    rng = random.Random(seed)
    settings = churning_settings(rng, reserve=rng.choice([0, 2, 6]), group_by=["kind"])
    return rng, settings, random_events(rng, settings, count, changes=rng.choice([0, 0.1, 0.5]))


@pytest.mark.parametrize("seed", range(16))
def test_groups_are_the_same_however_the_stream_is_cut_or_interrupted(seed, monkeypatch):
    monkeypatch.setattr(groups, "LEAST_WHOLE", 6)
    rng, settings, events = grouped_stream(seed, 250)

    def fingerprint(summary):
        contents = summary.contents()
        parts = [GroupLookup(contents).part(np.array([group_key("kind", kind)])) for kind in "abc"]
        facts = [(kind, part.spent, part.certificate.densities.tolist()) for part, kind in parts]
        return kept_ids(summary), facts

    assert fingerprint(play(settings, events, rng)) == fingerprint(play(settings, events))


def test_what_a_group_records_is_true_of_every_element_that_it_lacks(monkeypatch):
    monkeypatch.setattr(groups, "LEAST_WHOLE", 6)
    kinds, checked = set(), 0
    for seed in range(40):
        _, settings, events = grouped_stream(seed, 200)
        summary, live, most = play(settings, events), live_after(events), settings["max_items"]
        kept, lookup = kept_ids(summary), GroupLookup(summary.contents())
        assert set(kept) <= live.keys()
        assert len(kept) == summary.stats().size <= settings.get("max_kept", len(kept))
        for element in map(live.get, live.keys() - set(kept)):
            costs = [element["costs"][name] * most / limit for name, limit in settings["budgets"].items()] + [
                1
            ]
            for value in element["meta"]["kind"] if plain.fits(settings, [element]) else ():
                part, kind = lookup.part(np.array([group_key("kind", value)]))
                densities, mean_costs = part.certificate.densities, part.certificate.averages @ costs
                least = (densities[mean_costs > 0] * mean_costs[mean_costs > 0]).min()
                assert plain.value(settings, [element]) <= least * (1 + 1e-9), seed
                kinds, checked = kinds | {kind}, checked + 1
    assert kinds >= {"summarised", "shared"}
    assert checked > 1000


def test_at_the_cap_the_largest_groups_give_way_first_and_only_then_are_groups_shared():
    summary = market(max_kept=600)
    summary.add(offer(number, number // 3) for number in range(150))
    summary.add(offer(number, "large") for number in range(150, 1000))
    assert counts(summary) == [50, 1, 0]
    assert summary.recommend(where={"shop": 7}).guaranteed
    summary.add(offer(number, number) for number in range(1000, 1500))
    whole, summarised, shared = counts(summary)
    assert whole + summarised + shared == 551
    assert min(whole, shared) > 150
    answer = summary.recommend(where={"shop": 1499})
    assert "no part of its own" in answer.note
    assert not answer.guaranteed
    assert answer.upper_bound >= len(offer(1499, 0)["features"])
    assert len(summary.snapshot()) <= 600


def test_memory_stays_under_its_cap_and_many_shared_groups_are_counted_roughly():
    summary = market(max_memory=2**20)
    for start in range(0, 20_000, 2000):
        summary.add(offer(number, number // 2) for number in range(start, start + 2000))
        assert summary.stats()["bytes"] <= 2**20
    assert sum(counts(summary)) == pytest.approx(10_000, rel=0.1)


def test_groups_that_come_and_go_leave_nothing_behind(tmp_path):
    summary = market()
    for start in range(0, 6000, 500):
        summary.add(
            offer(number, f"user{number}", labels=[f"secret{number}"]) for number in range(start, start + 500)
        )
        summary.delete(range(start, start + 500))
    summary.save(tmp_path / "s")
    assert counts(summary) == [0, 0, 0]
    assert b"secret" not in (tmp_path / "s").read_bytes()


def test_a_deleted_element_leaves_its_groups_ladder_too(tmp_path):
    summary = market()
    summary.add(offer(number, "a") for number in range(500))
    summary.add(offer(0, "a", labels=list(range(100))) | {"id": "erase-me"})
    summary.add(offer(number, "a") for number in range(500, 1500))
    assert summary.delete(["erase-me"]) == 1
    summary.save(tmp_path / "s")
    assert b"erase-me" not in (tmp_path / "s").read_bytes()


def test_a_shelf_tells_the_same_faults_as_the_whole_summary():
    summary = market()
    summary.add([offer(1, "north"), offer(2, "south") | {"meta": {"shop": "south", "tag": "x"}}])
    assert 'Did you mean "north"' in summary.recommend(where={"shop": "nort"}).note
    assert "together" in summary.recommend(where={"shop": "north", "tag": "x"}).note
    assert summary.recommend(where={"shop": "north"}, max_per={"tag": 1}).ids == ["1"]
    with pytest.raises(InputError, match="does not meet the condition"):
        summary.recommend(where={"shop": "north"}, include=["2"])
    with pytest.raises(InputError, match='no kept element has the field "tga"'):
        summary.recommend(where={"shop": "north", "tga": "x"})


def test_the_library_warns_of_a_field_that_no_element_has():
    summary = market(group_by=["shpo"])
    summary.add(offer(1, "north"))
    with pytest.warns(
        UserWarning, match='group_by: no kept element has the field "shpo". Did you mean "shop"'
    ):
        summary.recommend()


def test_a_custom_objective_has_groups_too(monkeypatch):
    monkeypatch.setattr(groups, "LEAST_WHOLE", 20)
    summary = market(
        objective="custom",
        function=lambda set_: len({x for e in set_ for x in e.features}),
        reserve=4,
        robustness=0,
    )
    summary.add(offer(n, n % 2, labels=[f"x{n % 7}", f"y{n % 2}", f"z{n % 5}"]) for n in range(200))
    assert counts(summary) == [0, 2, 0]
    assert summary.recommend(where={"shop": 1}).value == 7


@pytest.mark.parametrize("name", ["groups-v2", "groups-window-v2", "groups-auto-targets-v2", "groups-v3"])
def test_stored_groups_open_whole_and_go_on(name):
    """The elements are generated. Shops 11 and 13 have one each, and shop 0 has more than it keeps."""
    snapshot, summary = (
        Snapshot.load(SAMPLES / f"{name}.streamer"),
        Summary.load(SAMPLES / f"{name}.streamer"),
    )
    expected = json.loads((SAMPLES / "groups-values.json").read_text())[name]
    assert set(summary.snapshot().ids) >= set(snapshot.ids) or "auto" in name
    for source in snapshot, summary:
        small, large = (source.recommend(where={"shop": shop}) for shop in (11, 0))
        assert (small.ids, small.guaranteed, large.guaranteed) == (
            ["11"],
            True,
            name in ("groups-v3", "groups-window-v2"),
        )
        assert expected["value"] * 0.99 <= large.value <= large.upper_bound
        assert large.upper_bound >= expected["value"]
    content = {"vector": [1, 2, 3]} if "auto" in name else {"features": [1]}
    summary.add({"id": "new", "meta": {"shop": "new", "at": 1500}} | content)
    assert summary.recommend(where={"shop": "new"}).ids == ["new"]


def test_a_large_group_keeps_its_cheapest_for_a_basket_that_must_have_one():
    summary = market()
    summary.add([offer(0, "a", 0.1, labels=[0]), *(offer(number, "a", 3) for number in range(1, 3000))])
    assert summary.recommend(budgets={"price": 1}, min_per={"shop": {"a": 1}}).ids == ["0"]
