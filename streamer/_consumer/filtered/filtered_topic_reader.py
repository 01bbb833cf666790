"""Reads for the consumer when filter workers stand between it and the raw topic."""

import time

from kafka import TopicPartition
from kafka.errors import LogTruncationError
from kafka.structs import OffsetAndMetadata

from streamer._consumer.errors import BrokerUnavailable
from streamer._consumer.filter_messages import FORWARDED_RETENTION, FilterState
from streamer._consumer.filtered.epochs import Epochs
from streamer._consumer.filtered.forwarded_reader import ForwardedReader
from streamer._consumer.rejections import Rejections
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import ConsumerState
from streamer._consumer.status import FilterStatus
from streamer._consumer.topic_reader import RunSource, TopicReader
from streamer._kafka.probe import TopicView
from streamer._kafka.reader import RecordRun
from streamer._kafka.watcher import Watcher

_ABSENT_SECONDS = 10.0


class FilteredTopicReader(TopicReader):
    def __init__(
        self, settings: IngestSettings, watcher: Watcher, rejections: Rejections, topic: str
    ) -> None:
        super().__init__(settings, watcher)
        self._topic, self._rejections = topic, rejections
        self._epochs = Epochs(settings)
        self._moved_at = 0.0
        self._checked: TopicView | None = None
        self._whole_up_to: dict[int, tuple[int, int]] = {}
        self._asked_at: float | None = None
        self._inbox = Watcher(settings.kafka, topic, settings.partitions, FORWARDED_RETENTION)
        self._inbox.create_topic()
        self._inbox.start()

    def poll(self, state: ConsumerState, seconds: float) -> list[RecordRun] | None:
        if self._inbox.failure:
            raise self._inbox.failure
        if self._watcher.connected and not self._inbox.connected:
            self.close()
            self.error = self._inbox.error
            self._inbox.create_topic()
            return None
        if isinstance(self._reader, ForwardedReader):
            self._reader.state = state
            if _shape(self._reader.view) != _shape(self._inbox.view) or self._is_outside_raw_topic(state):
                self.close()
        if runs := super().poll(state, seconds):
            self._moved_at = time.monotonic()
        return runs

    def show(self, state: ConsumerState, known: str, epoch: str) -> FilterState | None:
        """Return None to a worker that only asks whether its `epoch` still lasts, if it does."""
        self._asked_at = time.time()
        if self._reader is None:
            cause = self._watcher.error or self.error or "Try again."
            raise BrokerUnavailable(f"The service is not reading {self._topic} yet. {cause}")
        return None if epoch == self._epochs.epoch_of(state) else self._epochs.show(state, known)

    @property
    def trouble(self) -> str | None:
        if self._asked_at is not None and time.time() - self._asked_at < _ABSENT_SECONDS:
            return None
        return "No filter worker has asked for the summary lately. Is `streamer filter` running?"

    @property
    def status(self) -> FilterStatus:
        epochs = self._epochs
        return FilterStatus(self._topic, self._asked_at, epochs.begun, epochs.repeats, epochs.outdated)

    def forget_copy(self) -> None:
        self._epochs.forget_copy()

    def _read(self, reader: RunSource, state: ConsumerState, seconds: float) -> list[RecordRun]:
        """A worker cannot go on where a new leader has cut the raw topic, and the service must say why."""
        view, probe = self._watcher.view, self._watcher.probe
        if view and probe and view is not self._checked:
            self._checked = view
            for partition, read_in in state.leader_epochs.items():
                place = state.offsets[partition], view.leader_epochs.get(partition, -1)
                if 0 <= read_in < place[1] and self._whole_up_to.get(partition) != place:
                    if (cut := probe.divergence(partition, place[0], read_in)) is not None:
                        named = TopicPartition(state.topic, partition)
                        raise LogTruncationError({named: OffsetAndMetadata(cut, "", -1)})
                    self._whole_up_to[partition] = place
        return reader.poll(seconds)

    def _connect(self, state: ConsumerState) -> ForwardedReader:
        assert self._inbox.view is not None
        return ForwardedReader(self._settings, state, self._inbox.view, self._epochs, self._rejections)

    def _is_outside_raw_topic(self, state: ConsumerState) -> bool:
        """A reader of the raw topic would be told so by the broker. Opening again finds the cause."""
        view = self._watcher.view
        if view is None or view.asked_at < self._moved_at:
            return False
        return any(not view.starts.get(p, 0) <= at <= view.ends.get(p, 0) for p, at in state.offsets.items())


def _shape(view: TopicView | None) -> tuple[str, int] | None:
    return view and (view.topic_id, len(view.ends))
