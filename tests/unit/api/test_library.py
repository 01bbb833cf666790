import dataclasses
import inspect
import pydoc
import random
import subprocess
import sys

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import streamer
from streamer import InputError, Snapshot, Summary
from streamer._model.problem import Problem
from tests.support import plain
from tests.support.environment import CHECKOUT

SETTINGS = {"objective": "facility-location", "budgets": {"price": 6}, "max_items": 4, "robustness": 2}
ROWS, COLUMNS = 2500, 12  # more rows than one chunk
RANDOM = np.random.default_rng(0)
WEIGHTS = RANDOM.integers(1, 1000, (ROWS, COLUMNS)) * (RANDOM.random((ROWS, COLUMNS)) < 0.3) / 8
PRICES = RANDOM.integers(8, 24, ROWS) / 8
NAMES = [f"tag {column}" for column in range(COLUMNS)]
ELEMENTS = [
    {
        "id": str(row),
        "costs": {"price": float(PRICES[row])},
        "features": {
            name: weight for name, weight in zip(NAMES, WEIGHTS[row].tolist(), strict=True) if weight
        },
        "meta": {"title": f"Item {row}"},
    }
    for row in range(ROWS)
]


def summary_of(elements, **settings):
    summary = Summary(**SETTINGS | settings)
    summary.add(elements)
    return summary


def outcome(summary):
    return summary.snapshot().ids, summary.recommend(["0"]).items


@pytest.fixture(scope="module")
def from_dicts():
    return outcome(summary_of(iter(ELEMENTS)))


def modules_after(code):
    script = f"import sys, streamer; {code}; print(*sys.modules)"
    output = subprocess.run(
        [sys.executable, "-c", script], cwd=CHECKOUT, capture_output=True, check=True
    ).stdout
    return {name.partition(".")[0] for name in output.decode().split()}


def test_the_library_loads_no_web_or_kafka_library_and_importing_it_loads_no_numba():
    unwanted = {"fastapi", "httpx", "kafka", "pandas", "starlette", "uvicorn"}
    assert not modules_after("pass") & (unwanted | {"numba", "numpy"})
    assert modules_after("streamer.Summary, streamer.Snapshot") & (unwanted | {"numba"}) == {"numba"}


def test_every_public_name_exists_and_no_other_does():
    assert [getattr(streamer, name).__name__ for name in streamer.__all__] == streamer.__all__
    assert not hasattr(streamer, "Ladder")


def test_a_summary_takes_every_setting_of_a_problem_and_lists_them_after_a_wrong_one():
    found = "auto_targets", "target_masses", "found_bandwidth"
    settings = [field.name for field in dataclasses.fields(Problem) if field.name not in found]
    assert [*inspect.signature(Summary).parameters] == settings
    assert "max_items: int = 100, " in pydoc.plain(pydoc.render_doc(Summary))
    with pytest.raises(TypeError, match=r"no setting 'budget'.* budgets"):
        Summary(budget=5)


def test_the_answer_to_dicts_has_their_true_value_and_their_meta(from_dicts):
    chosen = [ELEMENTS[int(item.id)] for item in from_dicts[1]]
    assert sum(item.gain for item in from_dicts[1]) == plain.value(SETTINGS, chosen) > 0
    assert [item.meta for item in from_dicts[1]] == [element["meta"] for element in chosen]


@pytest.mark.parametrize("labels", [None, NAMES])
@pytest.mark.parametrize(
    "form",
    [
        np.array,
        np.asfortranarray,
        np.float32,
        np.ndarray.tolist,
        pd.DataFrame,
        sparse.csc_matrix,
        sparse.coo_array,
    ],
)
def test_a_matrix_of_any_kind_gives_what_dicts_give(from_dicts, form, labels):
    summary, meta = Summary(**SETTINGS), [element["meta"] for element in ELEMENTS]
    summary.add_matrix(form(WEIGHTS), ids=np.arange(ROWS), costs={"price": PRICES}, labels=labels, meta=meta)
    assert outcome(summary) == from_dicts


def as_text(features):
    return "|".join(f"{label}:{weight}" for label, weight in features.items()) or None


@pytest.mark.parametrize(
    "column",
    [
        {"features": [element["features"] for element in ELEMENTS]},
        {"features": [as_text(element["features"]) for element in ELEMENTS]},
        {"vector": list(WEIGHTS)},
    ],
)
def test_a_table_gives_what_dicts_give(from_dicts, column):
    titles = [element["meta"]["title"] for element in ELEMENTS]
    table = pd.DataFrame({"id": range(ROWS), "price": PRICES, "title": titles} | column)
    assert outcome(summary_of(table)) == outcome(summary_of(table.set_index("id"))) == from_dicts


def test_a_tables_missing_cells_and_dates_become_json():
    cells = {
        "id": ["007"],
        "price": [1],
        "features": ["a|b"],
        "rank": [np.nan],
        "on": [pd.Timestamp("2024-05-01")],
    }
    (item,) = summary_of(pd.DataFrame(cells)).recommend().items
    assert (item.id, item.gain, item.meta) == ("007", 2, {"rank": None, "on": "2024-05-01T00:00:00"})


def test_a_wide_tables_column_names_are_the_labels_that_dicts_use():
    summary = summary_of({"id": "a", "costs": {"price": 1}, "features": ["jazz"]})
    table = pd.DataFrame({"live": [True], "jazz": [True], "folk": [False]})
    summary.add_matrix(table, ids=["b"], costs=pd.DataFrame({"price": [1]}))
    assert summary.recommend(include=["a", "b"]).value == 2


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_with_targets_a_row_is_a_vector_that_may_be_negative(form):
    vectors, targets = RANDOM.normal(size=(30, 5)), RANDOM.normal(size=(3, 5))
    settings = {"objective": "facility-location", "max_items": 2, "targets": targets}
    summary = Summary(**settings)
    summary.add_matrix(form(vectors), ids=range(30))
    elements = [{"id": row, "vector": vector} for row, vector in enumerate(vectors)]
    assert summary.recommend().value == pytest.approx(plain.optimum(settings, elements))


def test_a_bad_element_is_named_and_those_before_it_are_added():
    elements = [*ELEMENTS[:2100], {"id": "x", "costs": {"price": -1}, "features": []}, *ELEMENTS[2100:]]
    summary = Summary(**SETTINGS)
    with pytest.raises(InputError, match=r'At position 2,100, element "x": "price" is -1'):
        summary.add(elements)
    assert summary.stats()["elements_seen"] == 2100
    assert len(summary.add(elements, skip_invalid=True)) == 1
    assert summary.stats()["elements_seen"] == 2100 + ROWS


def test_the_bad_rows_of_a_matrix_can_be_skipped_with_their_causes():
    summary, matrix = Summary(**SETTINGS), np.array([[1, 0], [np.nan, 1], [1, 1], [0, 2]])
    meta = [None, None, object(), 5]
    faults = summary.add_matrix(
        matrix, ids=list("abcd"), costs={"price": [1] * 4}, meta=meta, skip_invalid=True
    )
    assert [fault[:27] for fault in faults] == ['At position 1, element "b":', 'At position 2, element "c":']
    assert "JSON cannot hold" in faults[1]
    assert summary.snapshot().ids == ["a", "d"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"matrix": [1, 2]}, r"shape \(2,\)"),
        ({"matrix": [["1"], ["2"]]}, "numbers only"),
        ({"matrix": [[1], [2, 3]]}, "numbers only"),
        ({"ids": ["a"]}, "ids has 1 entries, and the matrix has 2 rows"),
        ({"ids": np.array([1.0, 2.0])}, "ids: entry 0 is 1.0"),
        ({"costs": {"prize": [1, 1]}}, 'no column "price". Did you mean "prize"'),
        ({"costs": {"price": [1]}}, r'"price" has the shape \(1,\), for 2 rows'),
        ({"costs": [1, 1]}, "costs must map"),
        ({"labels": ["x"]}, "labels has 1 entries, and the matrix has 2 columns"),
        ({"meta": [1]}, "meta has 1 entries"),
    ],
)
def test_columns_that_do_not_fit_together_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        Summary(**SETTINGS).add_matrix(
            **{"matrix": np.eye(2), "ids": [1, 2], "costs": {"price": [1, 1]}} | given
        )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.eye(2), "Give a matrix to add_matrix"),
        ("catalog.csv", "not a str"),
        (pd.DataFrame({"id": [1], "prize": [1], "features": ["a"]}), 'Did you mean "prize"'),
        (pd.DataFrame({"id": [1], "price": [1], "features": ["a,b"]}), "label_separator=','"),
        (pd.DataFrame({"id": [1], "price": [1], "features": ["a:1|b:x"]}), 'position 0, .*"b" .* is "x"'),
    ],
)
def test_add_says_what_it_takes(given, message):
    with pytest.raises(InputError, match=message):
        Summary(**SETTINGS).add(given)


def test_a_snapshot_stays_as_it_was_and_the_summary_moves_on():
    summary = summary_of(ELEMENTS[:100])
    snapshot = summary.snapshot()
    before = snapshot.recommend()
    assert summary.delete([before.ids[0], "unknown"]) == 1
    assert before.ids[0] not in summary.recommend().ids
    summary.add({"id": "best", "costs": {"price": 1}, "features": {"new": 1e6}})
    assert summary.recommend().ids[0] == "best"
    assert snapshot.recommend() == before


def test_a_saved_snapshot_answers_alike_and_a_saved_summary_goes_on(tmp_path, from_dicts):
    summary = summary_of(ELEMENTS[:1000])
    summary.snapshot().save(tmp_path / "snapshot")
    summary.save(tmp_path / "summary")
    assert Snapshot.load(tmp_path / "snapshot").recommend() == summary.recommend()
    assert Snapshot.load(tmp_path / "summary").recommend().items == summary.recommend().items
    resumed = Summary.load(tmp_path / "summary")
    resumed.add(ELEMENTS[1000:])
    assert outcome(resumed) == from_dicts
    with pytest.raises(InputError, match=r"Use Snapshot\.load"):
        Summary.load(tmp_path / "snapshot")


def distinct_artists(elements):
    return len({element.meta["artist"] for element in elements})


def test_a_custom_objective_sees_the_meta_and_must_be_given_again_to_a_file(tmp_path):
    rng, summary = random.Random(0), Summary(objective="custom", function=distinct_artists, max_items=4)
    summary.add({"id": n, "features": [], "meta": {"artist": rng.choice("xxxxxyz")}} for n in range(40))
    summary.snapshot().save(tmp_path / "file")
    answer = Snapshot.load(tmp_path / "file", function=distinct_artists).recommend()
    assert sorted(item.meta["artist"] for item in answer.items) == ["x", "y", "z"]
    with pytest.raises(InputError, match="no function was given"):
        Snapshot.load(tmp_path / "file").recommend()


def test_a_compiled_custom_objective_gives_what_the_built_in_one_does():
    @numba.njit
    def largest_weights(indptr, labels, weights):
        best = np.zeros(COLUMNS)
        for k in range(len(labels)):
            best[labels[k]] = max(best[labels[k]], weights[k])
        return best.sum()

    values = []
    for settings in ({}, {"objective": "custom", "function": largest_weights}):
        summary = Summary(**SETTINGS | settings)
        summary.add_matrix(WEIGHTS[:40], ids=range(40), costs={"price": PRICES[:40]})
        values.append(summary.recommend().value)
    assert values[0] == values[1] > 0


@pytest.mark.parametrize("solver", ["fast", "enumerate"])
def test_what_a_custom_objective_raises_during_a_query_reaches_the_caller_and_spoils_nothing(solver):
    calls_left = [10**9]

    def function(elements):
        calls_left[0] -= 1
        if calls_left[0] < 0:
            raise KeyError("genre")
        return plain.value(SETTINGS, [{"features": dict(element.features)} for element in elements])

    summary = summary_of(ELEMENTS[:15], objective="custom", function=function)
    answer, before = summary.recommend(solver=solver), calls_left[0]
    summary.recommend(solver=solver)
    for calls in (0, 30, before - calls_left[0] - 1):
        calls_left[0] = calls
        with pytest.raises(InputError, match="raised KeyError: 'genre'"):
            summary.recommend(solver=solver)
    calls_left[0] = 10**9
    assert summary.recommend(solver=solver) == answer


@pytest.mark.parametrize(
    ("matrix", "words"),
    [(np.ma.masked_equal(np.eye(2), 1), "masked"), (pd.DataFrame({"id": [5, 6], "jazz": [1, 0]}), '"id"')],
)
def test_numbers_in_a_matrix_that_are_no_weights_are_refused(matrix, words):
    with pytest.raises(streamer.InputError, match=words):
        streamer.Summary().add_matrix(matrix, ids=[5, 6])


def test_a_table_in_place_of_a_list_of_ids_is_refused():
    summary, table = streamer.Summary(), pd.DataFrame({"id": ["a"]})
    for call in (summary.recommend, summary.delete):
        with pytest.raises(streamer.InputError, match="Give its column of ids"):
            call(table)


def test_large_elements_are_taken_a_few_megabytes_at_a_time():
    summary, ahead = streamer.Summary(max_items=2, robustness=0, reserve=0), []

    def elements():
        for k in range(300):
            ahead.append(k - summary.stats()["elements_seen"])
            yield {"id": k, "features": [k % 3], "meta": "x" * 250_000}

    summary.add(elements())
    assert summary.stats()["elements_seen"] == 300
    assert max(ahead) * 250_000 < 10e6


@pytest.mark.parametrize(
    "ids", [range(998, 1002), np.array([0, 9, 10, 10**18 - 1]), np.array([-5, 7, 2**62, 0])]
)
def test_whole_numbers_as_ids_are_written_as_python_writes_them(ids):
    summary = streamer.Summary()
    summary.add_matrix(np.eye(4), ids=ids)
    assert summary.snapshot().ids == [str(id_) for id_ in ids]
