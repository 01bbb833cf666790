"""An answer over HTTP, beside the health probe, and under a backlog beside idle.

The client is `http.client` on one open connection, so that little of either time is its own.
"""

import http.client
import json
import random
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from benchmarks.measure import Plan, Ratio, over
from benchmarks.service.kafka_loops import apache_kafka, filled_topic
from benchmarks.streams import case_elements
from streamer._model.validation.validate import build_batches
from tests.support.service import Service, running_service
from tests.support.shared import expected

_BACKLOG_LABELS = 30_000_000
_IDLE_REQUESTS = 1000


class Asker:
    """Asks with a new removal set each time: 20 of the ids that the best answers are made of."""

    def __init__(self, service: Service, strong: list[str], rng: random.Random) -> None:
        self.connection = http.client.HTTPConnection(service.url.removeprefix("http://"))
        self._strong, self._rng = strong, rng

    def _time(self, method: str, path: str, body: bytes | None = None) -> float:
        start = time.perf_counter()
        self.connection.request(method, path, body, {"Content-Type": "application/json"})
        response = self.connection.getresponse()
        text = response.read()
        elapsed = time.perf_counter() - start
        if response.status != 200:
            raise RuntimeError(text)
        return elapsed

    def probe(self) -> float:
        return self._time("GET", "/healthz")

    def ask(self) -> float:
        body = json.dumps({"remove": self._rng.sample(self._strong, 20)}).encode()
        return self._time("POST", "/v1/recommendations", body)


def _one_run(service: Service, strong: list[str], count: int, rng: random.Random) -> list[float]:
    """Return the 99th percentile under the backlog and idle, then the idle medians of both routes."""
    service.wait_for(lambda: service.recommend()["items"], "a first answer")
    asker, busy = Asker(service, strong, rng), []
    with closing(asker.connection):
        while True:
            times = [asker.ask() for _ in range(50)]
            if service.status()["summary"]["elements_seen"] == count:
                break
            busy += times
        service.snapshot()
        idle, probes = zip(*((asker.ask(), asker.probe()) for _ in range(_IDLE_REQUESTS)), strict=True)
    if not busy:
        raise RuntimeError("The backlog was gone before it could be measured. Use a larger --share.")
    return [
        np.quantile(busy, 0.99),
        np.quantile(idle, 0.99),
        statistics.median(idle),
        statistics.median(probes),
    ]


def latency(plan: Plan) -> Iterator[Ratio]:
    with apache_kafka() as kafka:
        for name in ("facebook-2", "movies-2"):
            case, elements, rng = expected()[name], case_elements(name), random.Random(0)
            repeats = max(plan.of(_BACKLOG_LABELS), 2 * 10**7) // sum(len(e["features"]) for e in elements)
            topic, count = filled_topic(kafka, build_batches(elements)[0] * repeats, single=True)
            arguments = [
                "--bootstrap-servers",
                kafka.address,
                "--topic",
                topic,
                "--objective",
                case["objective"],
            ]
            arguments += [f"--budget={budget}={limit}" for budget, limit in case["budgets"].items()]
            arguments += ["--max-items", case["max_items"], "--robustness", case["robustness"]]
            strong = sorted({id_ for step in case["steps"] for id_ in step["best_ids"]})
            runs = []
            for _ in range(plan.rounds):
                with tempfile.TemporaryDirectory() as folder, running_service(folder, *arguments) as service:
                    runs.append(_one_run(service, strong, count, rng))
            busy, idle, answer, probe = map(list, zip(*runs, strict=True))
            yield Ratio(
                f"answer time, median, {name}",
                "/healthz",
                over(answer, probe),
                milliseconds(answer, probe),
                at_most=4,
            )
            yield Ratio(
                f"answer time, p99 under a backlog, {name}",
                "idle",
                over(busy, idle),
                milliseconds(busy, idle),
                at_most=3,
            )


def milliseconds(ours: list[float], theirs: list[float]) -> str:
    return f"{1000 * statistics.median(ours):.2f} ms beside {1000 * statistics.median(theirs):.2f} ms"
