"""What the service may ask of the consumer. Each call has its own thread, so it may wait for the broker."""

import time
from concurrent.futures import Future, wait
from contextlib import suppress

from streamer._consumer.consumer import Consumer
from streamer._consumer.errors import BrokerUnavailable, LagTimeout
from streamer._consumer.status import RebuildStatus
from streamer._kafka.probe import TopicView
from streamer._kafka.tombstones import TombstonePublisher
from streamer._model.errors import BrokerError
from streamer._summary.snapshots.folder import Entry

# Even a request that will not wait for a backlog must learn where the topic ends.
_LEAST_BROKER_SECONDS = 2.0
PATIENCE_SECONDS = 1.0
"""How long a deletion waits for the consumer to end a step."""


class Calls:
    def __init__(self, consumer: Consumer) -> None:
        self._consumer, self._tasks = consumer, consumer.tasks
        self._tombstones = TombstonePublisher(consumer.settings.kafka, consumer.settings.topic)

    def snapshot(self, timeout: float) -> Entry:
        consumer, deadline = self._consumer, time.monotonic() + timeout
        view = self._view(timeout)

        def take() -> Entry:
            entry = consumer.scheduler.snapshot(consumer.state, requested=True)
            consumer.follow_freshness()
            return entry

        with suppress(TimeoutError):
            return self._tasks.run(
                take,
                lambda: consumer.has_read(view),
                deadline,
            )
        lag = view.lag(consumer.state.offsets)
        trouble = consumer.broker_error or (consumer.filters and consumer.filters.trouble)
        raise LagTimeout(
            f"The consumer did not catch up in {timeout:g} s: its lag is {lag} messages. "
            + (trouble or "Try again, or allow more time. A transaction left open also holds it up."),
            lag,
        )

    def delete(self, element_id: str, timeout: float) -> None:
        consumer, deadline = self._consumer, time.monotonic() + timeout
        view = self._view(timeout)
        try:
            deletion, copies = self._tombstones.publish(element_id, view, deadline)
            applied = self._tasks.start(
                lambda: consumer.delete(element_id, deletion, copies),
                lambda: consumer.follows(view),
                deadline + _LEAST_BROKER_SECONDS,
            )
            # An embedded broker's tombstones do not outlive it, so there only a checkpoint will do.
            is_busy = not wait([applied], PATIENCE_SECONDS).done and consumer.follows(view)
            if not (is_busy and not consumer.settings.embedded and self._hide(element_id, applied)):
                applied.result()
        except (BrokerError, TimeoutError) as error:
            cause = str(error) or "The consumer has not reached the topic yet."
            raise BrokerUnavailable(f"The deletion is not confirmed; send it again. {cause}") from None

    def _hide(self, element_id: str, applied: Future[None]) -> bool:
        """Keep the element out of answers until the consumer gets to it. False means that the disk failed."""
        scheduler = self._consumer.scheduler
        try:
            scheduler.hide(element_id)
        except OSError:
            return False
        finally:
            applied.add_done_callback(lambda _: self._tasks.start(lambda: scheduler.unhide(element_id)))
        return True

    def rebuild(self, timeout: float) -> RebuildStatus:
        consumer = self._consumer
        view = self._view(timeout)
        try:
            return self._tasks.run(
                lambda: consumer.rebuilds.request(consumer.state, view),
                lambda: consumer.follows(view),
                time.monotonic() + timeout,
            )
        except TimeoutError:
            raise BrokerUnavailable("The consumer has not reached the topic yet. Try again.") from None

    def lag(self, entry: Entry) -> int:
        """Count the messages, of all that are published by now, that a snapshot does not reflect."""
        return self._consumer.freshness.lag(entry, self._view(0))

    def filter_state(self, known: str, epoch: str) -> bytes:
        consumer, filters = self._consumer, self._consumer.filters
        assert filters is not None
        shown = self._tasks.run(lambda: filters.show(consumer.state, known, epoch))
        return shown.to_bytes() if shown else b""

    def _view(self, timeout: float) -> TopicView:
        consumer = self._consumer
        timeout = max(timeout, _LEAST_BROKER_SECONDS)
        if view := consumer.watcher.fresh_view(timeout):
            return view
        lag = "unknown" if consumer.lag is None else f"unknown (it was {consumer.lag} messages)"
        cause = consumer.broker_error or "The broker did not answer."
        raise BrokerUnavailable(f"The topic was out of reach for {timeout:g} s; the lag is {lag}. {cause}")
