"""What every objective must meet, through the library, against its formula and brute force."""

import importlib.util
import itertools
import math
import pickle
import random
from pathlib import Path

import numpy as np
import pytest

from streamer import Element, InputError, Snapshot, Summary
from streamer._model.objectives import OBJECTIVES
from streamer._summary.parts import groups
from tests.support import plain
from tests.support.environment import CHECKOUT, SAMPLES

spec = importlib.util.spec_from_file_location("objectives", CHECKOUT / "examples" / "objectives.py")
examples = importlib.util.module_from_spec(spec)
spec.loader.exec_module(examples)

TARGETS = [[1, 2], [30, -4], [-20, 15], [0, 0.5]]
BY_LABEL = [name for name, traits in OBJECTIVES.items() if traits.shape != "own state"]
FACTORS = {"label_weights": {"0": 3, "1": 0}, "other_label_weight": 0.5}
CASES = [
    *({"objective": name} | more for name in BY_LABEL for more in (FACTORS, {"bonus": {"stars": 0.3}})),
    {"objective": "probabilistic-coverage"},
    *({"objective": "log-det", "metric": metric} for metric in ("dot", "cosine", "jaccard")),
    {"objective": "log-det", "metric": "euclidean", "bandwidth": 20, "bonus": {"stars": 0.1}},
    {"objective": "log-det", "metric": "haversine", "bandwidth": 2000},
    {"objective": "facility-location", "targets": TARGETS, "metric": "cosine"},
    {"objective": "feature-sqrt", "targets": TARGETS, "metric": "haversine", "bandwidth": 2000},
    {"objective": "probabilistic-coverage", "targets": TARGETS, "metric": "euclidean", "bandwidth": 20},
    {"objective": "custom", "function": examples.GraphCut(dict.fromkeys("012345", 5))},
]


def similarity(settings, a, b):
    metric, product = settings.get("metric", "dot"), sum(x * y for x, y in zip(a, b, strict=True))
    if metric in ("dot", "cosine"):
        return product / (math.hypot(*a) * math.hypot(*b) if metric == "cosine" else 1)
    if metric == "jaccard":
        ours, theirs = ({k for k, x in enumerate(one) if x > 0} for one in (a, b))
        return len(ours & theirs) / max(1, len(ours | theirs))
    distance = math.dist(a, b)
    if metric == "haversine":
        (p, x), (q, y) = map(math.radians, a), map(math.radians, b)
        half = math.sin((p - q) / 2) ** 2 + math.cos(p) * math.cos(q) * math.sin((x - y) / 2) ** 2
        distance = 2 * 6371.0088 * math.asin(math.sqrt(half))
    return math.exp(-(distance**2) / 2 / settings["bandwidth"] ** 2)


def value(settings, chosen):
    if settings["objective"] == "custom":
        counts = [sum(label in element["features"] for element in chosen) for label in "012345"]
        return sum(5 * count - 0.4 * count**2 for count in counts)
    if settings["objective"] == "log-det":
        table = [[similarity(settings, a["vector"], b["vector"]) for a in chosen] for b in chosen]
        bonus = settings.get("bonus", {}).get("stars", 0) * sum(one["meta"]["stars"] for one in chosen)
        return bonus + (np.linalg.slogdet(np.eye(len(chosen)) + table)[1] if chosen else 0)
    if "targets" in settings:
        weights = [
            {k: similarity(settings, one["vector"], t) for k, t in enumerate(TARGETS)} for one in chosen
        ]
        chosen = [{"features": features} for features in weights]
    return plain.value(settings, chosen)


def element(rng, settings, id_):
    labels = {label: rng.randint(1, 8) / 8 for label in rng.sample("012345", rng.randint(1, 3))}
    has_vector = "targets" in settings or settings["objective"] == "log-det"
    content = {"vector": [rng.uniform(-40, 40), rng.uniform(-40, 40)]} if has_vector else {"features": labels}
    meta = {"stars": rng.randint(0, 5), "shop": rng.choice("ab"), "at": 1_700_000_000}
    return {"id": str(id_), "costs": {"p": rng.randint(1, 5), "q": rng.randint(0, 4)}, "meta": meta} | content


def best(settings, elements):
    sets = (some for size in range(3) for some in itertools.combinations(elements, size))
    return max(value(settings, some) for some in sets if plain.fits(settings, some))


@pytest.mark.parametrize(
    "case", CASES, ids=lambda case: "-".join([case["objective"], *list(case)[1:], case.get("metric", "")])
)
def test_values_the_guarantee_and_the_bound_hold_with_the_other_settings(case, tmp_path, monkeypatch):
    monkeypatch.setattr(groups, "LEAST_WHOLE", 4)
    others = [{}, {"group_by": ["shop"]}, {"window": "1h", "time_field": "at"}, {"max_kept": 6}]
    for seed, more in enumerate(others):
        rng = random.Random(seed)
        settings = case | more | {"budgets": {"p": 6, "q": 5}, "max_items": 2, "robustness": 1, "reserve": 4}
        stream = [element(rng, settings, id_) for id_ in range(36)]
        summary, other = Summary(**settings), Summary(**settings)
        summary.add(stream[:20])
        summary.save(tmp_path / "s")
        summary = Summary.load(tmp_path / "s", function=settings.get("function"))
        if seed % 2:
            other.add(stream[20:])
            summary.merge(other)
        else:
            summary.add(stream[20:])
        gone = summary.recommend().ids[:1]
        summary.delete(gone)
        live = {one["id"]: one for one in stream if one["id"] not in gone}
        for where in None, {"shop": "a"}:
            answer = summary.recommend(where=where, solver="enumerate")
            optimum = best(
                settings, [one for one in live.values() if not where or one["meta"]["shop"] == "a"]
            )
            assert answer.value == pytest.approx(value(settings, [live[id_] for id_ in answer.ids]))
            assert answer.upper_bound >= optimum * (1 - 1e-9) >= answer.value * (1 - 1e-6)
            assert not answer.guaranteed or answer.value >= optimum / 12
            assert answer.upper_bound < 1e99


def vectors(count, seed=0):
    rng = np.random.default_rng(seed)
    return 4 * rng.normal(size=(12, 6))[np.sort(rng.integers(12, size=count))] + rng.normal(size=(count, 6))


def test_log_det_is_the_same_however_the_stream_is_cut_and_near_greedy():
    rows, settings = (
        vectors(1500),
        {"objective": "log-det", "metric": "euclidean", "bandwidth": 6, "max_items": 8, "robustness": 2},
    )
    whole, pieces = Summary(**settings), Summary(**settings)
    whole.add_matrix(rows, ids=range(1500))
    for start in range(0, 1500, 130):
        pieces.add_matrix(rows[start : start + 130], ids=range(start, min(1500, start + 130)))
        pieces = pickle.loads(pickle.dumps(pieces))
    assert whole.snapshot().ids == pieces.snapshot().ids
    table, chosen = np.exp(-((rows[:, None] - rows) ** 2).sum(axis=2) / 72) + np.eye(1500), []
    for _ in range(8):
        sets = np.array([[*chosen, row] for row in range(1500) if row not in chosen])
        values = np.linalg.slogdet(table[sets[:, :, None], sets[:, None, :]])[1]
        chosen = list(sets[values.argmax()])
    assert whole.recommend().value >= 0.99 * values.max()
    assert len(whole.snapshot()) < 750


def test_log_det_is_stable_on_copies_and_on_very_unequal_lengths():
    summary = Summary(objective="log-det", max_items=4)
    summary.add({"id": n, "vector": [1e6, 0, 0]} for n in range(30))
    summary.add([{"id": "small", "vector": [0, 1e-3, 0]}, {"id": "one", "vector": [0, 0, -1]}])
    assert summary.recommend().value == pytest.approx(math.log1p(3e12) + math.log(2), rel=1e-4)
    assert summary.recommend(include=["small"], max_items=1).value == pytest.approx(1e-6, rel=1e-4)


def test_log_det_finds_a_bandwidth_and_reports_it(tmp_path):
    summary = Summary(objective="log-det", metric="euclidean", max_items=3)
    summary.add_matrix(np.tile([[0, 0], [6, 8]], (400, 1)), ids=range(800))
    summary.save(tmp_path / "s")
    assert (
        Snapshot.load(tmp_path / "s").settings["bandwidth"]
        == Summary.load(tmp_path / "s").snapshot().settings["bandwidth"]
        == 5
    )
    assert "3 entries" in summary.add({"id": "x", "vector": [1, 2, 3]}, skip_invalid=True)[0]


def test_euclidean_exemplars_take_one_row_of_each_cluster():
    centres = np.array([[0, 0], [50, 0], [0, 70], [-40, -40]]) + 1e6
    rows = centres[np.arange(4000) % 4] + np.random.default_rng(0).normal(size=(4000, 2))
    summary = Summary(targets="auto:100", metric="euclidean", max_items=4)
    summary.add_matrix(rows, ids=range(4000))
    picks = pickle.loads(pickle.dumps(summary)).recommend().rows
    assert np.linalg.norm(rows[sorted(picks, key=lambda row: row % 4)] - centres, axis=1).max() < 3


def test_a_requests_weights_leave_bonuses_alone():
    summary = Summary(bonus={"stars": 2}, max_items=1)
    summary.add([{"id": "a", "features": ["x"], "meta": {"stars": "4"}}, {"id": "b", "features": ["y"]}])
    answer = summary.recommend(weights={"y": 5}, other_weight=0, explain=True)
    assert (answer.ids, answer.value, answer.items[0].covers) == (["a"], 8, ())


def test_a_bonus_takes_no_place_among_the_labels_that_explain_an_item():
    summary = Summary(bonus={"stars": 2}, max_items=1)
    summary.add({"id": "a", "features": list("abcdefghij"), "meta": {"stars": 4}})
    assert sorted(summary.recommend(explain=True).items[0].covers) == list("abcdefghij")


@pytest.mark.parametrize(
    ("settings", "bad", "cause"),
    [
        ({"bonus": {"stars": 1}}, {"features": [1], "meta": {"stars": -1}}, "a bonus needs a number"),
        ({"objective": "probabilistic-coverage"}, {"features": {"x": 1.5}}, "a weight over 1"),
        ({"objective": "log-det", "metric": "haversine"}, {"vector": [120, 3]}, "latitude from -90 to 90"),
        (
            {"objective": "custom", "function": lambda set_: 1 / len(set_[0].features)},
            {"features": []},
            "ZeroDivisionError",
        ),
    ],
)
def test_an_element_that_the_objective_cannot_take_is_skipped_with_its_cause(settings, bad, cause):
    summary, good = (
        Summary(**settings),
        {"vector": [1, 2]} if "vector" in bad else {"features": [1], "meta": {"stars": 1}},
    )
    (fault,) = summary.add([{"id": "a"} | good, {"id": "bad"} | bad], skip_invalid=True)
    assert cause in fault
    assert summary.recommend().ids == ["a"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"objective": "log-det", "targets": "auto"}, "targets goes with"),
        ({"objective": "log-det", "champions": 1}, "champions needs"),
        ({"metric": "cosine"}, "needs targets"),
        ({"objective": "log-det", "bandwidth": 1}, "goes with a distance"),
        ({"objective": "feature-sqrt", "targets": TARGETS, "metric": "euclidean"}, "needs a bandwidth"),
        ({"other_label_weight": 0}, "goes with label_weights"),
        ({"objective": "custom", "function": examples.GraphCut}, "Give an object"),
    ],
)
def test_a_pairing_that_makes_no_sense_is_refused_at_the_start(settings, cause):
    with pytest.raises(InputError, match=cause):
        Summary(**settings)


def test_a_function_that_is_not_submodular_is_noticed_and_nothing_is_claimed():
    def spread(chosen: list[Element]):
        return len(chosen) + sum(math.dist(a.meta, b.meta) for a, b in itertools.combinations(chosen, 2))

    summary = Summary(objective="custom", function=spread, max_items=4)
    summary.add({"id": n, "features": [], "meta": row} for n, row in enumerate(vectors(30).tolist()))
    answer = summary.recommend()
    assert "not submodular" in answer.note
    assert (answer.guaranteed, answer.upper_bound) == (False, 1e100)


def test_an_answer_says_when_the_found_targets_ran_out():
    summary = Summary(targets="auto:10", max_items=30)
    summary.add_matrix(vectors(300), ids=range(300))
    assert "targets ran out" in summary.recommend().note


def test_the_command_takes_the_new_settings(cli):
    Path("a.csv").write_text("id,x,y,stars\na,0,0,1\nb,0,0.1,5\nc,9,9,1\n")
    flags = "--objective log-det --metric euclidean --bonus stars=0.1 --max-items 2 --vector-columns x,y"
    assert "The bandwidth is" in cli("summarize", "a.csv", *flags.split(), "-o", "s").err
    assert sorted(Snapshot.load("s").recommend().ids) == ["b", "c"]


def test_the_stored_sample_opens_and_goes_on():
    """It has the points (0, 0), (0, 0.1) and (5, 5), with 4, 5 and 1 stars, and a bandwidth of 1."""
    summary = Summary.load(SAMPLES / "log-det-v3.streamer")
    assert summary.recommend().value == pytest.approx(2 * math.log(2) + 0.05 * 6)
    summary.add({"id": "d", "vector": [9, 0], "meta": {"stars": 3}})
    assert summary.recommend().ids == ["b", "d"]
