"""The two-round algorithm against a sequential run, on a real Dask cluster inside this process."""

import csv
import gzip
import json
import math
import random
import threading

import dask
import pandas
import pytest
from distributed import Client

from streamer._answers.answering import Answerer
from streamer._api.two_round import pages, plan
from streamer._api.two_round.driver import two_round
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.parts import Part, read_part, split
from streamer._formats.files.reading import read_batches
from streamer._formats.files.report import Report
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._model.request import Request
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support import plain
from tests.support.generated.rare_labels import BEST, rare_label_elements
from tests.support.ladders import kept_ids, random_element, random_settings, random_stream, summarise
from tests.support.shared import CASES

OPTIONS = ReadOptions()
SMALL = {"budgets": {"a": 4}, "max_items": 4, "robustness": 2, "reserve": 2}


@pytest.fixture(scope="module")
def client():
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        Client(n_workers=2, threads_per_worker=1, processes=False, protocol="tcp", **local) as client,
    ):
        yield client


def written(path, elements):
    path.write_text("".join(json.dumps(element) + "\n" for element in elements))
    return path


def cut(path, count):
    parts = split(str(path), OPTIONS, math.ceil(path.stat().st_size / count))
    assert len(parts) == count
    return parts


def run(client, parts, settings, options=OPTIONS, report=None):
    return two_round(client, parts, Problem(**settings), options, report or Report())


def sample_first(elements, parts, outcome):
    sample, others, start = [], [], 0
    for part, sampled in zip(parts, outcome.sampled, strict=True):
        end = start + sum(map(len, read_part(part, OPTIONS, outcome.summary.problem.schema)))
        sample, others = sample + elements[start : start + sampled], others + elements[start + sampled : end]
        start = end
    return sample + others


def fingerprint(ladder):
    stats, certificate = ladder.stats(), ladder.contents().certificate
    counts = stats.elements_seen, stats.over_budget, stats.zero_value
    return kept_ids(ladder), counts, ladder.layout(), certificate.densities.tolist()


def recovery_of(ladder):
    return Answerer(StoredSnapshot.take(ladder))


@pytest.mark.parametrize("count", [1, 2, 8])
@pytest.mark.parametrize("buckets", ["capped", "paper"])
@pytest.mark.parametrize("seed", range(3))
def test_it_equals_a_sequential_run_over_the_sample_and_then_the_others(
    client, tmp_path, monkeypatch, seed, buckets, count
):
    monkeypatch.setattr(plan, "CHUNK_BYTES", 2000)  # so that the sample comes from several parts
    rng = random.Random(f"{seed}{buckets}{count}")
    settings = random_settings(rng, buckets=buckets, reserve=rng.choice([0, 3]), prune=seed == 2)
    elements = random_stream(rng, settings, 1500)
    parts = cut(written(tmp_path / "in.jsonl", elements), count)
    outcome = run(client, parts, settings)
    assert 0 < sum(outcome.sampled) <= 0.05 * len(elements)
    assert (outcome.returned + sum(outcome.sampled) < len(elements)) == ("group_by" not in settings)
    assert fingerprint(outcome.summary) == fingerprint(
        summarise(settings, sample_first(elements, parts, outcome))
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_kept_id_ends_in_its_last_version_and_the_bound_holds(client, tmp_path, seed):
    rng = random.Random(seed)
    settings = random_settings(rng, max_items=2, reserve=0)
    elements = [random_element(rng, settings, rng.randrange(60)) | {"meta": row} for row in range(900)]
    latest = {element["id"]: element for element in elements}
    ladder = run(client, cut(written(tmp_path / "in.jsonl", elements), 8), settings).summary
    kept = ladder.contents().kept
    assert kept.size > 0
    assert [int(kept.metas.at(row)) for row in range(kept.size)] == [
        latest[i]["meta"] for i in kept_ids(ladder)
    ]
    assert ladder.elements_seen == len(elements)
    bound = recovery_of(ladder).recommend(Request()).upper_bound
    assert bound >= plain.optimum(settings, list(latest.values())) * (1 - 1e-9)


def filler(count, start=0):
    return [
        {"id": f"f{k}", "costs": {"a": 1}, "features": [10 * k + j for j in range(10)]}
        for k in range(start, start + count)
    ]


def star(labels, cost=1):
    return {"id": "star", "costs": {"a": cost}, "features": [f"s{k}" for k in range(labels)]}


@pytest.mark.parametrize(
    ("older", "newer", "value"),
    [(star(500), star(1), 40), (star(1), star(500), 530), (star(1, cost=9), star(500), 530)],
    ids=["weakened", "strengthened", "made affordable"],
)
@pytest.mark.parametrize("sampled", [False, True])
def test_the_later_of_two_versions_wins_wherever_they_fall(client, tmp_path, older, newer, value, sampled):
    last = [newer, *filler(3000, 3000)] if sampled else [*filler(3000, 3000), newer]
    files = [written(tmp_path / "1.jsonl", [*filler(3000), older]), written(tmp_path / "2.jsonl", last)]
    outcome = run(client, plan.parts_of(list(map(str, files)), OPTIONS), SMALL)
    assert outcome.sampled[0] == 0 < outcome.sampled[1]
    assert recovery_of(outcome.summary).recommend(Request()).value == value


@pytest.mark.parametrize("settings", [{}, {"max_kept": 600}, {"champions": 2, "group_by": ["suite"]}])
def test_rare_labels_get_past_the_workers(client, tmp_path, monkeypatch, settings):
    monkeypatch.setattr(plan, "CHUNK_BYTES", 2000)
    monkeypatch.setattr(plan, "LARGEST_SHARE", 0.5)  # So that the workers' ladder already refuses.
    elements = rare_label_elements()
    parts = cut(written(tmp_path / "in.jsonl", elements), 4)
    outcome = run(client, parts, settings)
    answer = recovery_of(outcome.summary).recommend(Request())
    assert (answer.value, answer.upper_bound) == (BEST, pytest.approx(BEST))
    assert (outcome.returned + sum(outcome.sampled) < len(elements)) == ("group_by" not in settings)
    assert fingerprint(outcome.summary) == fingerprint(
        summarise(settings, sample_first(elements, parts, outcome))
    )


def test_exact_repeats_spend_no_robustness(client, tmp_path):
    path = written(tmp_path / "in.jsonl", [star(50), *filler(400)] * 3)
    stats = run(client, cut(path, 2), SMALL).summary.stats()
    assert (stats.elements_seen, stats.spent) == (1203, 0)


@pytest.mark.parametrize("name", CASES)
def test_it_answers_the_reference_cases_as_well_as_one_pass(client, case_file, expected, name):
    case, path = expected[name], str(case_file(name))
    settings = {key: case[key] for key in ("objective", "budgets", "max_items", "robustness")}
    one_pass = summarise(settings, [])
    for batch in read_batches(path, OPTIONS, one_pass.problem.schema):
        one_pass.add(batch)
    ladder = run(client, plan.parts_of([path], OPTIONS), settings).summary
    assert ladder.elements_seen == case["elements"]
    assert ladder.stats().size <= 1.25 * one_pass.stats().size
    ours, theirs = recovery_of(ladder), recovery_of(one_pass)
    for step in case["steps"]:
        request = Request(remove=step["remove"])
        answer = ours.recommend(request)
        assert answer.value >= 0.99 * theirs.recommend(request).value
        assert answer.value >= 0.95 * step["best_known"]
        assert answer.upper_bound >= step["best_known"] * (1 - 1e-9)
        assert answer.guaranteed


@pytest.mark.parametrize("suffix", ["csv", "parquet", "jsonl.gz"])
def test_each_row_of_any_format_is_seen_once(client, tmp_path, suffix):
    rng = random.Random(0)
    labels = [
        [f"t{rng.randrange(900)}" for _ in range(int(rng.paretovariate(1)) % 200 + 1)] for _ in range(3000)
    ]
    elements = [{"id": f"e{k}", "costs": {"a": 1 + k % 3}, "features": row} for k, row in enumerate(labels)]
    rows = [{"id": e["id"], "a": e["costs"]["a"], "features": "|".join(e["features"])} for e in elements]
    path = tmp_path / f"in.{suffix}"
    if suffix == "csv":
        with path.open("w", newline="") as file:
            table = csv.DictWriter(file, [*rows[0], "note"])
            table.writeheader()
            table.writerows(row | {"note": 'two\nlines, "quoted"'} for row in rows)
    elif suffix == "parquet":
        pandas.DataFrame(rows).to_parquet(path, row_group_size=700)
    else:
        path.write_bytes(gzip.compress(written(tmp_path / "plain", elements).read_bytes()))
    parts = split(str(path), OPTIONS, path.stat().st_size // 5)
    assert (len(parts) > 1) == (suffix != "jsonl.gz")
    outcome = run(client, parts, SMALL)
    assert 0 < sum(outcome.sampled) <= 150
    assert fingerprint(outcome.summary) == fingerprint(
        summarise(SMALL, sample_first(elements, parts, outcome))
    )


def test_an_empty_file_gives_an_empty_summary(client, tmp_path):
    parts = plan.parts_of([str(written(tmp_path / "in.jsonl", []))], OPTIONS)
    assert run(client, parts, SMALL).summary.stats().elements_seen == 0


def test_a_bad_row_is_named_by_its_line_in_the_whole_file(client, tmp_path):
    elements = filler(1000)
    elements[700]["costs"]["a"] = -1
    with pytest.raises(InputError, match=r"in\.jsonl, line 701: .*--skip-invalid"):
        run(client, cut(written(tmp_path / "in.jsonl", elements), 8), SMALL)


def test_skipped_rows_are_told_as_one_pass_tells_them(client, tmp_path):
    elements = [e | {"costs": {}} if k % 9 == 0 else e for k, e in enumerate(filler(1000))]
    path, options = written(tmp_path / "in.jsonl", elements), ReadOptions(skip_invalid=True)
    ours, theirs = [], []
    list(read_batches(str(path), options, Problem(**SMALL).schema, Report(theirs.append)))
    report = Report(ours.append)
    outcome = run(client, cut(path, 2), SMALL, options, report)
    assert (ours, report.skipped, outcome.summary.elements_seen) == (theirs, 112, 888)


def test_a_file_that_grows_during_the_run_is_refused(client, tmp_path):
    path = written(tmp_path / "in.jsonl", filler(4000))

    def grow(elements, share):
        with path.open("a") as file:
            file.write("\n")

    with pytest.raises(InputError, match="must not change during a run"):
        two_round(client, cut(path, 20), Problem(**SMALL), OPTIONS, Report(), grow)


def test_the_workers_run_only_a_little_ahead_of_the_centre(client):
    submitted = []

    def calls():
        for number in range(40):
            submitted.append(number)
            yield (number,)

    def task(number):
        threading.Event().wait(0.02 * (number % 3 == 0))
        return pages.Output(number, [[]])

    for taken, fetched in enumerate(pages.in_order(client, task, calls())):
        assert fetched.about == taken
        assert len(submitted) <= taken + 6
    assert taken == 39


def test_a_large_output_comes_in_pages_and_changes_nothing(client, tmp_path, monkeypatch):
    settings = {"budgets": {"a": 4}, "max_items": 4, "robustness": 1, "buckets": "paper"}
    elements = [
        e | {"features": dict.fromkeys(map(str, e["features"]), 1.0004**k)}
        for k, e in enumerate(filler(9000))
    ]
    settings["objective"], path = "facility-location", written(tmp_path / "in.jsonl", elements)
    monkeypatch.setattr(pages, "_PAGE_BYTES", 1)
    assert len(pages.paginate(read_batches(str(path)))) > 2
    outcome = run(client, cut(path, 1), settings)
    assert outcome.returned > 8000
    assert fingerprint(outcome.summary) == fingerprint(summarise(settings, elements))


@pytest.mark.parametrize("sizes", [[8 << 20] * 200, [20_000] * 5000, [5 << 30, 1000, 1 << 20], [300]])
def test_the_sample_is_its_share_of_the_bytes_and_reaches_the_last_part(sizes):
    shares = plan.head_shares([Part("f", size) for size in sizes], 0.03)
    assert sum(share * size for share, size in zip(shares, sizes, strict=True)) == pytest.approx(
        0.03 * sum(sizes)
    )
    assert 0 <= min(shares) <= max(shares) <= 1
    assert shares[-1] > 0


def test_the_share_follows_the_papers_formula_up_to_its_cap():
    problem = Problem(max_items=10, robustness=19, reserve=0)
    assert plan.sampling_share(problem, 10**8) == pytest.approx(4 * math.sqrt(400 / 10**8))
    assert plan.sampling_share(problem, 1000) <= 0.05
