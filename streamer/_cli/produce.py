"""streamer produce"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated

import typer

from streamer._cli.frame.progress import input_share, progress
from streamer._cli.frame.terminal import note, print_json, say, warn
from streamer._cli.frame.verdicts import skipped_text, warn_if_useless
from streamer._cli.options.kafka import KafkaOptions
from streamer._cli.options.reading import Files, InputOptions
from streamer._cli.options.values import parse_costs
from streamer._formats.files.report import Report
from streamer._model.errors import InputError
from streamer._model.wording import counted, quoted

if TYPE_CHECKING:
    from producers import Producer
    from producers._pacing import Census


def produce(
    files: Files,
    kafka: KafkaOptions,
    reading: InputOptions,
    topic: Annotated[str, typer.Option(help="It is created if it is missing.", metavar="NAME")] = "elements",
    budget: Annotated[
        list[str] | None,
        typer.Option(
            help="A cost to check and send. Repeatable. Without it, all columns of numbers are sent.",
            metavar="NAME[=LIMIT]",
        ),
    ] = None,
    single: Annotated[bool, typer.Option("--single", help="Send each element as its own message.")] = False,
    partitions: Annotated[int, typer.Option(help="For a topic that is created.", metavar="N", min=1)] = 1,
    retention: Annotated[
        str,
        typer.Option(help="For a new topic: forever, compact, broker, or such as 30d.", metavar="TIME"),
    ] = "forever",
    rate: Annotated[
        float | None, typer.Option(help="Send at most this many elements a second.", metavar="N", min=0.001)
    ] = None,
    delivery_timeout: Annotated[
        float, typer.Option(help="How long to wait for a broker that is away.", metavar="SECONDS")
    ] = 120.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the counts as JSON.")] = False,
) -> None:
    """Publish files to a Kafka topic. The exit code is 0 only if the broker acknowledged every element."""
    from producers import Producer
    from producers._pacing import Census, paced
    from streamer._formats.files.reading import read_all
    from streamer._model.batch import Schema

    # Our own errors give a broker's faults once, in words.
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    settings, limits, report = kafka.build(), parse_costs(budget, reading.clock), Report(warn)
    options = replace(reading.build(), publishing=True)
    batches = read_all(files, options, Schema(tuple(limits) or None, for_producer=True), report)
    census, share = Census(limits), input_share(files)
    with _telling_what_was_published(None, census, topic):
        # A file that is wrong from its start is refused before a topic is made for it.
        first = list(islice(batches, 1))
    with _telling_of_a_new_topic():
        producer = Producer(
            settings,
            topic,
            single=single,
            partitions=partitions,
            retention=retention,
            timeout=delivery_timeout,
        )
    with _telling_what_was_published(producer, census, topic), progress("Publishing") as update, producer:
        for batch in paced(chain(first, batches), rate):
            producer.send_batch(batch)
            census.add(batch)
            update(census.seen, share(census.seen, report.bytes_read))
    warn_if_useless(census.seen, census.over_budget, census.featureless, limits)
    if as_json:
        print_json({"topic": topic, "published": producer.delivered, "skipped": report.skipped})
    else:
        published = counted(producer.delivered, "element")
        say(f"Published {published} to {quoted(topic)}.{skipped_text(report.skipped)}")


class _ToTerminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (warn if record.levelno >= logging.WARNING else note)(record.getMessage())


@contextmanager
def _telling_of_a_new_topic() -> Iterator[None]:
    log, handler = logging.getLogger("streamer.topics"), _ToTerminal()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


@contextmanager
def _telling_what_was_published(producer: "Producer | None", census: "Census", topic: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if producer is None or not producer.delivered:
            error.add_note("Nothing was published.")
        else:
            count = counted(producer.delivered, "element")
            # A batch goes out partition by partition, so a stop within one leaves gaps.
            which = f"the first {count}, and no later one" if producer.delivered == census.seen else count
            error.add_note(f"Already published to {quoted(topic)}: {which}. Sending them again is safe.")
        raise
    except KeyboardInterrupt:
        if producer is not None:
            warn(f"interrupted, with {producer.delivered:,} published and {producer.undelivered:,} in doubt.")
        raise
