"""What an element costs the service alone, a filter worker, and the service behind that worker.

    python -m benchmarks.filter_rates [--share X] [--json]

It starts Apache Kafka, which needs Java and Maven. Rates are in elements per second of a process's own CPU
time, over a backlog of generated elements, once the ladder is warm. The broker's work is not in them.
"""

import argparse
import json
import os
import signal
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

import psutil

from producers import Producer
from producers._generated import BATCH_SIZE, skewed
from tests.support.apache_kafka import ApacheKafka
from tests.support.service import running, running_service

PROBLEM = ["--budget", "c1=10", "--max-items", "10", "--robustness", "20"]
WARM_UP = 500_000
ELEMENTS = {"batch": 8_000_000, "single": 400_000}
PARTITIONS = 4


def measure(share: float = 1.0) -> dict[str, Any]:
    """Return the measurements for each kind of message, as JSON values. `share` scales the streams."""
    with ApacheKafka() as kafka, ExitStack() as stack:
        common = ["--bootstrap-servers", kafka.address]
        topics = ["--raw-topic", "raw", "--topic", "filtered"]

        def serve(*flags: str) -> Any:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            return stack.enter_context(running_service(folder, *PROBLEM, *common, *flags))

        kafka.create_topic("raw", PARTITIONS)
        alone, behind = serve("--topic", "raw", "--group", "alone"), serve(*topics)
        # It stands still while a backlog is published, and must stay in its group.
        flags = [*common, *topics, "--service", behind.url, "--session-timeout", "120"]
        worker = stack.enter_context(running("filter", *flags))
        stream = skewed(None)

        def publish(count: int, single: bool = False) -> int:
            batches = max(1, round(share * count / BATCH_SIZE))
            with Producer(kafka.address, "raw", single=single) as producer:
                for batch in islice(stream, batches):
                    producer.send_batch(batch)
            return batches * BATCH_SIZE

        def catch_up() -> float:
            """Return how many elements were forwarded so far."""
            for service in alone, behind:
                service.snapshot(timeout=250)
            return float(worker.metrics()["streamer_filter_forwarded_elements_total"])

        processes = {"service_alone": alone, "worker": worker, "service_behind": behind}
        publish(WARM_UP)
        found, forwarded = {}, catch_up()
        for kind, wanted in ELEMENTS.items():
            with _stopped(*processes.values()):
                count = publish(wanted, kind == "single")
                before = {name: _cpu_seconds(process) for name, process in processes.items()}
            earlier, forwarded = forwarded, catch_up()
            rates = {name: count / (_cpu_seconds(processes[name]) - before[name]) for name in processes}
            found[kind] = {"elements": count, "forwarded_share": (forwarded - earlier) / count, **rates}
        return found


def _cpu_seconds(service: Any) -> float:
    return sum(
        sum(process.cpu_times()[:2]) for process in [psutil.Process(service.process.pid), *service.children()]
    )


@contextmanager
def _stopped(*services: Any) -> Iterator[None]:
    for service in services:
        os.killpg(service.process.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for service in services:
            os.killpg(service.process.pid, signal.SIGCONT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--share", type=float, default=1.0, help="scales the length of the streams")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    found = measure(arguments.share)
    if arguments.json:
        print(json.dumps(found))
        return
    for kind, row in found.items():
        print(f"{row['elements']:,} elements in {kind} messages, {row['forwarded_share']:.3%} forwarded")
        for name in "service_alone", "worker", "service_behind":
            print(f"  {name.replace('_', ' '):15} {row[name]:12,.0f} elements per CPU second")


if __name__ == "__main__":
    main()
