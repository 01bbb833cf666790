import random
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from streamer import InputError, Summary
from streamer._answers.solvers import fast
from tests.support import plain
from tests.support.answers import check, random_case
from tests.support.environment import CHECKOUT
from tests.support.ladders import OBJECTIVES

LINEAR = ["coverage", "facility-location", "saturated-coverage"]


def near(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def whole_stream(settings, elements):
    summary = Summary(**settings, reserve=len(elements))
    summary.add(elements)
    return summary.snapshot()


def uniform_elements(rng, count, labels, size, budgets=("a",)):
    return [
        {
            "id": str(id_),
            "costs": {name: round(rng.uniform(1, 3), 6) for name in budgets},
            "features": {str(label): rng.random() for label in rng.sample(range(labels), size)},
        }
        for id_ in range(count)
    ]


@pytest.fixture
def weak_start(monkeypatch):
    """`fast` is optimal on nearly all small cases, which would leave the solvers after it nothing to find."""
    monkeypatch.setattr(fast, "search_from_greedy", lambda catalog, query, start, *_: start.best)


def plain_greedy_plus_max(settings, elements, cost):
    chosen, best = [], 0
    while fitting := [e for e in elements if e not in chosen and plain.fits(settings, [*chosen, e])]:
        values = [plain.value(settings, [*chosen, e]) for e in fitting]
        best, before = max(best, *values), plain.value(settings, chosen)
        chosen.append(
            max(zip(values, fitting, strict=True), key=lambda pair: (pair[0] - before) / cost(pair[1]))[1]
        )
    return best


@pytest.mark.parametrize("objective", ["facility-location", "feature-sqrt", "feature-log1p"])
@pytest.mark.parametrize("budgets", ["a", "ab"])
def test_greedy_finds_what_greedy_plus_max_finds_with_no_laziness(objective, budgets):
    for seed in range(15):
        rng = random.Random(seed)
        settings = {"objective": objective, "budgets": dict.fromkeys(budgets, 9), "max_items": 6}
        elements = uniform_elements(rng, 25, rng.choice([12, 200]), 6, budgets)
        seven_could_fit = all(sum(sorted(e["costs"][name] for e in elements)[:7]) <= 9 for name in budgets)
        expected = max(
            plain_greedy_plus_max(
                settings, elements, lambda e, count=count: sum(e["costs"].values()) / 9 + count
            )
            for count in (0, seven_could_fit / 6)
        )
        assert whole_stream(settings, elements).recommend(solver="greedy").value == near(expected)


@pytest.mark.parametrize("objective", [*OBJECTIVES, "custom"])
def test_fast_finds_the_best_set_of_a_small_summary(objective):
    for seed in range(60):
        case = random_case(seed, objective, count=12, reserve=12, scaled=seed % 3 == 0)
        assert case.ask("fast").value == near(case.optimum(of_summary=True)), seed


@pytest.mark.parametrize("objective", [*OBJECTIVES, "custom"])
def test_enumerate_finds_the_best_set_of_up_to_four_items(objective, weak_start):
    for seed in range(60):
        case = random_case(seed, objective, count=12, reserve=12, max_items=4, scaled=seed % 3 == 0)
        answer = case.ask("enumerate")
        assert answer.finished
        assert answer.value == near(case.optimum(of_summary=True), rel=1e-8), seed


@pytest.mark.parametrize("solver", ["enumerate", "exact"])
@pytest.mark.parametrize("objective", LINEAR)
def test_a_timed_solver_finds_the_best_set_where_greedy_does_not(objective, solver, weak_start):
    improved = 0
    for seed in range(200):
        rng = random.Random(seed)
        budgets = "abc"[: 1 + seed % 3]
        settings = {"objective": objective, "budgets": dict.fromkeys(budgets, 8), "max_items": 4}
        elements = uniform_elements(rng, 12, rng.choice([14, 40]), 7, budgets)
        snapshot = whole_stream(settings, elements)
        request = {"include": ["0"] * (seed % 2), "time_limit": 300}
        best = next(v for v, ids in plain.feasible_sets(settings, elements) if ids >= set(request["include"]))
        if snapshot.recommend(solver="greedy", **request).value < best * 0.999:
            answer = snapshot.recommend(solver=solver, **request)
            check(settings, elements, request, answer)
            assert (answer.value, answer.finished) == (near(best), True), seed
            if (improved := improved + 1) == 5:
                break
    assert improved == 5


@pytest.mark.parametrize("objective", LINEAR)
def test_exact_finds_the_best_set_whatever_the_scale_of_the_values(objective, weak_start):
    for seed in range(40):
        case = random_case(seed, objective, count=12, reserve=12, scaled=True)
        case.request["time_limit"] = 300
        answer = case.ask("exact")
        assert (answer.value, answer.finished) == (near(case.optimum(of_summary=True), rel=1e-6), True), seed


def test_exact_refuses_a_set_that_is_over_budget_by_less_than_the_tolerance_of_highs(weak_start):
    costs = {"a": 0.5, "b": 0.50000001, "c": 0.45, "d": 0.02, "e": 0.55}
    values = {"a": 10, "b": 10.1, "c": 8, "d": 0.9, "e": 10.95}
    elements = [{"id": id_, "costs": {"x": costs[id_]}, "features": {id_: values[id_]}} for id_ in costs]
    settings = {"objective": "facility-location", "budgets": {"x": 1}}
    answer = whole_stream(settings, elements).recommend(solver="exact", time_limit=300)
    assert (answer.value, answer.finished) == (near(plain.optimum(settings, elements)), True)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("raise ImportError('too old')", "exit code 1 .*too old"),
        ("import os; os.kill(os.getpid(), 9)", "signal 9"),
    ],
)
def test_a_crash_of_highs_is_told_with_its_cause(weak_start, tmp_path, monkeypatch, caplog, source, words):
    (tmp_path / "highspy.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    settings = {"objective": "facility-location", "budgets": {"a": 20, "b": 20}, "max_items": 10}
    snapshot = whole_stream(settings, uniform_elements(random.Random(0), 200, 100, 15, "ab"))
    answer = snapshot.recommend(solver="exact", time_limit=60)
    assert not answer.finished
    assert re.search(f"HiGHS crashed with {words}", answer.note)
    assert answer.note in caplog.text


@pytest.mark.parametrize("objective", ["feature-sqrt", "feature-log1p"])
def test_exact_names_another_solver_for_an_objective_that_it_cannot_express(objective):
    with pytest.raises(InputError, match=f"solver: exact .* {objective} .* Use enumerate"):
        Summary(objective=objective).recommend(solver="exact")


@pytest.fixture(scope="module")
def hard():
    """Elements that are all alike leave the bounds nothing to prune: no solver could finish in a day."""
    settings = {"objective": "facility-location", "budgets": {"a": 40, "b": 40}, "max_items": 30}
    elements = uniform_elements(random.Random(0), 1500, 400, 60, "ab")
    return settings, elements, whole_stream(settings, elements)


@pytest.mark.parametrize("solver", ["enumerate", "exact"])
def test_a_solver_that_runs_out_of_time_says_so_and_is_no_worse_than_fast(hard, solver):
    settings, elements, snapshot = hard
    before = set(psutil.Process().children())
    answer = snapshot.recommend(solver=solver, time_limit=1)
    check(settings, elements, {}, answer)
    assert not answer.finished
    assert answer.value >= snapshot.recommend().value
    assert set(psutil.Process().children()) <= before


def test_exact_answers_and_says_unfinished_when_its_process_is_killed(hard):
    before = set(psutil.Process().children())
    with ThreadPoolExecutor() as pool:
        running = pool.submit(hard[2].recommend, solver="exact", time_limit=8)
        while not running.done() and not (started := set(psutil.Process().children()) - before):
            time.sleep(0.01)
        for process in started:
            process.kill()
        answer = running.result()
    assert not answer.finished
    assert answer.value >= hard[2].recommend().value


def test_a_request_gets_the_same_answer_every_time_and_in_any_thread(hard):
    removals = [[str(id_) for id_ in range(start, 1500, 7)] for start in range(4)]
    alone = [hard[2].recommend(removal) for removal in removals]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(hard[2].recommend, removals * 3)) == alone * 3


def test_swaps_improve_a_set_too_large_for_the_beam():
    settings = {"objective": "coverage", "max_items": 60}
    elements = uniform_elements(random.Random(0), 600, 3000, 40)
    snapshot = whole_stream(settings, elements)
    answer = snapshot.recommend()
    check(settings, elements, {}, answer)
    assert answer.value > snapshot.recommend(solver="greedy").value


def test_after_the_warm_up_no_request_compiles_anything():
    script = """
from streamer._answers.solvers import beam
from streamer._optimize import dual
from streamer._optimize import greedy
from streamer._optimize import layout
from streamer._optimize import label_duals
from streamer._optimize import oracle
from streamer._answers.solvers import weighted_search
from streamer._answers.warm_up import warm_up
from streamer._optimize import local_search
from tests.support.answers import OBJECTIVES, random_case
kernels = beam.sweep, dual.descend, greedy.complete, oracle.measure, oracle.trim, local_search.improve
kernels += weighted_search.search_with_weights, layout._scatter, layout._add_surpluses, label_duals._merge_all
warm_up()
print([len(kernel.signatures) for kernel in kernels])
for seed, objective in enumerate([*OBJECTIVES, "custom"] * 8):
    random_case(seed, objective).ask("enumerate")
print([len(kernel.signatures) for kernel in kernels])
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=CHECKOUT, capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines() == [str([1] * 10)] * 2
