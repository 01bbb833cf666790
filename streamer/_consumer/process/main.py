"""Wires the consumer's parts together inside its process."""

import gc
import logging
import os
import pickle
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from queue import SimpleQueue

from streamer._consumer.consumer import Consumer
from streamer._consumer.errors import HistoryLost, IngestError
from streamer._consumer.persistence.pace import Pace
from streamer._consumer.process.calls import PATIENCE_SECONDS, Calls
from streamer._consumer.process.pipe import Call, CompleteAt, Pipe, Reply
from streamer._consumer.settings import IngestSettings
from streamer._summary.warm_up import warm_up

log = logging.getLogger(__name__)


def consume(pipe: Pipe, inbox: SimpleQueue[bytes]) -> None:
    settings: IngestSettings = pickle.loads(inbox.get())
    consumer = Consumer(settings, pipe.send)
    warm_up(consumer.state.summary.problem)
    consumer.watcher.start()
    pace = Pace(0.5)

    told: Mapping[str, float] = {}

    def tell_freshness() -> None:
        nonlocal told
        if told != consumer.freshness.complete_at:
            told = consumer.freshness.complete_at
            pipe.send(CompleteAt(dict(told)))

    def report() -> None:
        with pace.working():
            status = consumer.status()
        tell_freshness()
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
            tell_freshness()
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
    pipe: Pipe,
    inbox: SimpleQueue[bytes],
    consumer: Consumer,
    report: Callable[[], None],
    stop: threading.Event,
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
        if call.method not in ("filter_state", "lag"):  # These change nothing, and are polled.
            wait([consumer.tasks.start(report)], PATIENCE_SECONDS if call.method == "delete" else None)
        pipe.send(Reply(call.number, result))

    while (call := pickle.loads(inbox.get())).method != "stop":
        threading.Thread(target=answer, args=[call], daemon=True).start()
    stop.set()
