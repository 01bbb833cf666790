"""How soon a change shows in answers, while a grouped service with 100,000 kept takes 1,000 a second."""

import itertools
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.groups import FIELDS, SETTINGS, market
from benchmarks.measure import Plan, Ratio
from producers import Producer
from tests.support.kafka import brokers
from tests.support.service import running_service
from tests.support.shop import problem_flags

RATE, PROBES = 1000, 10


def _change(producer: Producer, changes: Iterator[dict | str], stop: threading.Event) -> None:
    start = time.monotonic()
    for tick in itertools.count(1):
        for change in itertools.islice(changes, RATE // 10):
            (producer.delete if isinstance(change, str) else producer.send)(change)
        producer.flush()
        if stop.wait(max(0, start + tick / 10 - time.monotonic())):
            return


def freshness(plan: Plan) -> Iterator[Ratio]:
    offers, changes = market(plan.of(1150))
    flags = [
        *problem_flags({"objective": "coverage"} | SETTINGS),
        *(f"--group-by={field}" for field in FIELDS),
    ]
    topic = brokers.unique_topic()
    with (
        tempfile.TemporaryDirectory() as folder,
        brokers.embedded() as broker,
        running_service(
            Path(folder), "--bootstrap-servers", broker.address, "--topic", topic, *flags
        ) as service,
        Producer(broker.address, topic) as producer,
        Producer(broker.address, topic) as prober,
    ):
        producer.send_batch(offers)
        producer.flush()
        kept, stop, delays, deletions = service.snapshot()["size"], threading.Event(), [], []
        load = threading.Thread(target=_change, args=(producer, changes, stop))
        load.start()
        try:
            for probe in map("probe{}".format, range(PROBES)):
                prober.send({"id": probe, "costs": {"price": 1}, "features": ["x"], "meta": {"shop": probe}})
                prober.flush()
                start = time.monotonic()
                while not service.recommend(where={"shop": probe})["items"]:
                    time.sleep(0.1)
                delays.append(time.monotonic() - start)
                service.http.delete(f"/v1/elements/{probe}").raise_for_status()
                deletions.append(time.monotonic() - start - delays[-1])
        finally:
            stop.set()
            load.join()
    detail = f"median {statistics.median(delays):.1f} s, {kept:,} kept, slowest DELETE {max(deletions):.1f} s"
    yield Ratio("longest wait for a change to show", "5 s", (max(delays) / 5,), detail, at_most=1)
