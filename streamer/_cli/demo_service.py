"""The demo: a broker, a producer and the service in one process."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice, takewhile
from pathlib import Path
from threading import Event

from producers._generated import catalogue
from producers._publisher import Producer
from streamer._consumer.settings import IngestSettings
from streamer._kafka.embedded import embedded_broker
from streamer._kafka.settings import KafkaSettings
from streamer._model.batch import Batch
from streamer._model.problem import Problem
from streamer._service.server import Server
from streamer._service.settings import HttpSettings

TOPIC = "elements"
FIRST_RECORDS = 5_000
_BATCH_SIZE = 100
_BATCH_SECONDS = 0.25
# The embedded broker holds every message in memory, so a demo left running must stop publishing.
_MOST_RECORDS = 2_000_000


class Demo:
    def __init__(self, server: Server, broker: str) -> None:
        self.server = server
        self.broker = broker

    def run(self, first: Iterable[Batch], then: Callable[[], None], rest: Iterable[Batch]) -> None:
        """Serve until stopped. Once ready, publish `first`, call `then`, and publish `rest` slowly."""
        service = self.server.service

        def publish() -> None:
            with Producer(self.broker, TOPIC) as producer:
                for batch in takewhile(lambda _: not service.stopping.is_set(), first):
                    producer.send_batch(batch)
                producer.flush()
                service.ingest().request_snapshot(timeout=3600)
                service.loaded_snapshots.load_newest()
                then()
                _trickle(producer, rest, service.stopping)

        self.server.serve_until_stopped(publish)


@contextmanager
def demo_of(problem: Problem, settings: HttpSettings) -> Iterator[Demo]:
    with tempfile.TemporaryDirectory(prefix="streamer-demo-") as folder, embedded_broker() as broker:
        source = IngestSettings(
            problem=problem, kafka=KafkaSettings(broker), topic=TOPIC, state_dir=Path(folder), embedded=True
        )
        yield Demo(Server(source, settings), broker)


def generated_catalogue(seed: int) -> tuple[Iterable[Batch], Iterable[Batch]]:
    """Return the records to start with, and those that keep the page moving."""
    batches = catalogue(_MOST_RECORDS, seed=seed, batch_size=_BATCH_SIZE)
    return islice(batches, FIRST_RECORDS // _BATCH_SIZE), batches


def _trickle(producer: Producer, batches: Iterable[Batch], stopping: Event) -> None:
    for batch in batches:
        if stopping.wait(_BATCH_SECONDS):
            return
        producer.send_batch(batch)
