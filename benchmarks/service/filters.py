"""What an element costs the service alone, a filter worker, and the service behind that worker.

Rates are per second of a process's own CPU time, over a backlog, once the ladder is warm. So they need no
core for each process, and they leave out the broker's work.
"""

import os
import signal
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, NamedTuple

import psutil

from benchmarks.measure import Plan, Ratio, over, per_second
from benchmarks.service.kafka_loops import apache_kafka
from benchmarks.streams import PROBLEM
from producers import Producer
from producers._generated import BATCH_SIZE, skewed
from tests.support.kafka.brokers import unique_topic
from tests.support.service import running, running_service

_WARM_UP = 500_000
_BACKLOGS = {"batch": 6_000_000, "single": 400_000}
_PARTITIONS = 4
# Their cost goes by the clock, and not by the element.
_NO_FILES = ["--snapshot-interval", "0", "--checkpoint-interval", "0"]


class _Round(NamedTuple):
    forwarded: float
    alone: float
    worker: float
    behind: float


class _Rig:
    """Two services read the same raw topic: one by itself, and one behind a worker."""

    def __init__(self, kafka: Any, stack: ExitStack) -> None:
        self._address, self._raw, self._stream = kafka.address, unique_topic(), skewed(None)
        self._published = 0
        kafka.create_topic(self._raw, _PARTITIONS)
        broker, topics = (
            ["--bootstrap-servers", kafka.address],
            ["--raw-topic", self._raw, "--topic", unique_topic()],
        )

        def serve(*flags: str) -> Any:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            return stack.enter_context(running_service(folder, *PROBLEM, *_NO_FILES, *broker, *flags))

        alone, behind = serve("--topic", self._raw, "--group", unique_topic()), serve(*topics)
        # It stands still while a backlog is published, and must stay in its group.
        flags = [*broker, *topics, "--service", behind.url, "--session-timeout", "120"]
        self._processes = alone, stack.enter_context(running("filter", *flags)), behind

    def run(self, wanted: int, *, single: bool = False) -> _Round:
        batches, earlier = max(1, wanted // BATCH_SIZE), self._catch_up()
        with _stopped(self._processes), Producer(self._address, self._raw, single=single) as producer:
            before = list(map(_cpu_seconds, self._processes))
            for batch in islice(self._stream, batches):
                producer.send_batch(batch)
        count = batches * BATCH_SIZE
        self._published += count
        forwarded = self._catch_up() - earlier
        spent = (_cpu_seconds(process) - then for process, then in zip(self._processes, before, strict=True))
        return _Round(max(1, forwarded) / count, *(count / seconds for seconds in spent))

    def _catch_up(self) -> float:
        """Return how many elements were forwarded so far."""
        alone, worker, behind = self._processes
        for service in alone, behind:
            while service.metrics()["streamer_elements_total"] < self._published:
                worker.metrics()  # Fails, if the worker has.
                time.sleep(0.5)
        return float(worker.metrics()["streamer_filter_forwarded_elements_total"])


def filters(plan: Plan) -> Iterator[Ratio]:
    with apache_kafka() as kafka, ExitStack() as stack:
        rig = _Rig(kafka, stack)
        rig.run(plan.of(_WARM_UP))
        for kind, count in _BACKLOGS.items():
            rounds = [rig.run(plan.of(count), single=kind == "single") for _ in range(plan.rounds)]
            forwarded, alone, worker, behind = map(list, zip(*rounds, strict=True))
            what, beside = f"filter worker, {kind} messages", "the service alone"
            detail = f"backlogs of {plan.of(count):,} elements"
            yield Ratio(
                f"{what}: elements forwarded", "elements read", tuple(forwarded), detail, at_most=0.02
            )
            detail = f"{per_second(worker)} of CPU beside {per_second(alone)}"
            yield Ratio(f"{what}: its rate", beside, over(worker, alone), detail, at_least=0.5)
            detail = f"{per_second(behind)} of CPU beside {per_second(alone)}"
            yield Ratio(
                f"{what}: rate of the service behind it", beside, over(behind, alone), detail, at_least=2
            )


def _cpu_seconds(service: Any) -> float:
    processes = [psutil.Process(service.process.pid), *service.children()]
    return float(sum(sum(process.cpu_times()[:2]) for process in processes))


@contextmanager
def _stopped(services: Iterable[Any]) -> Iterator[None]:
    groups = [service.process.pid for service in services]
    for group in groups:
        os.killpg(group, signal.SIGSTOP)
    try:
        yield
    finally:
        for group in groups:
            os.killpg(group, signal.SIGCONT)
