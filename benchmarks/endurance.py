"""Very long streams, with new labels all the way: memory and time at the end, beside those at ten million."""

import itertools
import resource
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import psutil
from scipy import sparse

from benchmarks.engine import BATCH, problem_with
from benchmarks.measure import Plan, Ratio
from benchmarks.processes import peak_while
from benchmarks.service.kafka_loops import apache_kafka, broker_paused, filled_topic
from benchmarks.streams import PROBLEM
from producers._generated import rising
from streamer import Summary
from streamer._model.batch import Batch, Features, Texts
from streamer._summary.ladder import Ladder
from streamer._summary.warm_up import warm_up
from tests.support.service import running_service

_Marks = list[tuple[int, float, float]]
"""At the start, after the short stream and at the end: elements, seconds and peak bytes."""


def _drifting(count: int) -> Iterator[Batch]:
    """Like `rising`, made quickly: one batch again and again, with new ids and labels and larger weights."""
    first = next(rising(BATCH, batch_size=BATCH, knapsacks=1))
    assert isinstance(first.content, Features)
    features, rng = first.content, np.random.default_rng(0)
    weights, rows = (
        rng.uniform(0.5, 1, 2 * len(features.labels)),
        [b"00000000%04x" % row for row in range(BATCH)],
    )
    ids = Texts.of(rows)
    for number in range(-(-count // BATCH)):
        data, offset = ids.data.reshape(BATCH, -1).copy(), rng.integers(len(features.labels))
        data[:, :8] = np.frombuffer(b"%08x" % number, np.uint8)
        grown = weights[offset : offset + len(features.labels)] * (1 + number)
        content = features._replace(labels=features.labels + number * BATCH, weights=grown)
        yield replace(first, ids=Texts(data.ravel(), ids.offsets), content=content)


def _through_library(short: int, long: int) -> _Marks:
    ladder, marks, spent = Ladder(problem_with(1, objective="facility-location")), [(0, 0.0, 0.0)], 0.0
    warm_up(ladder.problem)
    for batch in _drifting(long):
        start = time.thread_time()
        ladder.add(batch)
        spent += time.thread_time() - start
        if ladder.elements_seen >= (short if len(marks) == 1 else long):
            marks.append((ladder.elements_seen, spent, _peak_bytes()))
    return marks


def _through_groups(short: int, long: int) -> _Marks:
    """A marketplace of constant size. Listings and shops come, change and go. Three groups are large."""
    live, step, rng = 100_000, 5000, np.random.default_rng(0)
    summary = Summary(budgets={"price": 100}, max_items=10, group_by=["shop", "kind"])
    marks, spent, count = [(0, 0.0, 0.0)], 0.0, 0
    for newest in itertools.count(step, step):
        changed = rng.integers(max(0, newest - live), newest, step)
        ids = np.append(np.arange(newest - step, newest), changed).tolist()
        labels = (20_000 * rng.random(6 * len(ids)) ** 3).astype(int)
        matrix = sparse.coo_array((np.ones(len(labels)), (rng.integers(len(ids), size=len(labels)), labels)))
        matrix.resize(len(ids), 20_000)
        meta = [{"shop": f"shop{id_ // 50}", "kind": id_ % 3} for id_ in ids]
        costs, gone = (
            {"price": rng.uniform(1, 40, len(ids))},
            range(max(0, newest - live), newest - live + step),
        )
        start = time.thread_time()
        summary.add_matrix(matrix.tocsr(), ids=ids, costs=costs, meta=meta)
        summary.delete(gone)
        spent, count = spent + time.thread_time() - start, count + len(ids) + len(gone)
        if count >= (short if len(marks) == 1 else long):
            marks.append((count, spent, _peak_bytes()))
        if len(marks) == 3:
            break
    return marks


def _peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _through_service(short: int, long: int) -> _Marks:
    with apache_kafka() as kafka, tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        topic, long = filled_topic(kafka, _drifting(long), single=False)
        arguments = [
            "--bootstrap-servers",
            kafka.address,
            "--topic",
            topic,
            "--objective",
            "facility-location",
        ]
        with broker_paused():
            service = stack.enter_context(running_service(folder, *arguments, *PROBLEM))
        processes, marks, peak = [psutil.Process(service.process.pid), *service.children()], [], 0.0

        def seen() -> int:
            return int(service.status()["summary"]["elements_seen"])

        for count in (1, short, long):
            peak = max(peak, peak_while(processes, lambda count=count: seen() < count))
            marks.append((seen(), sum(sum(process.cpu_times()[:2]) for process in processes), peak))
        return marks


def _ratios(what: str, marks: _Marks) -> Iterator[Ratio]:
    (none, start, _), (short, early, low), (long, late, high) = marks
    beside, first, rest = (
        f"the first {short:,}",
        (early - start) / (short - none),
        (late - early) / (long - short),
    )
    detail = f"{high / 1e6:.0f} MB beside {low / 1e6:.0f} MB"
    yield Ratio(f"peak memory, {what}, {long:,}", beside, (high / low,), detail, at_most=1.1)
    detail = f"{rest * 1e9:.0f} ns beside {first * 1e9:.0f} ns"
    yield Ratio(f"CPU time per element, {what}, {long:,}", beside, (rest / first,), detail, at_most=1.1)


def library(plan: Plan) -> Iterator[Ratio]:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
        marks = fresh_process.submit(_through_library, plan.of(10**7), plan.of(10**9)).result()
    yield from _ratios("library", marks)


def groups(plan: Plan) -> Iterator[Ratio]:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
        marks = fresh_process.submit(_through_groups, plan.of(2 * 10**6), plan.of(2 * 10**7)).result()
    yield from _ratios("groups under changes", marks)


def service(plan: Plan) -> Iterator[Ratio]:
    yield from _ratios("service", _through_service(plan.of(10**7), plan.of(10**8)))
