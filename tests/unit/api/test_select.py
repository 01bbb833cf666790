"""`streamer.select`, against brute force and greedy on the full matrix of similarities."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import streamer
from streamer._optimize.representatives import large
from tests.support.generated.vectors import clustered, coverage, share_of_the_way, unit


def plain_weights(vectors, relevance):
    cosines = np.maximum(unit(vectors) @ unit(vectors).T, 0)
    if relevance is None:
        return cosines
    importance = np.maximum(relevance / relevance.max(), 1e-3) ** 2
    return cosines**2 * np.minimum.outer(importance, importance) * importance


@pytest.mark.parametrize("whole_rows", [4000, 8], ids=["on the whole matrix", "on a graph"])
@pytest.mark.parametrize("seed", range(12))
def test_value_and_bound_agree_with_brute_force(seed, whole_rows, monkeypatch):
    monkeypatch.setattr(large, "WHOLE_ROWS", whole_rows)
    rng = np.random.default_rng(seed)
    vectors, tokens = rng.normal(size=(11, 4)) + 0.3, rng.integers(1, 9, 11)
    relevance = rng.random(11) if seed % 2 else None
    limited = {"costs": {"tokens": tokens}, "budgets": {"tokens": 9}} if seed % 3 else {}
    answer = streamer.select(vectors, 3, relevance=relevance, **limited)

    weights = plain_weights(vectors, relevance)
    sets = [list(s) for size in (1, 2, 3) for s in itertools.combinations(range(11), size)]
    best = max(weights[s].max(axis=0).sum() for s in sets if not limited or tokens[s].sum() <= 9)
    assert answer.value == pytest.approx(weights[answer.rows].max(axis=0).sum(), rel=1e-5)
    assert (0.95 if whole_rows > 11 else 0.6) * best <= answer.value
    assert best <= answer.upper_bound
    assert answer.used == ({"tokens": tokens[answer.rows].sum()} if limited else {})
    assert answer.used.get("tokens", 0) <= 9


def test_a_large_input_gets_nearly_what_greedy_on_the_full_matrix_does():
    vectors = clustered(4500, seed=1)
    answer = streamer.select(vectors, 30)
    assert len(set(answer.rows)) == 30
    assert share_of_the_way(vectors, answer.rows) >= 0.95
    assert answer.value == pytest.approx(coverage(vectors, answer.rows), rel=1e-5)
    assert streamer.select(vectors, 30) == answer


@pytest.mark.parametrize("count", [60, 4200])
def test_every_kind_of_matrix_and_any_scale_give_the_same_value(count):
    vectors = np.maximum(clustered(count, seed=2), 0)
    expected = streamer.select(vectors, 5).value
    scales = 10.0 ** np.random.default_rng(0).integers(-200, 200, (count, 1))
    for matrix in pd.DataFrame(vectors), scipy.sparse.coo_array(vectors), vectors * scales, vectors.tolist():
        assert streamer.select(matrix, 5).value == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("copies", [3, 400, 1500])
def test_copies_and_rows_of_zeros_are_left_out_even_when_k_is_over_the_row_count(copies):
    distinct = np.random.default_rng(0).random((4, 300)).astype(np.float32)
    vectors = np.vstack([np.zeros((2, 300)), np.tile(distinct[:3], (copies, 1)), 3 * distinct])
    rows = streamer.select(vectors, 10**6).rows
    assert sorted((unit(vectors[rows]) @ unit(distinct).T).argmax(axis=1)) == [0, 1, 2, 3]


@pytest.mark.parametrize(("vectors", "k"), [(np.zeros((0, 3)), 2), (np.zeros((5, 3)), 2), (np.eye(3), 0)])
def test_with_nothing_to_pick_the_answer_is_empty(vectors, k):
    answer = streamer.select(vectors, k)
    assert (answer.rows, answer.value, answer.upper_bound) == ([], 0, 0)


def test_a_near_copy_of_the_best_passage_gives_way_unless_diversity_is_0():
    vectors = [[1, 0, 0], [1, 0.2, 0], [0, 1, 0], [0, 0, 1]]
    relevance = np.array([0.9, 0.85, 0.6, 0.1])
    assert set(streamer.select(vectors, 2, relevance=relevance).rows) in ({0, 2}, {1, 2})
    assert streamer.select(vectors, 2, relevance=relevance, diversity=0).rows == [0, 1]
    assert set(streamer.select(vectors, 2, relevance=relevance - 5).rows) in ({0, 2}, {1, 2})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vectors": [[1, 2], [3, np.nan]]}, "Row 1, column 1 of the matrix is nan"),
        ({"vectors": scipy.sparse.csr_matrix([[0, 2], [np.inf, 0]])}, "Row 1, column 0 of the matrix is inf"),
        ({"vectors": pd.DataFrame({"name": ["a", "b"], "x": [1, 2]})}, "numbers only"),
        ({"vectors": [1, 2]}, "one row of numbers"),
        ({"k": 1.5}, "k is 1.5"),
        ({"relevance": [1]}, "for 2 rows"),
        ({"relevance": [1, np.nan]}, "relevance of row 1 is nan"),
        ({"relevance": [1, 2], "diversity": 2}, "from 0 to 1"),
        ({"costs": {"tokens": [1, 2]}}, "without budgets"),
        ({"budgets": {"tokens": 5}}, 'no column "tokens"'),
        ({"costs": {"tokens": [1, -2]}, "budgets": {"tokens": 5}}, "of row 1 is -2"),
        ({"metric": "euclidian"}, 'Did you mean "euclidean"'),
        ({"bandwidth": 2}, "bandwidth is for"),
        ({"vectors": np.eye(3), "metric": "haversine"}, "not 3 columns"),
        ({"vectors": [[-122, 37]], "metric": "haversine"}, "Row 0 is .* not a latitude"),
        ({"vectors": np.ones((2, 3)), "metric": "precomputed"}, "square"),
        ({"vectors": [[1, 0], [1, 1]], "metric": "precomputed", "objective": "log-det"}, "symmetric"),
        ({"include": [0, 1]}, "count in k"),
        ({"include": [2]}, "include holds 2"),
        ({"include": [0], "remove": [0]}, "both"),
        ({"include": [0], "costs": {"t": [9, 1]}, "budgets": {"t": 5}}, "over its budget"),
        ({"sample_weight": [1, -1]}, "sample_weight of row 1"),
        ({"sample_weight": [1, 1], "objective": "log-det"}, "no effect"),
        ({"stratify": ["a", None]}, "class of row 1"),
        ({"vectors": pd.DataFrame({"v": [[1, 2], [3]]})}, "row 1 has 1, and row 0 has 2"),
    ],
)
def test_bad_arguments_are_refused_with_the_place(arguments, message):
    with pytest.raises(streamer.InputError, match=message):
        streamer.select(**{"vectors": np.eye(2), "k": 1} | arguments)
