"""What the service may ask of the consumer. Each call has its own thread, so it may wait for the broker."""

import time
from contextlib import suppress

from producers._kafka.settings import BrokerError
from streamer._ingest.consumer import Consumer
from streamer._ingest.errors import BrokerUnavailable, LagTimeout
from streamer._ingest.status import RebuildStatus
from streamer._snapshots.folder import Entry
from streamer._transport.probe import TopicView
from streamer._transport.tombstones import TombstonePublisher

# Even a request that will not wait for a backlog must learn where the topic ends.
_LEAST_BROKER_SECONDS = 2.0


class Calls:
    def __init__(self, consumer: Consumer) -> None:
        self._consumer, self._tasks = consumer, consumer.tasks
        self._tombstones = TombstonePublisher(consumer.settings.kafka, consumer.settings.topic)

    def snapshot(self, timeout: float) -> Entry:
        consumer, deadline = self._consumer, time.monotonic() + timeout
        view = self._view(timeout)
        with suppress(TimeoutError):
            return self._tasks.run(
                lambda: consumer.scheduler.snapshot(consumer.state, requested=True),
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
            self._tasks.run(
                lambda: consumer.delete(element_id, deletion, copies),
                lambda: consumer.follows(view),
                deadline + _LEAST_BROKER_SECONDS,
            )
        except (BrokerError, TimeoutError) as error:
            cause = str(error) or "The consumer has not reached the topic yet."
            raise BrokerUnavailable(f"The deletion is not confirmed; send it again. {cause}") from None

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
