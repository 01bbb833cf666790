"""Peak resident memory at ten times the stream, whose ids and labels keep changing and whose values rise."""

import statistics
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import psutil

from benchmarks.measure import Plan, Ratio, in_turn, over
from benchmarks.processes import peak_while, watched
from benchmarks.service.kafka_loops import apache_kafka, broker_paused, filled_topic
from benchmarks.streams import PROBLEM, write_json_lines
from producers._generated import rising
from tests.support.kafka.brokers import unique_topic
from tests.support.service import running_service

_PROBLEM = [*PROBLEM, "--objective", "facility-location"]


def _growth(what: str, counts: list[int], runs: list[Callable[[], float]]) -> Ratio:
    """Memory hardly varies from run to run, so each side runs once."""
    long, short = in_turn(1, *runs)
    detail = f"{statistics.median(long) / 1e6:.0f} MB beside {statistics.median(short) / 1e6:.0f} MB"
    return Ratio(
        f"peak memory, {what}, {counts[0]:,}", f"{counts[1]:,}", over(long, short), detail, at_most=1.25
    )


def _command(*arguments: object) -> float:
    return watched(*arguments).peak_bytes


def _serve(address: str, topic: str, count: int) -> float:
    arguments = ["--bootstrap-servers", address, "--topic", topic, *_PROBLEM]
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        with broker_paused():
            service = stack.enter_context(running_service(folder, *arguments))
        processes = [psutil.Process(service.process.pid), *service.children()]
        return peak_while(processes, lambda: service.status()["summary"]["elements_seen"] < count)


def memory(plan: Plan) -> Iterator[Ratio]:
    counts = [plan.of(10**7), plan.of(10**6)]
    with apache_kafka() as kafka, tempfile.TemporaryDirectory() as folder:
        topics = [filled_topic(kafka, rising(count), single=False) for count in counts]
        yield _growth("service", counts, [partial(_serve, kafka.address, *topic) for topic in topics])

        paths = [Path(folder, f"{count}.jsonl") for count in counts]
        for path, count in zip(paths, counts, strict=True):
            write_json_lines(path, rising(count))
        summarize = [partial(_command, "summarize", path, *_PROBLEM, "--json") for path in paths]
        yield _growth("summarize", counts, summarize)
        publishing = ["--bootstrap-servers", kafka.address, "--topic", unique_topic()]
        yield _growth("produce", counts, [partial(_command, "produce", path, *publishing) for path in paths])
