"""Run an older release beside this one on Apache Kafka: its state folder, its replica and its filter worker.

git worktree add ../released bbbf7c6
python -m scripts.upgrade_test ../released

Flags that it does not know, such as --group-by year, go to the service whose state folder is upgraded.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

from producers import Producer
from producers._record_shop import catalogue_elements
from tests.support.kafka.apache_kafka import ApacheKafka
from tests.support.service import running, running_service, source_from

PROBLEM = ["--budget", "price=100", "--max-items", "10", "--no-auto-rebuild"]
Check = tuple[str, bool]


def state_folder(
    kafka: ApacheKafka, old: dict[str, str], folder: Path, settings: list[str]
) -> Iterator[Check]:
    flags, stream = [*PROBLEM, *settings, "--bootstrap-servers", kafka.address], catalogue_elements()
    with Producer(kafka.address, "elements", partitions=3) as producer:
        with running_service(folder / "upgraded", *flags, "--checkpoint-interval", 0.1, env=old) as service:
            producer.send_batch(islice(stream, 20_000))
            producer.flush()
            taken = service.snapshot()["id"]
            deleted = service.recommend()["items"][0]["id"]
            service.http.delete(f"/v1/elements/{deleted}").raise_for_status()
            before = service.recommend(snapshot=taken)
            producer.send_batch(islice(stream, 20_000))
            service.kill()
        producer.send_batch(islice(stream, 20_000))
    with running_service(folder / "upgraded", *flags) as service:
        yield "every element counts once", service.snapshot()["elements_seen"] == 60_000
        older, answer = service.recommend(snapshot=taken), service.recommend()
        yield "an old snapshot answers as well", older["value"] >= 0.99 * before["value"]
        yield "a deletion holds", deleted not in [item["id"] for item in older["items"] + answer["items"]]
    with running_service(folder / "fresh", *flags) as service:
        service.snapshot()
        fresh = service.recommend()
    yield "it answers as well as a fresh folder", answer["value"] >= 0.99 * fresh["value"]
    yield "its bound holds", answer["upper_bound"] >= fresh["value"]


def beside(kafka: ApacheKafka, old: dict[str, str], folder: Path, newer: str) -> Iterator[Check]:
    """`newer` is "service", or "followers" for the replica and the filter worker."""
    of_service, of_followers = (None, old) if newer == "service" else (old, None)
    topics = ["--bootstrap-servers", kafka.address, "--raw-topic", f"{newer}-raw", "--topic", newer]
    with running_service(folder / newer, *PROBLEM, *topics, env=of_service) as service:
        worker = ["filter", *topics, "--service", service.url, "--group", f"{newer}-filters"]
        with Producer(kafka.address, f"{newer}-raw") as producer:
            producer.send_batch(islice(catalogue_elements(), 30_000))
        with ExitStack() as stack:
            try:
                stack.enter_context(running(*worker, env=of_followers))
            except AssertionError as log:
                yield "an old worker stops, and says to upgrade it", "Upgrade Streamer" in str(log)
                stack.enter_context(running(*worker))
            yield f"newer {newer}: the worker loses nothing", service.snapshot()["elements_seen"] == 30_000
        with running("serve", "--follow", service.url, env=of_followers) as replica:
            ours, theirs = service.recommend(), replica.recommend()
            agrees = min(ours["upper_bound"], theirs["upper_bound"]) >= max(ours["value"], theirs["value"])
            yield f"newer {newer}: a replica answers", agrees and theirs["value"] >= 0.99 * ours["value"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkout", type=Path, help="the source of the older release")
    options, settings = parser.parse_known_args()
    old = source_from(options.checkout.resolve(strict=True))
    failures = 0
    with ApacheKafka() as kafka, tempfile.TemporaryDirectory() as folder:
        runs = [beside(kafka, old, Path(folder), newer) for newer in ("followers", "service")]
        for run in state_folder(kafka, old, Path(folder), settings), *runs:
            for what, holds in run:
                print(f"{what}: {'yes' if holds else 'NO'}", flush=True)
                failures += not holds
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
