"""Every term of a request, alone and with others, on small seeded streams. FUZZ_SEEDS makes it a long run."""

import os

import pytest

from streamer._model.request import SOLVERS
from streamer._summary.parts import groups
from tests.support import terms
from tests.support.ladders import OBJECTIVES

SEEDS = int(os.environ.get("FUZZ_SEEDS", 40))
EXACT = ("coverage", "facility-location", "saturated-coverage")


def kept_of(snapshot, elements):
    return [element for element in elements if element["id"] in snapshot.ids]


@pytest.mark.parametrize("objective", [*OBJECTIVES, "custom"])
def test_any_mix_of_terms_gets_an_allowed_answer_under_a_sound_bound(objective):
    known = [term for term in terms.TERMS if objective != "custom" or term not in ("weights", "explain")]
    for seed in range(SEEDS):
        more = (
            {}
            if objective == "custom"
            else {"champions": seed % 3, "group_by": [[], ["genres"], ["brand", "year"]][seed // 3 % 3]}
        )
        rng, settings, elements, snapshot = terms.small_summary(seed, objective, **more)
        for count in 1, 2, 4:
            request = terms.random_request(rng, settings, elements, snapshot.ids, rng.sample(known, count))
            solver = rng.choice(SOLVERS[:3])
            terms.ask_and_check(settings, elements, snapshot, request, solver)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_bound_holds_once_champions_and_groups_have_been_cut(objective, monkeypatch):
    dropped = 0
    monkeypatch.setattr(groups, "LEAST_WHOLE", 2)
    for seed in range(SEEDS // 8):
        settings = {"max_items": 2, "robustness": 0, "champions": 1, "group_by": ["brand", "genres"]}
        settings |= {"max_kept": 30} if seed % 2 else {}
        rng, settings, elements, snapshot = terms.small_summary(seed, objective, 90, **settings)
        dropped += len(elements) - len(snapshot)
        for chosen in ["where"], ["where", "weights", rng.choice(["max_per", "include"])]:
            request = terms.random_request(rng, settings, elements, snapshot.ids, chosen)
            if "include" not in request:  # With most kept ones gone, the best set needs dropped ones.
                request["remove"] = [id_ for id_ in snapshot.ids if rng.random() < 0.7]
                request["where"]["brand"] = rng.choice("xyz")
            terms.check(settings, elements, request, snapshot.recommend(**request))
    assert dropped > 30 * (SEEDS // 8)


@pytest.mark.parametrize("objective", EXACT)
def test_under_weights_and_caps_exact_finds_the_best_kept_set_and_fast_comes_near(objective):
    for seed in range(SEEDS // 4):
        rng, settings, elements, snapshot = terms.small_summary(seed, objective, 13, reserve=20, max_items=5)
        request = terms.random_request(
            rng, settings, elements, snapshot.ids, ["max_per", *rng.sample(["weights", "include"], seed % 3)]
        )
        best = terms.optimum(settings, kept_of(snapshot, elements), request)
        exact = snapshot.recommend(solver="exact", **request)
        terms.check(settings, elements, request, exact)
        assert (exact.value, exact.finished) == (pytest.approx(best), True)
        assert snapshot.recommend(**request).value >= 0.98 * best


@pytest.mark.parametrize("objective", [*OBJECTIVES, "custom"])
def test_minimums_are_met_by_every_solver_or_rightly_refused(objective):
    others = [term for term in terms.TERMS if objective != "custom" or term not in ("weights", "explain")]
    answered = 0
    for seed in range(SEEDS):
        more = {} if objective == "custom" else {"group_by": [[], ["genres"], ["brand", "year"]][seed % 3]}
        rng, settings, elements, snapshot = terms.small_summary(seed, objective, max_items=5, **more)
        chosen = ["min_per", *rng.sample(others, seed % 4)]
        request = terms.random_request(rng, settings, elements, snapshot.ids, chosen)
        solver = "exact" if objective in EXACT and seed % 10 == 0 else rng.choice(SOLVERS[:3])
        answer = terms.ask_and_check(settings, elements, snapshot, request, solver)
        answered += answer is not None
        if answer and solver != "greedy" and not {"previous", "min_value"} & set(request):
            best = terms.optimum(settings, kept_of(snapshot, elements), request)
            assert answer.value >= best * (1 - 1e-9 if solver == "exact" else 0.99)
    assert answered > SEEDS // 3


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_min_value_is_reached_at_nearly_the_least_cost(objective):
    for seed in range(SEEDS // 2):
        budgets = {"a": 10} if seed % 4 else {}
        rng, settings, elements, snapshot = terms.small_summary(seed, objective, reserve=20, budgets=budgets)
        request = {"min_value": terms.optimum(settings, elements, {}) * rng.choice([0.4, 0.7, 0.9, 1])}
        least = min(
            sum(element["costs"].get("a", 1) for element in chosen)
            for chosen in terms.allowed_sets(settings, elements, {})
            if terms.value(settings, {}, chosen) >= request["min_value"]
        )
        answer = snapshot.recommend(**request)
        assert answer.reached
        assert answer.used.get("a", len(answer.items)) <= 1.05 * least


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_previous_keeps_nearly_as_many_items_as_the_slack_allows_and_in_their_order(objective):
    short = 0
    for seed in range(SEEDS // 2):
        rng, settings, elements, snapshot = terms.small_summary(seed, objective, reserve=20, max_items=5)
        request = terms.random_request(rng, settings, elements, snapshot.ids, ["previous"])
        least = snapshot.recommend(request["remove"]).value * (1 - request["slack"]) * (1 - 1e-12)
        most = max(
            len({element["id"] for element in chosen} & set(request["previous"]))
            for chosen in terms.allowed_sets(settings, kept_of(snapshot, elements), request)
            if terms.value(settings, request, chosen) >= least
        )
        answer = snapshot.recommend(**request)
        staying = [id_ for id_ in request["previous"] if id_ in answer.ids]
        assert answer.value >= least * (1 - 1e-12)
        assert answer.ids[: len(staying)] == staying
        short += most - len(staying)
    assert short <= SEEDS // 20
