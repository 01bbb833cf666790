"""What each term means on a shop small enough to work out by hand, and how a bad one is refused."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from streamer import InputError, Snapshot, Summary


def record(id_, price, features, **meta):
    return {"id": id_, "costs": {"price": price}, "features": features.split(), "meta": meta}


RECORDS = [
    record(
        "a", 4, "sax live piano mono", brand="x", genre=["jazz", "soul"], year=1959, at="2020-01-01T12:00:00Z"
    ),
    record("b", 3, "banjo fiddle choir", brand="x", genre="folk|soul", year="1972", new="TRUE", code="007"),
    record("c", 2, "synth drums", brand="y", genre="pop", year="1984.0", new=True, at="2021-06-01", code="7"),
    record("d", 1, "harp", Brand="z", genre=None, year="unknown", weight="$1,200.50"),
]


@pytest.fixture(scope="module")
def shop():
    summary = Summary(budgets={"price": 10}, max_items=4)
    summary.add(RECORDS)
    return summary.snapshot()


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ({"genre": "soul"}, "ab"),
        ({"genre": ["pop", "folk"]}, "bc"),
        ({"GENRE": "jazz"}, "a"),
        ({"brand": "z"}, "d"),
        ({"year": 1984}, "c"),
        ({"year": np.array([1959, 1972])}, "ab"),
        ({"year": "1959"}, "a"),
        ({"year": {"min": 1972}}, "bc"),
        ({"year": {"min": None, "max": "1972"}, "price": {"max": 3}}, "b"),
        ({"price": [1, 2]}, "cd"),
        ({"new": True}, "bc"),
        ({"genre": {"not": "soul"}}, "cd"),
        ({"year": {"not": [1984, 1959], "max": 2000}}, "b"),
        ({"code": "007"}, "b"),
        ({"weight": {"min": 1200.5}}, "d"),
        ({"at": {"min": "2020-01-01T14:00:00+01:00"}}, "c"),
    ],
)
def test_where_reads_lists_numbers_and_times_however_a_table_wrote_them(shop, where, ids):
    answer = shop.recommend(where=where)
    assert (answer.ids, answer.upper_bound) == (list(ids), answer.value)
    assert answer.note == "The answer has every kept element that meets where."
    assert (answer.removed_from_summary, answer.guaranteed) == (0, False)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ({"genre": "jaz"}, 'Did you mean "jazz"'),
        ({"genre": []}, "empty list"),
        ({"at": {"min": "2024-03-05"}}, "with min 2024-03-05."),
        ({"brand": {"not": ["x", "y", "z"]}}, "which where rules out"),
        ({"year": {"min": 2000}}, '"year" is a number or a time with min 2000'),
        ({"genre": "pop", "brand": "x"}, '"genre", "brand" together'),
    ],
)
def test_a_filter_that_matches_nothing_gives_an_empty_answer_that_says_why(shop, where, words):
    answer = shop.recommend(where=where)
    assert (answer.items, answer.value) == ((), 0)
    assert words in answer.note


def test_an_empty_summary_takes_any_field():
    assert Summary().recommend(where={"a": 1}, max_per={"b": 1}, weights={"c": 2}, explain=True).ids == []


def test_a_cap_counts_an_item_under_each_of_its_values_and_under_none_if_it_has_none(shop):
    answer = shop.recommend(max_per={"genre": 1})
    assert (answer.ids, answer.upper_bound, answer.binding) == (["a", "c", "d"], 7, ("max_per",))
    assert shop.recommend(max_per={"genre": 0}).ids == ["d"]


def test_weights_and_explain_name_labels_as_they_were_given_also_after_saving(shop, tmp_path):
    shop.save(tmp_path / "shop")
    weights = pd.Series({"harp": 9, "synth": 2, "drums": 3, "unheard of": 5})
    answer = Snapshot.load(tmp_path / "shop").recommend(weights=weights, other_weight=0, explain=True)
    assert [(item.id, item.gain, item.covers) for item in answer.items] == [
        ("d", 9, ("harp",)),
        ("c", 5, ("drums", "synth")),
    ]
    assert answer == type(answer).from_dict(answer.to_dict())


@pytest.mark.parametrize("form", [dict, lambda rows: pd.DataFrame(rows).T])
def test_a_target_is_known_by_its_name_or_its_row_number(form, tmp_path):
    summary = Summary(
        objective="facility-location", targets=form({"east": [1, 0], "north": [0, 1]}), max_items=1
    )
    summary.add_matrix(np.array([[3, 1], [0, 2]]), ids=["e", "n"])
    summary.save(tmp_path / "s")
    summary = Summary.load(tmp_path / "s")
    assert summary.recommend(explain=True).items[0].covers == ("east", "north")
    assert summary.recommend(weights={"north": 9}).value == summary.recommend(weights={1: 9}).value == 18
    assert summary.recommend(include=[{"id": 5, "vector": np.array([-1, 7])}]).value == 7
    with pytest.raises(InputError, match=r'weights: "nort" .* Did you mean "north"'):
        summary.recommend(weights={"nort": 1})


def test_a_whole_element_stands_in_for_its_kept_version_for_one_request(shop):
    answer = shop.recommend(include=["a", record("a", 7, "banjo fiddle choir tuba")], explain=True)
    assert (answer.ids, answer.value, answer.used) == (["a", "c", "d"], 7, {"price": 10})
    assert "tuba" in answer.items[0].covers
    assert shop.recommend().ids == list("abcd")


def test_min_value_stops_once_reached_and_gives_the_best_set_if_out_of_reach(shop):
    answers = [shop.recommend(min_value=least) for least in (0, 2, 10, 11)]
    assert [(a.used["price"], a.reached) for a in answers] == [(0, True), (2, True), (10, True), (10, False)]
    assert "reached" not in shop.recommend().to_dict()


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"weights": {"sax": -1}}, 'weights: "sax" is -1'),
        ({"weights": {"sax": float("inf")}}, 'weights: "sax" is Infinity'),
        ({"weights": {"sax": float("nan")}}, 'weights: "sax" is NaN'),
        ({"weights": {"sax": "2"}}, 'weights: "sax" is "2"'),
        ({"weights": [1, 2]}, "weights: it must map"),
        ({"weights": dict.fromkeys(range(100_001), 1)}, "over the limit of 100,000"),
        ({"other_weight": -1}, "other_weight: -1"),
        ({"where": {"year": {"min": 2, "max": 1}}}, 'where: the range of "year" is upside down'),
        ({"where": {"year": {"minimum": 2}}}, "only min and max"),
        ({"where": {"year": {}}}, "needs a min"),
        ({"where": {"year": {"min": "soon"}}}, 'the min of "year" is "soon"'),
        ({"where": {"year": None}}, '"year" has null'),
        ({"where": {"year": [[1]]}}, '"year" has a list'),
        ({"where": {"gnere": "pop"}}, 'where: no kept element has the field "gnere". Did you mean "genre"'),
        ({"where": {str(n): 1 for n in range(33)}}, "over the limit of 32"),
        ({"max_per": {"brands": 1}}, 'max_per: .* Did you mean "brand"'),
        ({"max_per": {"brand": 1.5}}, 'max_per: "brand" is 1.5'),
        ({"max_per": {"brand": 1}, "include": ["a", "b"]}, 'include: 2 of these have "x" in "brand"'),
        ({"where": {"brand": "y"}, "include": ["a"]}, 'include: "a" does not meet the condition on "brand"'),
        ({"include": ["z"]}, "Send the whole element"),
        ({"include": RECORDS[0]}, "Put it in a list"),
        ({"include": ["a", {"id": "z", "features": ["x"]}]}, "include: entry 1, .*price"),
        ({"include": [{"features": ["x"]}]}, "entry 0 is an element with no id"),
        ({"include": [record("z", 11, "x")]}, "over the budget of 10"),
        ({"include": [record("z", 1, "x")], "remove": ["z"]}, '"z" is also in remove'),
        ({"previous": "a"}, 'previous: "a" is not a list'),
        ({"slack": 5}, "slack: 5 is not a number from 0 to 1"),
        ({"min_value": float("nan")}, "min_value: NaN"),
        ({"explain": "yes"}, 'explain: "yes"'),
    ],
)
def test_a_bad_term_is_refused_with_its_field_and_cause(shop, request_, message):
    with pytest.raises(InputError, match=message):
        shop.recommend(**request_)


@pytest.mark.parametrize("term", [{"weights": {"a": 2}}, {"other_weight": 2}, {"explain": True}])
def test_a_custom_objective_has_no_labels_to_weigh_or_explain(term):
    with pytest.raises(
        InputError, match=f"{next(iter(term))}: it needs an objective that is a sum over labels"
    ):
        Summary(objective="custom", function=len).recommend(**term)


@pytest.mark.parametrize(
    ("flags", "ids"),
    [
        (["--weights", "harp=9,synth=2", "--weights", "sax=1", "--other-weight", 0], "dca"),
        (["--weights", "tastes.csv", "--max-items", 1], "d"),
        (["--where", "genre=pop|folk"], "bc"),
        (["--where", "year>=1960", "--where", "year<=1980"], "b"),
        (["--where", "year=..1980", "--max-per", "brand=1"], "a"),
        (["--where", '{"year": [1959]}'], "a"),
        (["--config", "request.toml"], "cb"),
        (["--include", '{"id": "z", "costs": {"price": 9}, "features": ["x"]}'], "zd"),
        (["--previous-file", "seen.txt", "--previous", "d", "--remove", "b"], "dca"),
        (["--min-value", 1], "d"),
    ],
)
def test_each_term_is_a_flag(shop, cli, flags, ids):
    shop.save("shop")
    Path("tastes.csv").write_text("label,weight\nharp,9\n")
    Path("seen.txt").write_text("c\nb\na\n")
    Path("request.toml").write_text(
        'weights = {synth = 5}\nwhere = {genre = ["pop", "folk"], year = {min = 1}}'
    )
    assert [item["id"] for item in cli("recommend", "shop", "--json", *flags).json()["items"]] == list(ids)


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (["--explain"], 0, "banjo"),
        (["--min-value", 2], 0, "Value 2, which reaches 2."),
        (["--min-value", 99], 0, "No set in the whole stream reaches 99"),
        (["--where", "genre=jaz"], 0, 'Did you mean "jazz"'),
        (["--where", "year>1960"], 2, "year>=1990"),
        (["--where", "genre=pop", "--where", "genre=folk"], 2, "FIELD=a|b"),
        (["--weights", "missing.csv"], 2, "a file that exists"),
        (["--max-per", "brand"], 2, "brand=2"),
    ],
)
def test_the_command_says_what_came_of_a_term(shop, cli, flags, code, words):
    shop.save("shop")
    outcome = cli("recommend", "shop", *flags)
    assert (outcome.code, words in outcome.out + outcome.err) == (code, True), outcome
