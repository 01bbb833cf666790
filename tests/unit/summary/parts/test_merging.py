"""Summaries that are pickled, copied and merged."""

import copy
import pickle
import random
from pathlib import Path

import numpy as np
import pytest

from streamer import InputError, Snapshot, Summary
from tests.support import terms
from tests.support.ladders import OBJECTIVES, random_settings


def elements(start, end):
    rng = random.Random(start)
    return [{"id": n, "features": rng.sample(range(300), rng.randint(1, 20))} for n in range(start, end)]


def summary_of(stream, **settings):
    summary = Summary(**{"max_items": 3} | settings)
    summary.add(stream)
    return summary


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
@pytest.mark.parametrize("settings", [{}, {"window": "1h"}, {"group_by": ["shop"]}])
def test_a_copy_goes_on_alone_as_the_original_would(clone, settings):
    stream = [element | {"meta": {"shop": element["id"] % 2}} for element in elements(0, 3000)]
    first = summary_of(stream[:2500], **settings)
    second, before = clone(first), first.snapshot().ids
    second.add(stream[2500:])
    assert clone(first).snapshot().ids == clone(first.snapshot()).ids == before
    first.add(stream[2500:])
    assert second.recommend().items == first.recommend().items


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_bound_of_merged_shards_covers_all_that_they_dropped(objective):
    dropped = 0
    for seed in range(12):
        rng = random.Random(seed)
        settings = random_settings(
            rng, objective=objective, max_items=2, robustness=0, reserve=rng.choice([0, 2])
        )
        stream = [terms.described(rng, settings, f"e{n}", 8) for n in range(60)]
        merged = summary_of(stream[:20], **settings)
        merged.merge(summary_of(stream[20:35], **settings)).merge(
            summary_of(stream[35:50], **settings).snapshot()
        )
        merged.add(stream[50:])
        kept = merged.snapshot().ids
        request = {"remove": rng.sample(kept, len(kept) * (seed % 3) // 2)}
        terms.check(settings, stream, request, merged.recommend(**request))
        assert merged.stats()["elements_seen"] == 60
        dropped += 60 - len(kept)
    assert dropped > 200


def test_a_merge_keeps_the_guarantee_only_if_the_other_dropped_nothing(tmp_path):
    summary = summary_of(elements(0, 2000)).merge(summary_of(elements(2000, 2010)))
    assert summary.recommend().guaranteed
    summary.merge(summary_of(elements(3000, 5000))).save(tmp_path / "s")
    assert not Summary.load(tmp_path / "s").recommend().guaranteed
    assert not summary.stats()["shed"]


def test_many_merges_leave_a_summary_of_the_usual_size():
    merged = Summary(max_items=3)
    for start in range(0, 20_000, 1000):
        merged.merge(summary_of(elements(start, start + 1000)))
    assert len(merged.snapshot()) < 1.5 * len(summary_of(elements(0, 20_000)).snapshot())


def test_of_an_id_in_both_the_others_version_wins():
    ours, theirs = (summary_of([{"id": "a", "features": labels}]) for labels in (["x", "y"], ["z"]))
    assert ours.merge(theirs).recommend(explain=True).items[0].covers == ("z",)


def test_other_settings_are_refused_by_name():
    with pytest.raises(InputError, match="max_items is 4 there, and 3 here"):
        Summary(max_items=3).merge(Summary(max_items=4))
    found = [Summary(targets="auto:2", max_items=2) for _ in range(2)]
    for seed, summary in enumerate(found):
        summary.add_matrix(np.random.default_rng(seed).random((50, 3)), ids=range(50))
    with pytest.raises(InputError, match="found its own targets"):
        found[0].merge(found[1])
    assert found[0].merge(copy.copy(found[0])).stats()["elements_seen"] == 100


def test_the_command_merges_saved_summaries_and_snapshots(cli):
    shards = [summary_of(elements(start, start + 900)) for start in (0, 900, 1800)]
    shards[0].save("a")
    shards[1].save("b")
    shards[2].snapshot().save("c")
    assert "of 2,700 elements" in cli("merge", "c", "a", "b", "-o", "all").out
    assert Snapshot.load("all").recommend().value >= max(shard.recommend().value for shard in shards)
    Summary.load("all").add(elements(3000, 3001))
    Summary(max_items=9).save("other")
    assert (
        "Cannot merge other, which has other settings: max_items" in cli("merge", "a", "other", "-o", "x").err
    )
    assert "would be overwritten" in cli("merge", "a", "b", "-o", "a").err
    assert not Path("x").exists()
