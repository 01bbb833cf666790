"""Plain requests beside thirty clients with costly ones, and the same requests on an idle service."""

import http.client
import json
import random
import socket
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import numpy as np

from benchmarks.measure import Plan, Ratio, over
from benchmarks.service.latency import Asker, milliseconds
from tests.support.kafka.brokers import embedded
from tests.support.shop import RECORDS, ids, shop

_CLIENTS = 30
_REQUESTS = 1000


def costly_body(strong: list[str]) -> bytes:
    """Ask to stay close to a long list, with weights and a cap: many solves in one request."""
    weights = {label: 2 for id_ in strong for label in RECORDS[id_]["features"]}
    previous = random.Random(0).sample(sorted(RECORDS), 1000)
    return json.dumps({"previous": previous, "slack": 0.01, "weights": weights, "explain": True}).encode()


@contextmanager
def _crowd(address: str, body: bytes, patience: float) -> Iterator[None]:
    """Each client asks again and again, and hangs up when an answer takes over `patience` seconds."""
    stop = threading.Event()

    def ask() -> None:
        while not stop.is_set():
            with closing(http.client.HTTPConnection(address, timeout=patience)) as connection:
                connection.request("POST", "/v1/recommendations", body)
                with suppress(socket.timeout):
                    response = connection.getresponse()
                    stop.wait(float(response.getheader("Retry-After", 0)))

    clients = [threading.Thread(target=ask) for _ in range(_CLIENTS)]
    for client in clients:
        client.start()
    try:
        yield
    finally:
        stop.set()
        for client in clients:
            client.join()


def load(plan: Plan) -> Iterator[Ratio]:
    with embedded() as broker, tempfile.TemporaryDirectory() as folder, shop(broker, folder) as service:
        strong = ids(service.recommend())
        asker, body = Asker(service, strong, random.Random(0)), costly_body(strong)

        def p99() -> float:
            time.sleep(0.5)
            return float(np.quantile([asker.ask() for _ in range(plan.of(_REQUESTS))], 0.99))

        def costly_seconds() -> float:
            started = time.perf_counter()
            service.http.post("/v1/recommendations", content=body).raise_for_status()
            return time.perf_counter() - started

        with closing(asker.connection):
            each = f"of {1000 * statistics.median(costly_seconds() for _ in range(3)):.0f} ms each"
            for manner, patience in ("wait", 60.0), ("hang up", 0.5):
                idle, busy = [], []
                for _ in range(plan.rounds):
                    idle.append(p99())
                    with _crowd(service.url.removeprefix("http://"), body, patience):
                        busy.append(p99())
                name = f"answer time, p99 beside {_CLIENTS} costly clients that {manner}"
                yield Ratio(
                    name, "idle", over(busy, idle), f"{milliseconds(busy, idle)}; requests {each}", at_most=3
                )
