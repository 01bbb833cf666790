import random

import pytest

from streamer import Summary
from streamer._answers.answering import Answerer
from streamer._model.request import Request
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support import plain
from tests.support.answers import Case, optimum, random_case
from tests.support.ladders import OBJECTIVES, random_element, random_settings, random_stream, summarise

ALL = [*OBJECTIVES, "custom"]


def assert_sound(cases):
    """Also insist that the summary lost the best set at times: only that tests the certificate."""
    lost = 0
    for number, case in enumerate(cases):
        best = case.optimum()
        for solver in ("greedy", "fast", "enumerate"):
            answer = case.ask(solver)
            assert answer.upper_bound >= best, (number, solver)
        lost += answer.value < best * 0.999
    assert lost > 0


@pytest.mark.parametrize("objective", ALL)
def test_the_bound_is_never_under_the_optimum_of_the_whole_stream(objective):
    assert_sound(random_case(seed, objective, count=12, robustness=seed % 2) for seed in range(120))


@pytest.mark.parametrize("objective", ALL)
def test_the_bound_holds_with_weights_from_1e_minus_28_to_1e14(objective):
    assert_sound(random_case(seed, objective, scaled=True, robustness=0) for seed in range(80))


@pytest.mark.parametrize(
    "fixed",
    [{"prune": True}, {"algorithm": "algnum"}, {"algorithm": "algsize"}, {"buckets": "paper"}],
    ids=lambda fixed: str(*fixed.items()),
)
def test_the_bound_holds_after_prune_and_under_the_papers_rules(fixed):
    objectives = enumerate(["coverage", "facility-location", "feature-sqrt"] * 40)
    assert_sound(
        random_case(seed, name, count=12, scaled=True, robustness=0, **fixed) for seed, name in objectives
    )


def turned_over(seed):
    rng = random.Random(seed)
    settings = random_settings(rng, max_items=3, robustness=seed % 2, reserve=0)
    summary, live = Summary(**settings), {}
    for _ in range(40):
        id_ = str(rng.randrange(14))
        if rng.random() < 0.25:
            summary.delete([id_])
            live.pop(id_, None)
        else:
            live[id_] = random_element(rng, settings, id_)
            summary.add(live[id_])
    return Case(settings, list(live.values()), summary.snapshot(), {})


def test_the_bound_holds_for_the_live_elements_after_deletions_and_updates():
    assert_sound(map(turned_over, range(120)))


def test_ids_deleted_since_the_snapshot_count_as_removed():
    for seed in range(40):
        rng = random.Random(seed)
        settings = random_settings(rng, max_items=3)
        elements = random_stream(rng, settings, 12)
        recovery = Answerer(StoredSnapshot.take(summarise(settings, elements)))
        first = recovery.recommend(Request()).ids
        deleted = frozenset(first + [f"other {number}" for number in range(rng.choice([0, 50]))])
        answer = recovery.recommend(Request(remove=first[:1]), deleted)
        assert answer == recovery.recommend(Request(remove=first))
        assert answer.upper_bound >= optimum(settings, elements, {"remove": first})


def test_the_bound_holds_after_the_summary_sheds_at_its_memory_cap():
    settings = {"budgets": {"a": 4}, "max_items": 2, "robustness": 50}
    elements = [
        {"id": str(id_), "costs": {"a": 1}, "features": list(range(2000 * id_, 2000 * id_ + 1000 + id_))}
        for id_ in range(40)
    ]
    summary = Summary(**settings, max_memory=100_000)
    summary.add(elements)
    kept = summary.snapshot().ids
    assert 0 < len(kept) < len(elements)
    answer = summary.recommend(kept)
    assert answer.upper_bound >= optimum(settings, elements, {"remove": kept}) > 0
    assert not summary.recommend().guaranteed


def test_free_elements_that_were_dropped_leave_the_bound_finite_and_sound_at_a_budget_of_zero():
    settings = {"budgets": {"a": 10}, "max_items": 3, "robustness": 0, "reserve": 0}
    strong = [
        {"id": f"s{n}", "costs": {"a": 3}, "features": list(range(100 * n, 100 * n + 90))} for n in range(4)
    ]
    free = [{"id": f"f{n}", "costs": {"a": 0}, "features": [f"own {n}"]} for n in range(5)]
    summary = Summary(**settings)
    summary.add(strong + free)
    answer = summary.recommend(budgets={"a": 0})
    assert (answer.value, answer.upper_bound) == (0, 3)


def test_a_witness_bucket_shows_that_dropped_copies_add_nothing():
    """Each copy is as dense as the best, so densities alone would allow ten times the value."""
    summary = Summary(max_items=10, robustness=0, reserve=0)
    summary.add({"id": number, "features": list(range(100))} for number in range(500))
    answer = summary.recommend()
    assert answer.value == 100
    assert answer.upper_bound < 300


@pytest.mark.parametrize("objective", ALL)
def test_the_bound_meets_the_value_when_everything_fits_and_nothing_was_dropped(objective):
    case = random_case(0, objective, count=5, budgets={}, max_items=5, reserve=5)
    answer = case.snapshot.recommend()
    assert answer.upper_bound == pytest.approx(plain.value(case.settings, case.elements), rel=1e-8)


def with_extreme_costs(seed):
    rng = random.Random(seed)
    settings = random_settings(rng, max_items=4, robustness=0, reserve=rng.choice([0, 4]))
    settings["budgets"] = {name: rng.choice([1e-30, 1, 1e30]) for name in "ab"}
    elements = random_stream(rng, settings | {"budgets": {}}, 10)
    for element in elements:
        # No sum of these is within rounding of a limit, unless it equals it.
        parts = {name: rng.choice([0, 1e-280, 1e-9, 0.3, 0.45]) for name in "ab"}
        element["costs"] = {name: parts[name] * limit for name, limit in settings["budgets"].items()}
    summary = Summary(**settings)
    summary.add(elements)
    request = {"budgets": {"a": settings["budgets"]["a"] * rng.choice([1, 1, 2.5e-9, 2.5e-280, 0])}}
    return Case(settings, elements, summary.snapshot(), request)


@pytest.mark.filterwarnings("error")
def test_the_bound_holds_with_costs_and_budgets_of_any_size():
    assert_sound(map(with_extreme_costs, range(100)))
