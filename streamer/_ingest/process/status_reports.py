"""Tells the service how the consumer is doing."""

import os
import time
from collections.abc import Callable

import psutil

from streamer._ingest.consumer import Consumer
from streamer._ingest.persistence.pace import Pace
from streamer._ingest.status import IngestStatus


class Reporter:
    def __init__(self, consumer: Consumer, send: Callable[[IngestStatus], None]) -> None:
        self._consumer, self._send = consumer, send
        self._pace = Pace(0.5)
        self._process = psutil.Process()
        self.capacity = consumer.state.ladder.capacity()

    def report_if_due(self) -> None:
        if self._pace.due(busy=True):
            self.report()

    def report(self) -> None:
        with self._pace.working():
            status = self._status()
        self._send(status)

    def _status(self) -> IngestStatus:
        consumer = self._consumer
        ladder, rejections, keeper = consumer.state.ladder, consumer.rejections, consumer.keeper
        letters = rejections.dead_letters
        return IngestStatus(
            reported_at=time.time(),
            stats=ladder.stats(),
            layout=ladder.layout(),
            capacity=self.capacity,
            offsets=consumer.state.offsets,
            lag=consumer.lag,
            broker_connected=consumer.watcher.connected,
            broker_error=consumer.broker_error,
            messages=consumer.messages,
            tombstones=consumer.tombstones,
            rejected=dict(rejections.counts),
            recent_rejections=list(rejections.recent),
            dead_letters=letters.delivered if letters else 0,
            dead_letter_errors=letters.lost if letters else 0,
            gaps_accepted=consumer.feed.gaps_accepted,
            checkpoint_at=keeper.checkpoint_at,
            disk_errors=keeper.disk_errors,
            disk_error=keeper.disk_error,
            rebuild=consumer.rebuilds.status,
            resident_bytes=self._process.memory_info().rss,
            cpu_seconds=time.process_time(),
            pid=os.getpid(),
            filters=consumer.filters.status if consumer.filters else None,
        )
