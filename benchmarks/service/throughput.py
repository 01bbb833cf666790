"""The service and `streamer produce` on Apache Kafka, beside bare kafka-python."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks.measure import Plan, Ratio, in_turn, over, per_second, rate, seconds
from benchmarks.service.kafka_loops import apache_kafka, broker_paused, filled_topic, poll_and_unpack
from benchmarks.streams import PROBLEM, write_json_lines
from producers import _generated as generated
from tests.support.environment import CHECKOUT
from tests.support.kafka.brokers import unique_topic
from tests.support.service import run_streamer, running_service, source_from

CATALOGUE = ["--budget", "price=100", "--budget", "minutes=400", "--max-items", "10"]
_NO_FILES = ["--snapshot-interval", "0", "--checkpoint-interval", "0"]


def serve(
    address: str, topic: str, count: int, options: list[str], env: dict[str, str] | None = None
) -> float:
    """Return the elements a second of a new service, from its first word with the broker to a snapshot."""
    arguments = ["--bootstrap-servers", address, "--topic", topic, *options]
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        with broker_paused():
            service = stack.enter_context(running_service(folder, *arguments, env=env))
        start = time.perf_counter()
        if service.snapshot(timeout=600)["elements_seen"] != count:
            raise RuntimeError("The snapshot has not seen every element.")
        return count / (time.perf_counter() - start)


def service(plan: Plan) -> Iterator[Ratio]:
    with apache_kafka() as kafka:
        singles = filled_topic(kafka, generated.skewed(plan.of(1_500_000)), single=True)
        batches = filled_topic(kafka, generated.skewed(plan.of(10**7)), single=False)
        worded = filled_topic(kafka, generated.catalogue(plan.of(500_000)), single=True)
        served, poll = partial(serve, kafka.address), partial(poll_and_unpack, kafka.address)
        bare, single, unsaved, batch, batch_unsaved, bare_worded, single_worded = in_turn(
            plan.rounds,
            partial(poll, *singles),
            partial(served, *singles, PROBLEM),
            partial(served, *singles, PROBLEM + _NO_FILES),
            partial(served, *batches, PROBLEM),
            partial(served, *batches, PROBLEM + _NO_FILES),
            partial(poll, *worded),
            partial(served, *worded, CATALOGUE),
        )
    for what, ours, beside, theirs, target in [
        ("service rate, single messages", single, "a bare loop", bare, 0.8),
        ("service rate, single, text labels and meta", single_worded, "a bare loop", bare_worded, 0.8),
        ("service rate, batch messages", batch, "the bare loop on singles", bare, 10),
        ("rate with snapshots and checkpoints, single", single, "without", unsaved, 0.9),
        ("rate with snapshots and checkpoints, batch", batch, "without", batch_unsaved, 0.9),
    ]:
        detail = f"{per_second(ours)} beside {per_second(theirs)}"
        yield Ratio(what, beside, over(ours, theirs), detail, at_least=target)


def beside_another(plan: Plan) -> Iterator[Ratio]:
    """Both checkouts read the same topics in turn, so no bare loop adds its own noise."""
    sides = [source_from(CHECKOUT), source_from(plan.against)]
    with apache_kafka() as kafka:
        for what, stream, options in [
            ("single messages", generated.skewed(plan.of(500_000)), PROBLEM),
            ("single, text labels and meta", generated.catalogue(plan.of(300_000)), CATALOGUE),
            ("batch messages", generated.skewed(plan.of(5_000_000)), PROBLEM),
        ]:
            topic = filled_topic(kafka, stream, single=what.startswith("single"))
            runs = [partial(serve, kafka.address, *topic, options, env) for env in sides]
            # The first round only warms the broker.
            ours, theirs = (rates[1:] for rates in in_turn(plan.rounds + 1, *runs))
            detail = f"{per_second(ours)} beside {per_second(theirs)}"
            yield Ratio(
                f"service rate, {what}", "the other checkout", over(ours, theirs), detail, at_least=1 / 1.2
            )


def produce(plan: Plan) -> Iterator[Ratio]:
    """Both sides are whole commands, with their start-up."""
    count = plan.of(300_000)
    with apache_kafka() as kafka, tempfile.TemporaryDirectory() as folder:
        topic, path = kafka.create_topic(unique_topic()), Path(folder, "generated.jsonl")
        command = ["produce", path, "--bootstrap-servers", kafka.address, "--topic", topic]
        bare = [sys.executable, CHECKOUT / "benchmarks/service/bare_producer.py", kafka.address, topic, path]
        for what, stream in [
            ("skewed coverage", generated.skewed),
            ("text labels and meta", generated.catalogue),
        ]:
            write_json_lines(path, stream(count))
            theirs, ours = in_turn(
                plan.rounds,
                partial(seconds, partial(subprocess.run, bare, check=True)),
                partial(seconds, partial(run_streamer, *command)),
            )
            detail = f"{count:,} lines: {rate(count, ours)} beside {rate(count, theirs)}"
            yield Ratio(f"produce rate, {what}", "a bare producer", over(theirs, ours), detail, at_least=3)
