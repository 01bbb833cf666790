"""The ladder's edges: empty streams, limits, memory, screening and custom objectives."""

import json
import random

import numba
import numpy as np
import pytest

from streamer._answers.answering import Answerer
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._model.request import Request
from streamer._summary.ladder import Ladder
from streamer._summary.snapshots import container
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support import plain
from tests.support.ladders import batches, feed, kept_ids, random_settings, random_stream, summarise


def element(id_, features, cost=1, **more):
    return {"id": id_, "costs": {"a": cost}, "features": features, **more}


def churn(count, start=0):
    """Ids and labels never come back, and values keep rising."""
    rng = random.Random(start)
    return [
        element(k, {str(5 * k + j): 1.002**k * rng.random() for j in range(5)}, rng.uniform(1, 3))
        for k in range(start, start + count)
    ]


def allocated(ladder):
    def arrays(part):
        if isinstance(part, tuple | list):
            return [
                array for item in part if item is not getattr(part, "work", None) for array in arrays(item)
            ]
        return [part] if isinstance(part, np.ndarray) else []

    held = arrays([ladder._engine.state[2:], ladder._engine._lookup, ladder._engine._gains])
    tables = ladder._engine._table_bytes
    return sum({array.ctypes.data: array.nbytes for array in held if array.size}.values()) + tables


def best_value(ladder):
    return Answerer(StoredSnapshot.take(ladder)).recommend(Request()).value


def test_empty_stream_keeps_nothing():
    ladder = summarise({"budgets": {"a": 1}, "prune": True}, [])
    assert kept_ids(ladder) == ladder.layout() == []
    assert (ladder.stats().size, ladder.stats().guesses, ladder.stats().robustness_left) == (0, 0, 20)


@pytest.mark.parametrize("robustness", [0, 20])
def test_elements_over_budget_or_worth_nothing_are_counted_and_skipped(robustness):
    stream = [element("fits", ["x"], 0.1 + 0.2), element("dear", ["y"], 0.3001), element("void", {"z": 0}, 0)]
    ladder = summarise({"budgets": {"a": 0.3}, "robustness": robustness}, stream)
    assert kept_ids(ladder) == ["fits"]
    assert (ladder.elements_seen, ladder.stats().over_budget, ladder.stats().zero_value) == (3, 1, 1)


def test_a_number_and_its_decimal_text_are_one_label_and_other_spellings_are_not():
    labels = [
        7,
        "7",
        "07",
        "7.0",
        "+7",
        " 7",
        -7,
        "-7",
        10**18,
        str(10**18),
        10**18 - 1,
        "9" * 18,
        "é",
        "0",
        0,
    ]
    kept = summarise({"budgets": {"a": 1}}, [element("e", labels)]).contents().kept
    assert len(kept.labels) == len({str(label) for label in labels})


def test_an_update_that_weakens_a_kept_element_is_applied_and_stays_kept():
    settings = {"objective": "facility-location", "budgets": {"a": 10}, "max_items": 10, "robustness": 2}
    ladder = summarise(settings, [*churn(500), element("star", {"x": 1000})])
    feed(ladder, [element("star", {"x": 1e-9}), *churn(3000, start=500)])
    kept = ladder.contents().kept
    assert kept.weights[kept.indptr[kept_ids(ladder).index("star")]] == 1e-9
    assert ladder.stats().robustness_left == 1


def test_new_meta_spends_no_robustness_however_often_it_comes():
    ladder = summarise({"budgets": {"a": 10}}, [element("e", ["x"])])
    feed(ladder, [element("e", ["x"], meta=[k, "." * 5000]) for k in range(200)])
    assert json.loads(ladder.contents().kept.metas.at(0))[0] == 199
    assert ladder.stats().robustness_left == 20


def test_a_vector_sent_again_in_another_batch_is_a_repeat():
    rng = np.random.default_rng(0)
    stream = [{"id": k, "costs": {}, "vector": rng.normal(size=96).tolist()} for k in range(80)]
    ladder = summarise({"objective": "facility-location", "targets": rng.normal(size=(33, 96))}, stream)
    for one in stream:
        feed(ladder, [one])
    assert ladder.stats().spent == 0


def test_a_deleted_element_leaves_no_bytes_in_the_state():
    ladder = summarise({"budgets": {"a": 10}}, [element("secret-id", [123456789], meta="secret-meta")])
    traces = [b"secret-id", b"secret-meta", (123456789).to_bytes(8, "little")]
    assert all(trace in container.pack("test", 1, ladder.state()) for trace in traces)
    assert ladder.delete(["secret-id", "unknown"]) == 1
    assert not any(trace in container.pack("test", 1, ladder.state()) for trace in traces)


def test_retired_guesses_give_their_memory_back():
    settings = {"objective": "facility-location", "budgets": {"a": 10}, "max_items": 10, "max_memory": 2**23}
    ladder, sizes = Ladder(Problem(**settings)), []
    for start in range(0, 16_000, 1000):
        sizes.append(feed(ladder, churn(1000, start)).stats().bytes)
        assert sizes[-1] == allocated(ladder)
        assert ladder.stats().size <= ladder.capacity()
    assert max(sizes[8:]) <= 1.5 * max(sizes[:4])
    assert not ladder.stats().shed


@pytest.mark.parametrize("buckets", ["capped", "paper"])
@pytest.mark.parametrize("cap", [2**16, 2**18])
def test_at_the_cap_it_sheds_and_still_answers_well(buckets, cap):
    settings = {"objective": "facility-location", "budgets": {"a": 10}, "buckets": buckets, "max_memory": cap}
    ladder, stream = Ladder(Problem(**settings)), churn(3000)
    for start in range(0, len(stream), 100):
        assert allocated(feed(ladder, stream[start : start + 100])) <= cap
    assert ladder.stats().shed
    assert not ladder.contents().withstands(ladder.problem, np.arange(0))
    uncapped = summarise(settings | {"max_memory": 2**30}, stream)
    assert best_value(ladder) >= 0.75 * best_value(uncapped)


def test_one_element_too_large_for_the_cap_does_not_evict_the_rest():
    stream = [element("small", ["x"]), element("huge", list(range(50_000)))]
    ladder = summarise({"budgets": {"a": 10}, "max_memory": 2**17}, stream)
    assert kept_ids(ladder) == ["small"]
    assert ladder.contents().certificate.densities[1] == 50_000
    assert ladder.stats().shed


def test_an_element_too_wide_to_index_is_kept_outside_the_buckets():
    settings = {"budgets": {"a": 10}, "max_items": 10, "max_memory": 2**24}
    ladder = summarise(settings, churn(1000))
    before = set(kept_ids(ladder))
    feed(ladder, [element("wide", list(range(150_000)))])
    assert len(before - set(kept_ids(ladder))) <= 1
    assert "wide" in kept_ids(ladder)
    assert ladder.stats().shed


def test_meta_too_large_for_what_the_cap_leaves_drops_only_its_element():
    settings = {"budgets": {"a": 10}, "robustness": 12_000, "reserve": 0, "max_memory": 2**16}
    stream = [element("before", ["x"]), element("wordy", ["y"], meta="." * 15_000), element("after", ["z"])]
    assert kept_ids(summarise(settings, stream)) == ["before", "after"]


def test_an_id_that_is_updated_often_freezes_buckets_only_once():
    def frozen():
        shelves = [partition for guess in ladder.layout() for partition in guess["partitions"]]
        return sum(bucket["frozen"] for shelf in shelves for bucket in shelf["buckets"])

    ladder = summarise({"budgets": {"a": 10}, "max_items": 10}, [element("hot", list(range(9))), *churn(30)])
    feed(ladder, [element("hot", list(range(9)), 2)])
    once = frozen()
    feed(ladder, [element("hot", list(range(9)), 1 + k / 100) for k in range(50)])
    assert 0 < frozen() == once


@pytest.mark.parametrize("seed", range(10))
def test_equal_vectors_tie_the_same_way_however_the_stream_is_cut(seed):
    rng = np.random.default_rng(seed)
    settings = {"objective": "facility-location", "targets": rng.normal(size=(33, 96)), "max_items": 3}
    vectors = rng.normal(size=(12, 96)).tolist()
    stream = [{"id": k, "costs": {}, "vector": vectors[rng.integers(12)]} for k in range(400)]
    assert kept_ids(summarise(settings, stream, random.Random(seed))) == kept_ids(summarise(settings, stream))


def test_a_custom_function_that_raises_as_the_ladder_starts_loses_no_held_element():
    settings = {"objective": "custom", "function": lambda elements: 1 / (2 - len(elements)), "robustness": 3}
    ladder = Ladder(Problem(**settings))
    with pytest.raises(InputError):
        feed(ladder, [element(id_, []) for id_ in "abcd"])
    assert kept_ids(Ladder.restore(ladder.problem, ladder.state())) == list("abcd")


def test_restoring_under_a_smaller_cap_sheds():
    settings = {"objective": "facility-location", "budgets": {"a": 10}}
    ladder = Ladder.restore(Problem(**settings, max_memory=2**17), summarise(settings, churn(2000)).state())
    assert ladder.stats().shed
    assert 0 < allocated(ladder) <= 2**17


def test_a_cap_too_small_for_the_settings_is_refused():
    with pytest.raises(InputError, match="max_memory is 65,536 bytes"):
        Ladder(Problem(robustness=100_000, max_memory=2**16))


@pytest.mark.parametrize("buckets", ["capped", "paper"])
@pytest.mark.parametrize("seed", range(15))
def test_what_a_stale_state_screens_out_no_later_state_accepts(buckets, seed):
    rng = random.Random(seed)
    settings = random_settings(rng, buckets=buckets)
    stream, cut = random_stream(rng, settings, 400), rng.choice([0, 3, 30, 200])
    stale, screened = summarise(settings, stream[:cut]), summarise(settings, stream[:cut])
    for batch in batches(stale.problem, stream[cut:]):
        rows, dropped = stale.screen(batch)
        screened.add(batch.take(rows))
        screened.absorb(dropped)
    whole = summarise(settings, stream)
    assert kept_ids(screened) == kept_ids(whole)
    assert screened.stats() == whole.stats()
    assert (
        screened.contents().certificate.densities.tolist() == whole.contents().certificate.densities.tolist()
    )
    assert stale.stats() == summarise(settings, stream[:cut]).stats()


def best_weights(elements):
    return plain.value({"objective": "facility-location"}, [{"features": dict(e.features)} for e in elements])


@numba.njit
def distinct_labels(indptr, labels, weights):
    return sum([labels[k] not in labels[:k] for k in range(len(labels))])


@pytest.mark.parametrize(
    ("function", "twin"), [(f"{__name__}:best_weights", "facility-location"), (distinct_labels, "coverage")]
)
@pytest.mark.usefixtures("without_surplus_reserve")
def test_a_custom_function_keeps_what_its_built_in_twin_keeps(function, twin):
    rng = random.Random(3)
    settings = {"budgets": {"a": 8, "b": 10}, "max_items": 5, "robustness": 3}
    stream = random_stream(rng, settings | {"objective": twin}, 300)
    problem = Problem(**settings, objective="custom", function=function)
    ladder = feed(
        Ladder.restore(problem, feed(Ladder(problem), stream[:150], rng).state()), stream[150:], rng
    )
    assert kept_ids(ladder) == kept_ids(summarise(settings | {"objective": twin}, stream))
    assert set(ladder.contents().names.values()) == {
        label
        for e in stream
        if e["id"] in kept_ids(ladder)
        for label in plain.features({}, e)
        if label[0] == "t"
    }


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda elements: 1 / (2 - len(elements)), "set of 2 that ends with 'b', raised ZeroDivisionError"),
        (lambda elements: -1, "returned -1.0"),
        ("no_such_module:f", "'no_such_module:f' cannot be loaded"),
        (None, "no function was given"),
    ],
)
def test_a_faulty_custom_function_is_named(function, message):
    settings = {"objective": "custom", "function": function, "budgets": {"a": 10}, "robustness": 0}
    with pytest.raises(InputError, match=message):
        summarise(settings, [element("a", ["x"]), element("b", ["y"])])


def test_a_ladder_that_keeps_a_very_wide_element_opens_again():
    ladder = summarise({"max_items": 2}, [{"id": "wide", "features": list(range(5000))}])
    assert kept_ids(Ladder.restore(ladder.problem, ladder.state())) == ["wide"]
