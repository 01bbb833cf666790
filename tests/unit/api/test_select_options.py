"""The metrics, objectives and constraints of `streamer.select`, against brute force."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.spatial.distance import cdist

import streamer
from streamer._optimize.representatives import large
from tests.support.generated.vectors import clustered, coverage, share_of_the_way, unit

SHOPS = pd.DataFrame(
    {
        "id": ["n1", "n2", "s1", "s2", "w1", "w2", "e1", "e2"],
        "lat": [37.80, 37.80, 37.61, 37.61, 37.72, 37.73, 37.71, 37.72],
        "lon": [-122.41, -122.42, -122.40, -122.41, -122.50, -122.50, -122.37, -122.37],
    }
)


@pytest.fixture(params=["whole matrix", "graph", "sample", "cells", "sample, unproved"])
def way(request, monkeypatch):
    """Send a few dozen rows each way that many would go."""
    if request.param != "whole matrix":
        monkeypatch.setattr(large, "WHOLE_ROWS", 12)
        monkeypatch.setattr(large, "_SIDE", 7)
        monkeypatch.setattr(large, "_LEAST_NEIGHBOURS", 2)
        monkeypatch.setattr(large, "_NEIGHBOURS_A_SHARE", 0.7)
        monkeypatch.setattr("streamer._optimize.representatives.neighbours._SIDE", 7)
    if request.param.startswith("sample"):
        monkeypatch.setattr(large, "_ROWS_A_PICK", (2, 2))
        monkeypatch.setattr(large, "_EDGES", 1)
    if request.param in ("cells", "sample, unproved"):
        monkeypatch.setattr(large, "PROVED_ROWS", 0)
    return request.param


def case(name, rng, count=24):
    """Return the rows, the arguments, and the similarities that these should mean."""
    rows = rng.normal(size=(count, 3)) + 0.3
    if name == "cosine":
        return rows, {}, unit(rows) @ unit(rows).T
    if name == "dot":
        return rows, {"metric": name}, rows @ rows.T
    if name == "euclidean":
        return rows + 1e6, {"metric": name, "bandwidth": 1.5}, np.exp(-(cdist(rows, rows) ** 2) / 4.5)
    if name == "haversine":
        places = rng.uniform((-60, -180), (60, 180), (count, 2))
        lat, lon = np.radians(places.T)
        cosines = np.outer(np.sin(lat), np.sin(lat)) + np.outer(np.cos(lat), np.cos(lat)) * np.cos(
            lon - lon[:, None]
        )
        km = 6371.0088 * np.arccos(np.clip(cosines, -1, 1))
        return places, {"metric": name, "bandwidth": 4000}, np.exp(-((km / 4000) ** 2) / 2)
    if name == "jaccard":
        sets = rng.random((count, 14)) < 0.4
        sets[:, 0] = True
        return scipy.sparse.csr_array(sets), {"metric": name}, 1 - cdist(sets, sets, "jaccard")
    given = rng.random((count, count)) * (rng.random((count, count)) < 0.4)
    return scipy.sparse.csr_matrix(given) if name == "graph" else given, {"metric": "precomputed"}, given


def terms(seed, rng, count=24):
    arguments = {"include": [5], "remove": [0, 1, 2]} if seed % 2 else {}
    tokens = rng.integers(1, 7, count)
    arguments |= {"costs": {"tokens": tokens}, "budgets": {"tokens": 10}} if seed >= 2 else {}
    sets = [
        list(some)
        for size in (1, 2, 3)
        for some in itertools.combinations(range(3 * (seed % 2), count), size)
        if (seed % 2 == 0 or 5 in some) and (seed < 2 or tokens[list(some)].sum() <= 10)
    ]
    return arguments, sets


@pytest.mark.parametrize("name", ["cosine", "dot", "euclidean", "haversine", "jaccard", "matrix", "graph"])
def test_facility_location_meets_its_terms_and_no_set_beats_its_bound(name, way):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        (rows, metric, similarities), (arguments, sets) = case(name, rng), terms(seed, rng)
        people = rng.integers(0, 5, 24)
        answer = streamer.select(rows, 3, sample_weight=people, **metric, **arguments)
        weights = np.maximum(similarities, 0) * people
        best = max(weights[some].max(axis=0).sum() for some in sets)
        assert sorted(answer.rows) in sets
        assert len(answer) == 3 or seed >= 2
        assert answer.rows[0] == 5 or seed % 2 == 0
        values = np.maximum.accumulate(weights[answer.rows]).sum(axis=1)
        assert np.cumsum([item.gain for item in answer.items]) == pytest.approx(values, rel=1e-6)
        assert best * (0.95 if way == "whole matrix" else 0.5) <= answer.value
        assert best <= answer.upper_bound * (1 + 1e-7)
        assert ("trivial" in (answer.note or "")) == (large.PROVED_ROWS == 0 and name != "graph")


@pytest.mark.parametrize("name", ["cosine", "dot", "euclidean", "haversine", "jaccard"])
@pytest.mark.parametrize("seed", range(4))
def test_log_det_agrees_with_the_determinant(name, seed):
    rng = np.random.default_rng(seed)
    (rows, metric, similarities), (arguments, sets) = case(name, rng), terms(seed, rng)
    scores = rng.uniform(0.5, 2, 24)
    answer = streamer.select(rows, 3, objective="log-det", relevance=scores, **metric, **arguments)
    matrix = np.eye(24) + similarities * np.outer(scores, scores)
    values = {tuple(some): np.linalg.slogdet(matrix[np.ix_(some, some)])[1] for some in sets}
    assert answer.value == pytest.approx(values[tuple(sorted(answer.rows))])
    assert 0.85 * max(values.values()) <= answer.value
    assert max(values.values()) <= answer.upper_bound


@pytest.mark.parametrize("diversity", [0, 0.01, 0.1, 0.2])
def test_a_low_diversity_follows_the_scores(diversity):
    vectors = np.column_stack([np.ones(6), np.eye(6)])
    scores = [0.9, 0.6, 0.5, 0.4, 0.3, 0.2]
    assert streamer.select(vectors, 4, relevance=scores, diversity=diversity).rows == [0, 1, 2, 3]


@pytest.mark.parametrize("diversity", [0, 0.02, 0.2, 0.5, 1])
@pytest.mark.parametrize("metric", ["cosine", "dot", "euclidean"])
def test_any_diversity_gives_k_rows(diversity, metric, way):
    vectors = clustered(80, clusters=3)
    scores = unit(vectors) @ unit(vectors)[0] - 0.5
    for k in 4, 80:
        rows = streamer.select(vectors, k, metric=metric, relevance=scores, diversity=diversity).rows
        assert len(set(rows)) == len(rows) == k
        assert diversity > 0 or rows == np.argsort(-scores)[:k].tolist()


def test_diversity_0_under_a_budget_packs_the_highest_sum_of_scores():
    limited = {"costs": {"t": [6, 5, 5, 9]}, "budgets": {"t": 10}}
    answer = streamer.select(np.eye(4), 3, relevance=[7, 5, 4, 8], diversity=0, **limited)
    assert (answer.rows, answer.value) == ([1, 2], pytest.approx(9))
    assert "2 of 3 rows" in answer.note
    assert "budgets" in answer.note


def test_each_pair_of_shops_gets_one_pick_and_cosine_warns():
    answer = streamer.select(SHOPS, 4, metric="haversine")
    assert sorted(id_[0] for id_ in answer.ids) == list("ensw")
    assert SHOPS["id"][answer.rows].tolist() == answer.ids
    assert streamer.select(SHOPS[["lon", "id", "lat"]], 4, metric="haversine") == answer
    for shops in SHOPS, SHOPS[["lat", "lon"]].to_numpy():
        with pytest.warns(UserWarning, match="metric="):
            streamer.select(shops, 4)


def test_a_distance_with_no_bandwidth_lowers_the_squared_distances():
    points = np.random.default_rng(0).normal(size=(20, 2)) * [1, 30]
    squares = cdist(points, points) ** 2
    least = min(squares[list(some)].min(axis=0).mean() for some in itertools.combinations(range(20), 3))
    answer = streamer.select(points, 3, metric="euclidean")
    found = squares[answer.rows].min(axis=0).mean()
    assert found <= 1.1 * least
    assert f"{found**0.5:.4g}" in answer.note
    assert "bandwidth" in streamer.select(points, 3, metric="euclidean", objective="log-det").note


def test_classes_get_picks_in_proportion_and_pass_on_what_they_cannot_use():
    vectors, classes = clustered(100), np.repeat(["a", "b", "c"], [60, 30, 10])
    answer = streamer.select(vectors, 10, stratify=classes, include=[70, 3], remove=range(4, 40))
    assert Counter(classes[answer.rows]) == {"a": 6, "b": 3, "c": 1}
    assert answer.rows[:2] == [70, 3]
    assert not set(answer.rows) & set(range(4, 40))
    inside = [np.flatnonzero(classes == name) for name in "abc"]
    value = sum(coverage(vectors[rows], np.flatnonzero(np.isin(rows, answer.rows))) for rows in inside)
    assert answer.value == pytest.approx(value)
    limited = {"costs": {"t": np.arange(100) % 5 + 1}, "budgets": {"t": 15}}
    answer = streamer.select(vectors, 10, stratify=classes, **limited)
    assert answer.used["t"] <= 15
    assert set(classes[answer.rows]) == set("abc")
    vectors[:60] = vectors[0]
    counts = Counter(classes[streamer.select(vectors, 10, stratify=classes).rows])
    assert (counts["a"], counts.total()) == (1, 10)


@pytest.mark.parametrize("k", [5, 450])
def test_past_the_whole_matrix_the_answer_is_near_greedy_and_proved(k):
    vectors = clustered(4500, seed=3)
    answer = streamer.select(vectors, k)
    assert share_of_the_way(vectors, answer.rows) >= 0.98
    assert answer.value >= 0.9 * answer.upper_bound


def test_k_has_no_limit():
    assert len(set(streamer.select(clustered(5600, width=8), np.int64(5500)).rows)) == 5500


def test_progress_shows_when_asked_for(capsys):
    vectors = clustered(50)
    streamer.select(vectors, 5, objective="log-det")
    assert "Picking" not in capsys.readouterr().err
    streamer.select(vectors, 5, objective="log-det", progress=np.True_)
    assert "Picking" in capsys.readouterr().err
