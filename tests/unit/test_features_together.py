"""Settings and terms that meet in the library and the commands, on inputs small enough to work out."""

from pathlib import Path

import pandas as pd
import pytest

from streamer import InputError, Summary

START = 1_700_000_000


def vector(id_, entries, time=0, cost=1):
    return {"id": id_, "vector": entries, "costs": {"p": cost}, "meta": {"t": START + time}}


@pytest.mark.parametrize("older", [6, 40])
def test_the_bound_covers_what_was_worthless_to_its_own_slices_targets(older):
    summary = Summary(targets="auto:1", window=400, time_field="t", max_items=2, budgets={"p": 10})
    summary.add(vector(f"old{n}", [1, 0], 0, 5) for n in range(older))
    summary.add(cheap := vector("cheap", [-1, 1], 1))
    summary.add(vector(f"dear{n}", [0, 1], 150, 10) for n in range(5))
    assert summary.recommend().upper_bound >= summary.recommend(include=[cheap]).value


@pytest.mark.parametrize(
    ("names", "weights", "best"),
    [(["folk", "jazz"], {"jazz": 5}, "y"), (["70", "0"], {"70": 2, "0": 5}, "y"), (["1", "0"], {0: 5}, "x")],
)
def test_label_weights_know_targets_by_name_unless_all_are_row_numbers(names, weights, best):
    targets = dict(zip(names, [[1, 0], [0, 1]], strict=True))
    summary = Summary(objective="facility-location", targets=targets, label_weights=weights, max_items=1)
    summary.add([vector("x", [1, 0]), vector("y", [0, 1])])
    answer = summary.recommend()
    assert (answer.ids, answer.value) == ([best], 5)


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize(
    ("field", "meta"),
    [("main_genre", lambda genre: {"Main Genre": genre}), ("a.b", lambda genre: {"A": {"b": genre}})],
)
def test_fields_are_matched_as_columns_are(grouped, field, meta):
    summary = Summary(max_items=3, group_by=[field] * grouped)
    genres = enumerate(["jazz", "jazz", "folk"])
    summary.add({"id": n, "features": [n], "meta": meta(genre)} for n, genre in genres)
    assert sorted(summary.recommend(where={field: "jazz"}).ids) == ["0", "1"]
    assert summary.recommend(max_per={field: 1}).value == 2


def test_a_group_that_no_element_has_is_warned_of_and_refused(cli):
    Path("a.csv").write_text("id,features,genre\na,x,jazz\n")
    assert (
        "--group-by: no kept element has" in cli("summarize", "a.csv", "--group-by", "gnere", "-o", "s").err
    )
    assert "no kept element has the field" in cli("recommend", "s", "--max-per", "gnere=1").err


def test_a_pattern_leaves_out_groups_and_times():
    table = pd.DataFrame({"id": ["a", "b"], "x": [1, 0], "y": [0, 1], "shop": [7, 8], "at": [START] * 2})
    settings = {"group_by": ["shop"], "window": "1h", "time_field": "at", "targets": [[1, 0], [0, 2]]}
    summary = Summary(objective="facility-location", **settings)
    summary.add(table, vector_columns="*")
    assert summary.recommend(where={"shop": 8}).value == 2


def test_found_targets_take_no_id_column_and_no_unfit_element_to_include():
    summary = Summary(targets="auto:2")
    assert summary.recommend(include=[vector("early", [1, 2, 3])]).value == 0
    with pytest.raises(InputError, match='"id" would count'):
        summary.add_matrix(pd.DataFrame({"id": [1], "x": [1]}), ids=[1])
    summary.add([vector("x", [1, 0]), vector("y", [0, 1])])
    for unfit, cause in (vector("z", [1, 2, 3]), "3 entries"), ({"id": "z", "features": [0]}, '"features"'):
        with pytest.raises(InputError, match=cause):
            summary.recommend(include=[unfit])


def test_a_window_still_answers_after_its_function_has_raised():
    summary = Summary(objective="custom", function=lambda set_: sum(e.meta["w"] for e in set_), window=100)
    with pytest.raises(InputError, match="raised"):
        summary.add([{"id": "good", "features": [], "meta": {"w": 2}}, {"id": "bad", "features": []}])
    assert summary.recommend().ids == ["good"]


@pytest.mark.parametrize("time", [20200305, "20200305", 2020])
def test_a_date_with_no_hyphens_is_warned_of(time):
    with pytest.warns(UserWarning, match="read as seconds"):
        Summary(window="2d", time_field="t").add({"id": 1, "features": [1], "meta": {"t": time}})


def test_a_proved_optimum_with_weights_is_called_one(cli):
    Path("a.csv").write_text("id,features\na,x:5\n")
    cli("summarize", "a.csv", "--objective", "facility-location", "-o", "s")
    assert "no set in the whole stream beats" in cli("recommend", "s").out
    assert "not valid JSON" in cli("recommend", "s", "--include", '{"id": a}').err
