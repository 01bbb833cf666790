import json

import numpy as np
import pytest

from streamer import Answer, InputError, Summary
from streamer._answers.answering import Answerer
from streamer._model.request import SOLVERS, Request
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support.ladders import summarise


def item(id_, price, minutes, labels, **more):
    costs = {"price": price, "minutes": minutes}
    return {"id": id_, "costs": costs, "features": [f"{id_} {label}" for label in range(labels)], **more}


SETTINGS = {"budgets": {"price": 10, "minutes": 100}, "max_items": 3, "robustness": 2}
SHOP = [item("a", 4, 10, 9, meta={"title": "A"}), item("b", 3, 20, 7), item("c", 2, 30, 5), item(7, 1, 5, 1)]


@pytest.fixture
def shop():
    summary = Summary(**SETTINGS)
    summary.add(SHOP)
    return summary


def test_an_answer_has_the_documented_fields_and_survives_json(shop):
    answer = shop.recommend(["b", "unknown"])
    document = json.loads(json.dumps(answer.to_dict()))
    assert document == {
        "snapshot": shop.snapshot().describe()["id"],
        "solver": "fast",
        "items": [
            {"id": "a", "gain": 9, "costs": {"price": 4, "minutes": 10}, "meta": {"title": "A"}},
            {"id": "c", "gain": 5, "costs": {"price": 2, "minutes": 30}, "meta": None},
            {"id": "7", "gain": 1, "costs": {"price": 1, "minutes": 5}, "meta": None},
        ],
        "value": 15,
        "upper_bound": 15,
        "used": {"price": 7, "minutes": 45},
        "budgets": {"price": 10, "minutes": 100},
        "max_items": 3,
        "binding": ["max_items"],
        "removed_from_summary": 1,
        "robustness_left": 1,
        "guaranteed": True,
        "finished": True,
    }
    assert Answer.from_dict(document | {"added_later": 1}) == answer


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_empty_summary_gives_an_empty_answer(solver):
    answer = Summary(**SETTINGS).recommend(["a"], solver=solver)
    assert (answer.items, answer.value, answer.upper_bound, answer.binding) == ((), 0, 0, ())
    assert (answer.used, answer.finished) == ({"minutes": 0, "price": 0}, True)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "question", [{"remove": ["a", "b", "c", 7]}, {"max_items": 0}, {"budgets": {"price": 0}}]
)
def test_a_request_that_leaves_nothing_gives_an_empty_answer(shop, solver, question):
    answer = shop.recommend(solver=solver, **question)
    assert (answer.items, answer.value, answer.upper_bound) == ((), 0, 0)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("include", [[], ["a"], ["a", "b"]])
def test_costs_that_add_up_to_exactly_the_budget_fit_it(solver, include):
    summary = Summary(budgets={"price": 0.3})
    summary.add(
        [item("a", 0.1, 0, 4), item("b", 0.2, 0, 4), item("c", 0.3, 0, 7), item("d", 0.2000001, 0, 6)]
    )
    assert summary.recommend(solver=solver, include=include).ids == ["a", "b"]


@pytest.mark.parametrize(
    ("question", "ids", "binding"),
    [
        ({}, ["a", "b", "c"], ("max_items",)),
        ({"max_items": 1}, ["a"], ("max_items",)),
        ({"budgets": {"price": 7.5}}, ["a", "b"], ("price",)),
        ({"budgets": {"minutes": 32}}, ["a", "b"], ("minutes",)),
        ({"budgets": {"price": 9}}, ["a", "b", "c"], ("price", "max_items")),
        ({"remove": ["a", "b"]}, ["c", "7"], ()),
    ],
)
def test_the_answer_names_the_limits_that_keep_a_useful_item_out(shop, question, ids, binding):
    answer = shop.recommend(**question)
    assert (answer.ids, answer.binding) == (ids, binding)


def test_included_items_come_first_spend_the_budgets_and_count_once(shop):
    answer = shop.recommend(include=[7, "c", "7"])
    assert (answer.ids, answer.value, answer.upper_bound, answer.used["price"]) == (
        ["7", "c", "a"],
        15,
        15,
        7,
    )


@pytest.mark.parametrize(
    ("question", "guaranteed"),
    [
        ({"remove": ["a", "b", "a", "never seen"]}, True),
        ({"remove": ["a", "b", "c"]}, False),
        ({"budgets": {"price": 10}, "max_items": 3}, True),
        ({"budgets": {"price": 9}}, False),
        ({"max_items": 2}, False),
        ({"include": ["a"]}, False),
    ],
)
def test_the_guarantee_needs_the_original_limits_and_few_removals(shop, question, guaranteed):
    assert shop.recommend(**question).guaranteed is guaranteed


def test_deletions_and_removals_spend_the_same_robustness(shop):
    shop.delete(["a"])
    assert (shop.recommend(["b"]).guaranteed, shop.recommend(["b"]).robustness_left) == (True, 0)
    assert not shop.recommend(["b", "c"]).guaranteed


def test_a_removal_set_may_be_any_collection_of_100_000_ids(shop):
    for remove in (range(100_000), set(range(100_000)), np.arange(100_000), map(str, range(100_000))):
        assert shop.recommend(remove).removed_from_summary == 1


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"include": ["z"]}, 'include: "z" is not in the summary'),
        ({"include": ["a"], "remove": ["a"]}, 'include: "a" is also in remove'),
        (
            {"include": ["a", "b"], "budgets": {"price": 6}},
            'include: .* cost 7 in "price", over the budget of 6',
        ),
        ({"include": ["a", "b"], "max_items": 1}, "include: it has 2 ids, and max_items is 1"),
        ({"budgets": {"prize": 5}}, 'budgets: .* no budget "prize".* Did you mean "price"'),
        ({"budgets": {"price": 11}}, 'budgets: "price" is 11, over the 10 that the summary was made for'),
        ({"budgets": {"price": float("nan")}}, 'budgets: "price" is NaN'),
        ({"budgets": {"price": -1}}, 'budgets: "price" is -1'),
        ({"budgets": {"price": 10**400}}, 'budgets: "price" is a huge number'),
        ({"budgets": [5]}, "budgets: it must map"),
        ({"max_items": 4}, "max_items: it is 4, over the 3"),
        ({"max_items": 1.5}, "max_items: 1.5 is not a whole number"),
        ({"remove": "abc"}, 'remove: "abc" is not a list of ids'),
        ({"remove": ["a", 7.0]}, "remove: entry 1 is 7.0"),
        ({"solver": "exakt"}, 'solver: .* Did you mean "exact"'),
        ({"time_limit": 0}, "time_limit: 0 is not a number of seconds"),
    ],
)
def test_a_bad_request_is_refused_with_its_field_and_cause(shop, question, message):
    with pytest.raises(InputError, match=message):
        shop.recommend(**question)


def test_an_id_deleted_since_the_snapshot_cannot_be_included():
    recovery = Answerer(StoredSnapshot.take(summarise(SETTINGS, SHOP)))
    with pytest.raises(InputError, match='include: "a" was deleted'):
        recovery.recommend(Request(include=["a"]), frozenset("a"))


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_item_that_the_others_make_needless_is_left_out(solver):
    summary = Summary()
    labels = {"middle": [2, 3, 4, 5], "left": [1, 2, 3], "right": [4, 5, 6]}
    summary.add({"id": id_, "features": labels[id_]} for id_ in labels)
    assert summary.recommend(solver=solver).ids in (["left", "right"], ["right", "left"])
    assert summary.recommend(solver=solver, include=["middle"]).ids[0] == "middle"
