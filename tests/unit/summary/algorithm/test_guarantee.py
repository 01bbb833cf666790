"""The guarantee and the certificate, by brute force over every removal set."""

import itertools
import math
import random

import numpy as np
import pytest

from streamer._summary.state.rules import normalised_costs, rules_of
from tests.support import plain
from tests.support.ladders import kept_ids, random_settings, random_stream, summarise

COUNT = 11


def shuffled(rng, settings):
    return random_stream(rng, settings, COUNT, labels=12)


def rising(rng, settings):
    return sorted(shuffled(rng, settings), key=lambda element: plain.value(settings, [element]))


def falling(rng, settings):
    return rising(rng, settings)[::-1]


def equal_elements(rng, settings):
    weak = {"costs": dict.fromkeys(settings["budgets"], 2), "features": ["a", "b"]}
    return [weak | {"id": f"copy-{k}"} for k in range(8)] + shuffled(rng, settings)[:3]


def whole_budget(rng, settings):
    dear = {"costs": settings["budgets"], "features": list(range(100, 900))}
    return [*shuffled(rng, settings)[3:], *(dear | {"id": f"dear-{k}"} for k in range(3))]


def zero_costs(rng, settings):
    return [
        e | {"costs": dict.fromkeys(e["costs"], 0)} if rng.random() < 0.6 else e
        for e in shuffled(rng, settings)
    ]


def zero_values(rng, settings):
    return [e | {"features": rng.choice([[], {"x": 0}, e["features"]])} for e in shuffled(rng, settings)]


def repeated_labels(rng, settings):
    stream = shuffled(rng, settings)
    return [e | {"features": [7, "7"] * 200} for e in stream[:5]] + stream[5:]


def too_few(rng, settings):
    return shuffled(rng, settings)[: settings["robustness"]]


def wide_values(rng, settings):
    settings["objective"] = "facility-location"
    settings.pop("saturation", None)
    exponents = [-9, 9, *(rng.uniform(-9, 9) for _ in range(COUNT - 2))]
    rng.choice([rng.shuffle, list.sort])(exponents)
    return [
        e | {"features": {str(rng.randrange(6)): 10.0**exponent}}
        for e, exponent in zip(shuffled(rng, settings), exponents, strict=True)
    ]


def sent_three_times(rng, settings):
    stream = shuffled(rng, settings) * 3
    rng.shuffle(stream)
    return stream


def dominant_repeated(rng, settings):
    dominant = {
        "id": "star",
        "costs": dict.fromkeys(settings["budgets"], 1),
        "features": list(range(100, 900)),
    }
    return [dominant] * (settings["robustness"] + 1) + shuffled(rng, settings)[1:]


STREAMS = [
    shuffled,
    rising,
    falling,
    equal_elements,
    whole_budget,
    zero_costs,
    zero_values,
    repeated_labels,
    too_few,
    wide_values,
    sent_three_times,
    dominant_repeated,
]
each_stream = pytest.mark.parametrize("make", STREAMS, ids=lambda make: make.__name__)


def cases(make, count, **fixed):
    for seed in range(count):
        rng = random.Random(seed)
        small = {"max_items": [1, 2, 3, 4][seed % 4], "robustness": [0, 1, 2][seed % 3], "reserve": 0}
        settings = random_settings(rng, **small | fixed)
        yield settings, make(rng, settings)


def worst_ratio(settings, stream, removal_sets):
    """Return the least OPT(summary without E) / OPT(stream without E)."""
    kept = set(kept_ids(summarise(settings, stream)))
    sets = plain.feasible_sets(settings, list({e["id"]: e for e in stream}.values()))
    ratios = [1.0]
    for removed in removal_sets(kept):
        best = next(value for value, ids in sets if ids.isdisjoint(removed))
        ours = next(value for value, ids in sets if ids.isdisjoint(removed) and ids <= kept)
        ratios.append(ours / best if best else 1.0)
    return min(ratios)


def up_to(count, ids):
    return [chosen for size in range(count + 1) for chosen in itertools.combinations(sorted(ids), size)]


def knapsacks(settings, stream):
    """Where the floor of 1 lifts a cost, the count of items is one more knapsack."""
    budgets, items = settings["budgets"], settings["max_items"]
    lifted = any(max((e["costs"][a] * items / budgets[a] for a in budgets), default=0) < 1 for e in stream)
    return len(budgets) + lifted


@each_stream
def test_capped_rule_meets_its_factor_for_every_removal_set(make):
    # Removing a dropped element can only lower the optimum, so the kept ones are the worst case.
    for settings, stream in cases(make, 24):
        ratio = worst_ratio(settings, stream, lambda kept, m=settings["robustness"]: up_to(m, kept))
        assert ratio >= 1 / ((2 + 2 * knapsacks(settings, stream)) * (1 + settings["epsilon"])), settings


def test_those_streams_do_lose_elements_and_value():
    ratios = [
        worst_ratio(settings, stream, lambda kept: up_to(3, kept))
        for settings, stream in cases(wide_values, 6, robustness=0)
    ]
    assert min(ratios) < 0.01


def papers_factor(settings, stream):
    """The factors of the paper's theorems, with an exact Offline, over 1 + ε."""
    d, levels = max(1, knapsacks(settings, stream)), math.ceil(math.log2(2 * settings["max_items"]))
    zeta = 1 - 1 / (2 * levels)
    factor = {
        "algmult": (1 - 1 / (4 * (2 * d + 1))) / (32 * d),
        "algnum": 2 * zeta / (32 * zeta + 3),
        "algsize": zeta / 13,
    }[settings["algorithm"]]
    return factor / (1 + settings["epsilon"])


@pytest.mark.parametrize("algorithm", ["algmult", "algnum", "algsize"])
@pytest.mark.parametrize("prune", [False, True])
def test_papers_rules_meet_the_papers_factor(algorithm, prune):
    for make in STREAMS:
        for settings, stream in cases(make, 4, algorithm=algorithm, buckets="paper", prune=prune):
            by_id = {e["id"]: e for e in stream}
            removal_sets = up_to(settings["robustness"], by_id)
            if algorithm == "algsize":
                least = settings["budgets"]["a"] / settings["max_items"]
                removal_sets = [
                    ids
                    for ids in up_to(4, by_id)
                    if sum(max(least, by_id[id_]["costs"]["a"]) for id_ in ids) <= settings["removal_cost"]
                ]
            ratio = worst_ratio(settings, stream, lambda _, sets=removal_sets: sets)
            assert ratio >= papers_factor(settings, stream) ** (1 + prune), (make.__name__, settings)


def test_pruned_capped_summary_meets_the_square_of_the_factor():
    for make in STREAMS:
        for settings, stream in cases(make, 4, prune=True):
            removal_sets = up_to(settings["robustness"], {e["id"] for e in stream})
            factor = 1 / ((2 + 2 * knapsacks(settings, stream)) * (1 + settings["epsilon"]))
            assert worst_ratio(settings, stream, lambda _, sets=removal_sets: sets) >= factor**2


@pytest.mark.parametrize("extra", [{}, {"buckets": "paper"}, {"prune": True}, {"max_memory": 2**16}], ids=str)
def test_certificate_is_true_of_every_dropped_element(extra):
    checked = witnessed = 0
    for seed in range(25):
        rng = random.Random(seed)
        settings = random_settings(rng, **extra)
        stream = {e["id"]: e for e in random_stream(rng, settings, 300)}
        ladder = summarise(settings, list(stream.values()), rng)
        kept, certificate = [stream.pop(id_) for id_ in kept_ids(ladder)], ladder.contents().certificate
        buckets = [
            [kept[row] for row in rows] for rows in np.split(certificate.members, certificate.indptr[1:-1])
        ]
        for element in rng.sample(list(stream.values()), min(len(stream), 60)):
            alone = plain.value(settings, [element])
            if alone == 0 or not plain.fits(settings, [element]):
                continue
            costs = normalised_costs(
                rules_of(ladder.problem), np.array([list(element["costs"].values())], float)
            )[0]
            for density, cost in zip(certificate.densities, certificate.averages @ costs, strict=True):
                assert density == np.inf or alone <= density * cost * (1 + 1e-12)
            for threshold, bucket in list(zip(certificate.thresholds, buckets, strict=False))[::7]:
                gain = plain.value(settings, [*bucket, element]) - plain.value(settings, bucket)
                assert gain <= threshold * costs.max() * (1 + 1e-9)
                witnessed += 1
            checked += 1
    assert checked > 200
    assert witnessed > 200 or "prune" in extra
