"""Requests with weights, filters, caps and the rest, in plain Python: random ones, and their optimum."""

import itertools
import json
import math
import random
from collections import Counter

import pytest

from streamer import Summary
from streamer._model.request_checks import RequestError
from tests.support import plain
from tests.support.answers import as_custom, limits
from tests.support.ladders import OBJECTIVES, random_element, random_settings

TERMS = ("weights", "where", "max_per", "include", "previous", "min_value", "explain", "limits")
TERMS += ("min_per", "not", "single caps", "fill")
GENRES = ["jazz", "folk", "rock"]


def described(rng, settings, id_, labels):
    """Return an element with fields: one with a list, one with a number, and one that may be missing."""
    meta = {"genres": rng.sample(GENRES, rng.choice([1, 1, 2])), "year": rng.randint(1, 5)}
    meta |= {"brand": rng.choice("xyz")} if rng.random() < 0.9 else {"brand": None}
    element = random_element(rng, settings, id_, labels) | {"meta": meta}
    if settings["objective"] == "log-det" or settings.get("targets"):
        del element["features"]
        element["vector"] = [rng.randint(-4, 8) / 8 for _ in range(3)]
    return element


def small_summary(seed, objective, count=11, **fixed):
    """Return dice, the settings as the plain code reads them, the stream, and a snapshot of it."""
    rng = random.Random(f"{seed} {objective}")
    plainly = rng.choice(OBJECTIVES) if objective == "custom" else objective
    settings = random_settings(rng, objective=plainly, **{"reserve": rng.choice([0, 0, 2])} | fixed)
    settings["max_items"] = min(settings["max_items"], 5)
    labels = rng.choice([4, 12])
    elements = [described(rng, settings, id_, labels) for id_ in range(count)]
    summary = Summary(**as_custom(settings) if objective == "custom" else settings)
    summary.add(elements)
    return rng, settings, elements, summary.snapshot()


def random_request(rng, settings, elements, kept, terms):
    ids = [element["id"] for element in elements]
    request = {"remove": rng.sample(ids, min(len(ids), rng.choice([0, 1, 3])))}
    if "limits" in terms:
        request["budgets"] = {name: most * rng.choice([0.5, 1]) for name, most in settings["budgets"].items()}
        request["max_items"] = rng.randint(1, settings["max_items"])
    if "weights" in terms:
        labels = rng.sample([*range(12), *(f"t{x}" for x in range(12))], 8)
        if settings.get("targets"):
            labels = rng.sample(range(len(settings["targets"])), 3)
        request["weights"] = {label: rng.choice([0, 0.125, 1, 3, 1000]) for label in labels}
        request["other_weight"] = rng.choice([0, 0.5, 1, 1, 4])
    if "where" in terms:
        conditions = {
            "genres": rng.sample(GENRES, 2),
            "brand": "x",
            "year": {"min": 2, "max": rng.randint(3, 5)},
        }
        conditions |= {name: {"max": 3} for name in list(settings["budgets"])[:1]}
        request["where"] = dict(rng.sample(list(conditions.items()), rng.choice([1, 1, 2])))
    if "max_per" in terms:
        request["max_per"] = {
            name: rng.choice([1, 1, 2])
            for name in rng.sample(["genres", "brand", "year"], rng.choice([1, 2]))
        }
    if "not" in terms:
        name, values = rng.choice([("genres", rng.sample(GENRES, 1)), ("brand", "x"), ("year", [1, 3])])
        request["where"] = request.get("where", {}) | {name: {"not": values}}
    if "single caps" in terms:
        caps = {"genres": {rng.choice(GENRES): rng.choice([0, 1])}, "year": {2: 1, 3: 0}}
        request["max_per"] = request.get("max_per", {}) | dict(rng.sample(list(caps.items()), 1))
    if "include" in terms:
        choices = [
            e for e in [*elements, described(rng, settings, "new", 12)] if e["id"] not in request["remove"]
        ]
        held = rng.sample(choices, min(len(choices), rng.choice([1, 2])))
        held = [described(rng, settings, e["id"], 12) if rng.random() < 0.2 else e for e in held]
        if is_allowed(settings, request, held):
            bare = [e for e in held if e in elements and e["id"] in kept and rng.random() < 0.5]
            request["include"] = [e["id"] if e in bare else e for e in held]
    if "previous" in terms:
        request |= {"previous": rng.sample(ids, min(len(ids), 4)), "slack": rng.choice([0, 0.05, 0.5])}
    if "min_per" in terms:
        values = {"genres": GENRES, "brand": list("xyz"), "year": [1, 2, 3]}
        request["min_per"] = {
            name: {
                value: rng.choice([1, 1, 1, 2]) for value in rng.sample(values[name], rng.choice([1, 1, 2]))
            }
            for name in rng.sample(list(values), rng.choice([1, 1, 2]))
        }
    if "min_value" in terms:
        request["min_value"] = optimum(settings, elements, request) * rng.choice([0, 0.3, 0.7, 1, 2])
    elif "fill" in terms:
        request["fill"] = True
    return request | ({"explain": True} if "explain" in terms else {})


def worths(settings, request, elements):
    """Return what each label is worth to this request. What belongs to no label is under None."""
    if settings["objective"] == "log-det":
        return {None: plain.value(settings, elements)}
    weights = {str(label): weight for label, weight in request.get("weights", {}).items()}
    rows = [plain.features(settings, element) for element in elements]
    return {None: plain.bonuses(settings, elements)} | {
        x: weights.get(x, request.get("other_weight", 1))
        * plain.value(settings | {"targets": None}, [{"features": {x: row[x]}} for row in rows if x in row])
        for x in {x for row in rows for x in row}
    }


def value(settings, request, elements):
    return math.fsum(worths(settings, request, elements).values())


def _values(element, field):
    cell = element["costs"].get(field, element["meta"].get(field))
    return cell if isinstance(cell, list) else [] if cell is None else [cell]


def _meets(values, condition):
    if isinstance(condition, dict) and "not" in condition:
        return not _meets(values, condition["not"])
    if isinstance(condition, dict):
        return any(condition.get("min", -math.inf) <= v <= condition.get("max", math.inf) for v in values)
    return any(v in (condition if isinstance(condition, list) else [condition]) for v in values)


def _cap(most, value):
    return most.get(value, math.inf) if isinstance(most, dict) else most


def is_allowed(settings, request, chosen):
    """Leave the minimums aside, so that every part of an allowed set is allowed."""
    counts = Counter((f, v) for f in request.get("max_per", ()) for e in chosen for v in _values(e, f))
    return (
        all(count <= _cap(request["max_per"][field], v) for (field, v), count in counts.items())
        and all(_meets(_values(e, f), c) for f, c in request.get("where", {}).items() for e in chosen)
        and plain.fits(limits(settings, request), chosen)
    )


def _by_id(elements, request):
    include = request.get("include", [])
    by_id = {e["id"]: e for e in [*elements, *(e for e in include if isinstance(e, dict))]}
    return by_id, [e["id"] if isinstance(e, dict) else e for e in include]


def meets_minimums(request, chosen):
    return all(
        sum(value in _values(element, field) for element in chosen) >= least
        for field, counts in request.get("min_per", {}).items()
        for value, least in counts.items()
    )


def allowed_sets(settings, elements, request):
    by_id, include = _by_id(elements, request)
    free = [e for id_, e in by_id.items() if id_ not in [*include, *request.get("remove", ())]]

    def grow(chosen, start):
        if is_allowed(settings, request, chosen):
            if meets_minimums(request, chosen):
                yield chosen
            for place in range(start, len(free)):
                yield from grow([*chosen, free[place]], place + 1)

    return grow([by_id[id_] for id_ in include], 0)


def optimum(settings, elements, request):
    sets = allowed_sets(settings, elements, request)
    return max((value(settings, request, chosen) for chosen in sets), default=0)


def ask_and_check(settings, elements, snapshot, request, solver):
    """Return the checked answer, or None if it was rightly refused for its minimums."""
    try:
        answer = snapshot.recommend(solver=solver, **request)
    except RequestError as error:
        refusal = error
    else:
        check(settings, elements, request, answer)
        if request.get("fill"):
            full = request | {"include": [_by_id(elements, request)[0][id_] for id_ in answer.ids]}
            # A filter on a grouped field is answered from those groups' parts, which hold every kept member.
            kept = [element for element in elements if element["id"] in snapshot.ids]
            assert len(list(allowed_sets(settings, kept, full))) == 1
        return answer
    assert refusal.field == "min_per", refusal
    whole = "proved for the whole stream" in refusal.cause
    assert whole or "proved only for what is kept" in refusal.cause or "has the field" in refusal.cause
    among = [e for e in elements if e["id"] in snapshot.ids or (whole and value(settings, {}, [e]) > 0)]
    assert next(allowed_sets(settings, among, request), None) is None, refusal
    return None


def check(settings, elements, request, answer):
    """Check that the answer is allowed, valued rightly, and under a bound that no allowed set beats."""
    by_id, include = _by_id(elements, request)
    chosen = [by_id[id_] for id_ in answer.ids]
    assert len(set(answer.ids)) == len(chosen)
    assert not set(answer.ids) & set(request.get("remove", ()))
    assert answer.ids[: len(include)] == include
    assert is_allowed(settings, request, chosen)
    assert meets_minimums(request, chosen)
    steps = [worths(settings, request, chosen[:size]) for size in range(len(chosen) + 1)]
    for item, (before, after) in zip(answer.items, itertools.pairwise(steps), strict=True):
        gains = {x: after[x] - before.get(x, 0) for x in after if after[x] > before.get(x, 0)}
        assert item.gain == pytest.approx(sum(gains.values()))
        if request.get("explain"):
            gains.pop(None, None)
            assert [gains[x] for x in item.covers] == pytest.approx(sorted(gains.values(), reverse=True)[:10])
    assert answer.value == pytest.approx(value(settings, request, chosen))
    assert answer.upper_bound >= optimum(settings, elements, request) * (1 - 1e-12)
    if "min_value" in request:
        assert answer.reached == (answer.value >= request["min_value"] * (1 - 1e-11))
    assert answer.note or len(chosen) == answer.max_items
    json.dumps(answer.to_dict(), allow_nan=False)
