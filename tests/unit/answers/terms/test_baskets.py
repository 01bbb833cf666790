"""Minimums, filling and notes on a shop small enough to work out by hand, and the manual's recipes."""

import re

import pytest

from streamer import InputError, Summary
from streamer._cli.options import request as flags
from tests.support.environment import CHECKOUT
from tests.support.manual import blocks


def product(id_, price, features, kind, brand):
    meta = {"kind": kind, "brand": brand}
    return {"id": id_, "costs": {"price": price}, "features": list(features), "meta": meta}


GIFTS = [
    product("c1", 10, "abcd", "Cleanser", "A"),
    product("m1", 20, "efghi", "Mask", "B"),
    product("m2", 10, "j", "Mask", "B"),
    product("e1", 15, "k", "Eye", "C"),
]
ONE_OF_EACH = {"kind": {"Cleanser": 1, "Mask": 1, "Eye": 1}}


def shop_of(elements, **settings):
    summary = Summary(**{"budgets": {"price": 35}, "max_items": 3} | settings)
    summary.add(elements)
    return summary.snapshot()


@pytest.mark.parametrize("solver", ["fast", "greedy", "enumerate", "exact"])
def test_a_basket_gives_up_value_to_hold_every_kind(solver):
    answer = shop_of(GIFTS).recommend(min_per=ONE_OF_EACH, solver=solver)
    assert (sorted(answer.ids), answer.value, answer.upper_bound) == (["c1", "e1", "m2"], 6, 6)
    assert shop_of(GIFTS).recommend().value == 9


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"budgets": {"price": 34}}, 'costs at least 35 in "price", over the budget of 34. .*whole stream'),
        ({"max_items": 2}, "needs at least 3 items, and max_items is 2"),
        ({"include": ["m1"]}, "beside the included items, costs at least 45"),
        ({"remove": ["e1"]}, '1 with "Eye" in "kind", and the removals leave 0 of the 1'),
        ({"where": {"brand": {"not": "C"}}}, "where and the removals leave 0"),
        ({"max_per": {"kind": {"Eye": 0}}}, "max_per allows 0. .*contradicts itself"),
        ({"max_per": {"brand": {"B": 0}}}, "within the caps of max_per. This is proved for the whole stream"),
        ({"min_per": {"kind": {"Masks": 1}}}, 'Did you mean "Mask"'),
        ({"min_per": {"kind": 1}}, "Name the values"),
        ({"min_per": {"kind": {"Eye": -1}}}, "not a whole number"),
    ],
)
def test_a_refusal_names_the_minimum_and_the_limit_at_odds(terms, words):
    with pytest.raises(InputError, match=f"^min_per: .*{words}"):
        shop_of(GIFTS).recommend(**{"min_per": ONE_OF_EACH} | terms)


def test_a_refusal_claims_nothing_of_elements_that_were_dropped():
    rich = [product(f"r{n}", 1, [f"{n}-{k}" for k in range(40)], "Mask", "B") for n in range(2000)]
    stream = [*rich, GIFTS[3]]
    with pytest.raises(InputError, match=r"only for what is kept.*group_by"):
        shop_of(stream, robustness=0).recommend(min_per={"kind": {"Eye": 1}})
    assert (
        "e1" in shop_of(stream, robustness=0, group_by=["kind"]).recommend(min_per={"kind": {"Eye": 1}}).ids
    )


def test_a_set_that_greedy_misses_is_found_by_the_integer_program():
    # The cheapest mask uses up the brand that the only eye cream has.
    shop = shop_of([product("m", 1, "a", "Mask", "C"), *GIFTS[2:]])
    answer = shop.recommend(min_per={"kind": {"Mask": 1, "Eye": 1}}, max_per={"brand": 1})
    assert sorted(answer.ids) == ["e1", "m2"]


def test_fill_starts_afresh_among_the_rest():
    labels = {"all": "abcdef", "left": "abcd", "like left": "abc", "right": "ef"}
    shop = shop_of([product(id_, 1, own, "", "") for id_, own in labels.items()])
    assert "fill" in shop.recommend().note
    answer = shop.recommend(fill=True)
    assert [(item.id, item.gain) for item in answer.items] == [("all", 6), ("left", 0), ("right", 0)]
    assert (answer.value, answer.note) == (6, None)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (
            {"weights": {"aa": 1}, "other_weight": 0},
            'has the label "aa", and other_weight is 0. Did you mean "a"',
        ),
        ({"other_weight": 0}, "weights are 0 for every label"),
        ({"budgets": {"price": 5}}, 'budget of 5 in "price" is too low: the cheapest kept element costs 10.'),
        ({}, 'budget of 35 in "price" has 5 left: the cheapest other kept element costs 10.'),
        ({"max_per": {"kind": 0}}, "caps of max_per keep out every kept element"),
        ({"remove": ["c1", "m1", "m2", "e1"]}, "Every kept element was removed"),
        ({"max_items": 0}, "max_items is 0"),
        ({"min_value": 4}, "min_value"),
        ({"previous": ["c1"], "slack": 1}, "as short as previous"),
    ],
)
def test_a_short_or_empty_answer_says_why(terms, words):
    assert words in shop_of(GIFTS).recommend(**terms).note


def test_of_very_many_previous_ids_as_many_stay_as_the_slack_allows():
    def sized(id_, size):
        return product(id_, 1, [f"{id_}-{k}" for k in range(size)], "", "")

    old = [sized(f"old{n}", 18 if n < 6 else 10) for n in range(30)]
    shop = shop_of([*old, *(sized(f"new{n}", 20) for n in range(6))], max_items=6)
    answer = shop.recommend(previous=[element["id"] for element in old] + list(range(5000)))
    assert (answer.value, sum(id_.startswith("old") for id_ in answer.ids)) == (114, 3)  # 5% of 120 is 3 * 2


def test_flags_spell_single_values_and_not():
    def read(name, *texts):
        return flags._WRITTEN[name][1](texts)

    assert read("min_per", "kind=mask:1,eye cream:2", "kind=a:b:3") == {
        "kind": {"mask": 1, "eye cream": 2, "a:b": 3}
    }
    assert read("max_per", "dc:creator=2,brand=1", "kind=mask:0") == {
        "dc:creator": 2,
        "brand": 1,
        "kind": {"mask": 0},
    }
    assert read("where", "genre!=pop|folk") == {"genre": {"not": "pop|folk"}}
    with pytest.raises(InputError, match="Write it like kind=mask:1"):
        read("min_per", "kind=1")


def test_the_manuals_recipes_give_what_it_shows():
    manual = (CHECKOUT / "docs/reference/requests.md").read_text(encoding="utf-8")
    names, shown = {}, 0
    for block in blocks(manual, "python"):
        exec(block, names)
        for expression, expected in re.findall(r"^(\S.*?)  # (\[.*\])$", block, re.M):
            assert repr(eval(expression, names)) == expected
            shown += 1
    assert shown == 4
