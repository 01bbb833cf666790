"""This checkout beside another, through what users call: python -m benchmarks --against CHECKOUT GROUP"""

import json
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import psutil

from benchmarks.checkouts import environment_of, python_in
from benchmarks.measure import Plan, Ratio, in_turn, over, seconds
from tests.support.environment import CHECKOUT
from tests.support.kafka import brokers
from tests.support.shared import shared_folder

_WORKER = Path(__file__).with_name("version_worker.py")
_OTHER = "the other checkout"


@contextmanager
def matrix_worker(checkout: Path) -> Iterator[Callable[..., Any]]:
    """Yield a function that summarises a case there, and returns the CPU seconds and the answers."""
    command = [sys.executable, "-P", str(_WORKER), "matrices", str(shared_folder())]
    # Idle BLAS threads spin, which would count as CPU time.
    variables = environment_of(checkout, OPENBLAS_NUM_THREADS=1)
    with subprocess.Popen(
        command, env=variables, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as worker:

        def ask(case: str, removals: Any = (), **settings: Any) -> Any:
            print(
                json.dumps({"case": case, "removals": removals, "settings": settings}),
                file=worker.stdin,
                flush=True,
            )
            return json.loads(worker.stdout.readline())

        yield ask


def _milliseconds(ours: list[float], theirs: list[float]) -> str:
    return f"{1e3 * statistics.median(ours):,.0f} ms beside {1e3 * statistics.median(theirs):,.0f} ms"


def add_matrix(plan: Plan) -> Iterator[Ratio]:
    known = json.loads((shared_folder() / "cases" / "large.json").read_text())
    medians, values, proved = [], ([], []), ([], [])
    with matrix_worker(CHECKOUT) as ours, matrix_worker(plan.against) as theirs:
        for case in [*known, "skewed"]:
            steps = known[case]["steps"] if case in known else []
            for side, ask in enumerate([ours, theirs]):
                answers = ask(case, [step["remove"] for step in steps])[1]
                values[side].extend(
                    value / step["best_known"] for (value, _), step in zip(answers, steps, strict=True)
                )
                proved[side].extend(value / bound for value, bound in answers)
            times = in_turn(
                2 * plan.rounds + 1, *(lambda ask=ask, case=case: ask(case)[0] for ask in (ours, theirs))
            )
            yield (
                ratio := Ratio(
                    f"add_matrix CPU time, {case}", _OTHER, over(*times), _milliseconds(*times), at_most=0.8
                )
            )
            medians.append(ratio.median)
    yield Ratio(
        "add_matrix CPU time, geometric mean", _OTHER, (statistics.geometric_mean(medians),), "", at_most=0.5
    )
    for what, (here, there) in ("value", values), ("proved share", proved):
        middles = statistics.median(here), statistics.median(there)
        yield Ratio(
            f"{what}, median",
            _OTHER,
            (middles[0] / middles[1],),
            "{:.4f} beside {:.4f}".format(*middles),
            at_least=0.995,
        )
        yield Ratio(f"{what}, worst case", _OTHER, (min(over(here, there)),), "", at_least=0.98)


def champions(plan: Plan) -> Iterator[Ratio]:
    with matrix_worker(CHECKOUT) as ask:
        for case in "github-100", "similar-movies-50", "rail507", "clusters-100", "documents-100", "skewed":
            runs = [lambda case=case, count=count: ask(case, champions=count)[0] for count in (3, 0)]
            times = [taken[1:] for taken in in_turn(plan.rounds + 1, *runs)]
            yield Ratio(
                f"add_matrix with 3 champions, {case}",
                "none",
                over(*times),
                _milliseconds(*times),
                at_most=2.5,
            )


def _with_an_empty_cache(checkout: Path, *arguments: object) -> tuple[float, float]:
    """Return the CPU time, that of further processes included, and the wall time."""
    with tempfile.TemporaryDirectory() as cache:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        wall = seconds(partial(python_in, checkout, *arguments, NUMBA_CACHE_DIR=cache))
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, wall


def first_run(plan: Plan) -> Iterator[Ratio]:
    for what, arguments, clock, target in [
        ("CPU time of a library user's first answer", (_WORKER, "first-answer", shared_folder()), 0, 0.35),
        ("wall time of the first `demo --once`", ("-m", "streamer", "demo", "--once"), 1, 0.4),
    ]:
        runs = in_turn(
            plan.rounds,
            *(partial(_with_an_empty_cache, side, *arguments) for side in (CHECKOUT, plan.against)),
        )
        detail = " beside ".join("{:.0f} s of CPU in {:.0f} s".format(*side[-1]) for side in runs)
        yield Ratio(
            what, _OTHER, over(*([run[clock] for run in side] for side in runs)), detail, at_most=target
        )


def _idle_bytes(checkout: Path, broker: str) -> int:
    with ExitStack() as stack:
        state = stack.enter_context(tempfile.TemporaryDirectory())
        flags = [
            "--bootstrap-servers",
            broker,
            "--topic",
            brokers.unique_topic(),
            "--state-dir",
            state,
            "--listen",
            "127.0.0.1:0",
        ]
        command = [sys.executable, "-P", "-m", "streamer", "serve", *flags]
        service = psutil.Popen(
            command, env=environment_of(checkout), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        stack.callback(service.wait)
        stack.callback(service.terminate)
        url = next(found[1] for line in service.stdout if (found := re.search(r"Ready at (\S+)", line)))
        httpx.post(f"{url}/v1/recommendations", json={}).raise_for_status()
        time.sleep(2)
        return sum(process.memory_info().rss for process in [service, *service.children()])


def idle_memory(plan: Plan) -> Iterator[Ratio]:
    with brokers.embedded() as broker:
        runs = in_turn(2, *(partial(_idle_bytes, side, broker.address) for side in (CHECKOUT, plan.against)))
    ours, theirs = (side[1] for side in runs)  # The first start may have had to compile.
    detail = f"{ours / 1e6:.0f} MB beside {theirs / 1e6:.0f} MB"
    yield Ratio("the idle service's resident memory", _OTHER, (ours / theirs,), detail, at_most=0.7)
