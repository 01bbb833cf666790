"""Windows, against brute force on the elements that a plain reading leaves in them."""

import random
from dataclasses import replace

import numpy as np
import pytest

import streamer
from streamer._summary.snapshots.snapshot import StoredSnapshot
from streamer._summary.window import shares, skyband, window
from tests.support import plain
from tests.support.environment import SAMPLES
from tests.support.generated.vectors import clustered, coverage

pytestmark = pytest.mark.filterwarnings("ignore:.*window")

OBJECTIVES = ["coverage", "facility-location", "feature-sqrt", "saturated-coverage"]


@pytest.fixture
def cramped(monkeypatch):
    """Leave so little room that slices and the skyband drop most of a short stream."""

    def small(problem):
        found = shares.shares_of(problem)
        return found._replace(slice_problem=replace(found.slice_problem, reserve=1), skyband_size=4)

    monkeypatch.setattr(window, "shares_of", small)
    monkeypatch.setattr(skyband, "_BYTES_A_CUT", 1500)


def events(rng, count):
    """Return elements and ids to delete. Ids repeat, and some times are out of order or too late."""
    for step in range(count):
        if rng.random() < 0.15:
            yield str(rng.randrange(120))
        else:
            yield {
                "id": str(rng.randrange(120)),
                "costs": {"a": rng.randint(1, 7), "b": rng.randint(0, 5)},
                "features": {str(rng.randrange(4)): rng.randint(1, 6) / 2 for _ in range(rng.randint(0, 4))},
                "meta": {"t": step - rng.choice([0, 0, 0, 3, 25, 90])},
            }


def feed(summary, some):
    run = []
    for event in [*some, None]:
        if isinstance(event, dict):
            run.append(event)
        else:
            summary.add(run)
            summary.delete([event] if event else [])
            run = []


def in_window(stream, length):
    live = {}
    for event in stream:
        live.pop(event if isinstance(event, str) else event["id"], None)
        live |= {} if isinstance(event, str) else {event["id"]: event}
    end = max(event["meta"]["t"] for event in stream if isinstance(event, dict))
    return {id_: element for id_, element in live.items() if element["meta"]["t"] > end - length}


@pytest.mark.parametrize("seed", range(8))
def test_answers_hold_only_live_versions_and_no_set_in_the_window_beats_the_bound(seed, cramped):
    rng = random.Random(seed)
    settings = {"objective": OBJECTIVES[seed % 4], "budgets": {"a": 6, "b": 6}, "max_items": 2}
    summary = streamer.Summary(**settings, robustness=0, window=80, time_field="t")
    stream, dropped = list(events(rng, 200)), 0
    for end in range(40, 201, 40):
        feed(summary, stream[end - 40 : end])
        live = in_window(stream[:end], 80)
        assert set(summary.snapshot().ids) <= live.keys()
        assert summary.stats()["size"] == len(summary.snapshot())
        dropped += sum(plain.value(settings, [e]) > 0 for e in live.values() if plain.fits(settings, [e]))
        dropped -= len(summary.snapshot())
        for removed in [], summary.recommend().ids, summary.snapshot().ids:
            answer = summary.recommend(remove=removed)
            assert answer.value == pytest.approx(plain.value(settings, [live[id_] for id_ in answer.ids]))
            assert plain.optimum(settings, [live[id_] for id_ in live.keys() - removed]) <= answer.upper_bound
            assert not answer.guaranteed
    assert dropped > 0


@pytest.mark.parametrize("seed", range(4))
def test_restarts_queries_and_the_size_of_batches_change_nothing(seed, cramped, tmp_path):
    stream = [e for e in events(random.Random(seed), 200) if seed % 2 or isinstance(e, dict)]
    settings = {"budgets": {"a": 6}, "max_items": 2, "robustness": 1, "window": 48, "time_field": "t"}
    whole, pieces = streamer.Summary(**settings), streamer.Summary(**settings)
    feed(whole, stream)
    for step, event in enumerate(stream):
        feed(pieces, [event])
        if step % 23 == 0:
            pieces.recommend()
            pieces.save(tmp_path / "saved")
            pieces = streamer.Summary.load(tmp_path / "saved")
    assert pieces.snapshot().ids == whole.snapshot().ids
    assert replace(pieces.recommend(), snapshot="") == replace(whole.recommend(), snapshot="")


def test_on_a_stream_that_grows_weaker_the_oldest_unexpired_elements_are_found():
    summary = streamer.Summary(objective="facility-location", max_items=5, window=8000, time_field="t")
    for start in range(0, 22_000, 2200):
        times = range(start, start + 2200)
        summary.add({"id": t, "features": {t: 0.9998**t}, "meta": {"t": t}} for t in times)
        first, answer = max(0, times[-1] - 7999), summary.recommend()
        assert answer.value >= 0.99 * sum(0.9998**t for t in range(first, first + 5))
        assert answer.value >= 0.98 * answer.upper_bound


def test_the_caps_hold_for_the_whole_window():
    rng = np.random.default_rng(0)
    summary = streamer.Summary(max_items=5, window=3000, time_field="t", max_memory=2**20, max_kept=120)
    for start in range(0, 9000, 1000):
        times = range(start, start + 1000)
        summary.add(
            {"id": t, "features": rng.integers(0, 9999, 30).tolist(), "meta": {"t": t}} for t in times
        )
        assert summary.stats()["bytes"] <= 2**20
        assert len(summary.snapshot()) <= 120
    assert len(summary.recommend().items) == 5
    with pytest.raises(streamer.InputError, match="at least 524,288"):
        streamer.Summary(window=5, max_memory=2**17)
    with pytest.raises(streamer.InputError, match="at least 50"):
        streamer.Summary(window=5, max_items=10, max_kept=49)


def test_a_snapshot_has_the_names_of_its_labels_and_of_no_others(cramped, tmp_path):
    summary = streamer.Summary(
        objective="facility-location", max_items=2, robustness=0, window=200, time_field="t"
    )
    for start in range(0, 470, 47):
        times = range(start, start + 47)
        summary.add({"id": t, "features": {f"tag{t}": 0.99**t}, "meta": {"t": t}} for t in times)
        summary.save(tmp_path / "saved")
        summary, contents = (
            streamer.Summary.load(tmp_path / "saved"),
            StoredSnapshot.load(tmp_path / "saved").contents,
        )
        assert set(contents.names.values()) == {f"tag{id_}" for id_ in summary.snapshot().ids}


def count_labels(elements):
    return len({label for element in elements for label in element.features})


def test_a_custom_objective_has_a_window_too():
    summary = streamer.Summary(objective="custom", function=count_labels, window=10, time_field="t")
    summary.add({"id": t, "features": ["shared", f"own{t}"], "meta": {"t": t}} for t in range(30))
    answer = summary.recommend()
    assert (sorted(answer.rows), answer.value) == (list(range(20, 30)), 11)


def test_automatic_targets_follow_a_stream_that_drifts(tmp_path):
    vectors = np.vstack([clustered(1500, seed=1, clusters=5), -clustered(1500, seed=2, clusters=5)])
    summary = streamer.Summary(targets="auto:80", max_items=5, robustness=2, window=1200, time_field="t")
    summary.add_matrix(vectors, ids=range(3000), meta=[{"t": t} for t in range(3000)])
    summary.save(tmp_path / "saved")
    answer = streamer.Summary.load(tmp_path / "saved").recommend()
    assert min(answer.rows) >= 1800
    best = streamer.select(vectors[1800:], 5).value
    assert coverage(vectors[1800:], np.array(answer.rows) - 1800) >= 0.97 * best
    assert answer.value >= 0.6 * answer.upper_bound


def test_the_stored_sample_answers_and_goes_on():
    summary = streamer.Summary.load(SAMPLES / "window-v1.streamer")
    assert sorted(summary.recommend().ids) == ["10", "11", "8", "9"]
    summary.add({"id": "13", "costs": {"price": 1}, "features": ["new"], "meta": {"t": 13}})
    assert sorted(summary.recommend().ids) == ["10", "11", "13"]


@pytest.mark.parametrize("drifts", [False, True])
def test_slices_share_their_targets_until_the_stream_drifts(drifts):
    rng = np.random.default_rng(0)
    centres, count = rng.normal(size=(12, 24)), 12_000
    topics = rng.integers(6, size=count) + 6 * (drifts & (np.arange(count) >= count // 2))
    vectors = centres[topics] + 0.5 * rng.normal(size=(count, 24))
    summary = streamer.Summary(targets="auto:200", max_items=6, window=4000, time_field="t")
    summary.add_matrix(vectors, ids=range(count), meta=[{"t": row} for row in range(count)])
    answer = summary.recommend()
    assert set(topics[answer.rows]) == set(topics[-1000:])
    assert answer.value >= 0.9 * answer.upper_bound
