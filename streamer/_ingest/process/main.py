"""Wires the consumer's parts together inside its process."""

import gc
import logging
import os
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from streamer._ingest.consumer import Consumer
from streamer._ingest.errors import HistoryLost, IngestError
from streamer._ingest.persistence.pace import Pace
from streamer._ingest.process.calls import Calls
from streamer._ingest.process.pipe import Call, Pipe, Reply
from streamer._ingest.settings import IngestSettings
from streamer._summary.ladder import warm_up

log = logging.getLogger(__name__)


def consume(pipe: Pipe, inbox: SimpleQueue[Any]) -> None:
    settings: IngestSettings = inbox.get()
    consumer = Consumer(settings, pipe.send)
    warm_up()
    consumer.watcher.start()
    pace = Pace(0.5)

    def report() -> None:
        with pace.working():
            status = consumer.status()
        pipe.send(status)

    log.info(
        "These settings could keep at most %s elements; the summary's memory is capped at %s bytes.",
        f"{consumer.capacity:,}",
        f"{settings.problem.max_memory:,}",
    )
    _yield_to_queries()
    stop = threading.Event()
    threading.Thread(target=_dispatch, args=[pipe, inbox, consumer, report, stop], daemon=True).start()
    try:
        # The service answers from the first report on.
        while consumer.scheduler.may_lack_deletions:
            consumer.step()
        report()
        while not stop.is_set():
            consumer.step()
            if pace.due(busy=True):
                report()
        if settings.embedded:
            consumer.drain()
    except HistoryLost:
        # What was read since the last checkpoint may never be read again.
        consumer.finish()
        raise
    consumer.finish()


def _yield_to_queries() -> None:
    os.nice(10)
    # A poll makes tens of thousands of short-lived tuples, which would set the collector off each time.
    gc.freeze()
    gc.set_threshold(200_000)


def _dispatch(
    pipe: Pipe, inbox: SimpleQueue[Any], consumer: Consumer, report: Callable[[], None], stop: threading.Event
) -> None:
    calls = Calls(consumer)

    def answer(call: Call) -> None:
        try:
            result = getattr(calls, call.method)(*call.arguments)
        except IngestError as error:
            result = error
        except Exception as error:  # These threads never touch the state, so it is safe to go on.
            log.exception("The call %s failed.", call.method)
            result = IngestError(f"The consumer could not do this: {error!r}")
        if call.method != "filter_state":  # It changes nothing, and many workers may poll it.
            consumer.tasks.run(report)
        pipe.send(Reply(call.number, result))

    while (call := inbox.get()).method != "stop":
        threading.Thread(target=answer, args=[call], daemon=True).start()
    stop.set()
