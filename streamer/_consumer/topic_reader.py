"""Reads the topic for the live consumer, across outages and changes to the topic."""

import logging
import time
from collections.abc import Mapping
from typing import Protocol

from kafka.errors import KafkaError, LogTruncationError, OffsetOutOfRangeError

from streamer._consumer.continuity import line_up, rewind
from streamer._consumer.errors import HistoryLost
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import ConsumerState
from streamer._kafka.probe import TopicView
from streamer._kafka.quiet_log import QuietLog
from streamer._kafka.reader import Reader, RecordRun
from streamer._kafka.time_order import TimeOrderedReader
from streamer._kafka.watcher import Watcher
from streamer._model.errors import BrokerError
from streamer._model.wording import counted

log = logging.getLogger(__name__)

# A topic that was just made may be unknown to some brokers, and one just deleted may be about to come back.
_MISSING_SECONDS = 5.0
_RETRY_SECONDS = 2.0


class RunSource(Protocol):
    def poll(self, seconds: float) -> list[RecordRun]: ...
    def close(self) -> None: ...


class TopicReader:
    def __init__(self, settings: IngestSettings, watcher: Watcher) -> None:
        self.error: str | None = None
        """Why reading fails although the broker answers."""
        self.gaps_accepted = 0
        self.first_view: TopicView | None = None
        self._settings, self._watcher = settings, watcher
        self._reader: RunSource | None = None
        self._needs_view_after = 0.0
        self._diverged: dict[int, int | None] = {}
        self._out_of_range: list[int] = []
        self._log = QuietLog(log, "read errors", burst=1, seconds=60)

    def poll(self, state: ConsumerState, seconds: float) -> list[RecordRun] | None:
        """Return None at once if nothing can be read now. The caller must apply every run."""
        view = self._watcher.view
        if not self._watcher.connected or view is None:
            self.close()
            self._check_absence(state)
            return None
        if self._reader and (view.topic_id != state.topic_id or len(view.ends) != len(state.offsets)):
            self.close()
        try:
            if self._reader is None:
                if view.asked_at < self._needs_view_after:
                    return None
                self._reader = self._open(state, view)
            runs = self._read(self._reader, state, seconds)
        except (KafkaError, BrokerError) as error:
            self._fail(state, error)
            return None
        if runs:
            self.error = None
        return runs

    def close(self) -> None:
        if self._reader:
            self._reader.close()
            self._reader, self._needs_view_after = None, time.monotonic()
            self._watcher.look_now()

    def _open(self, state: ConsumerState, view: TopicView) -> RunSource:
        diverged, self._diverged = self._diverged, {}
        if diverged and view.topic_id == state.topic_id:
            rewind(self._settings, state, diverged)
            self.gaps_accepted += 1
        doubted, self._out_of_range = self._out_of_range, []
        # A refused offset that the partition has is one whose leader epoch the log does not know.
        if not (gap := line_up(self._settings, state, view)) and doubted:
            rewind(self._settings, state, dict.fromkeys(doubted))
            gap = True
        self.gaps_accepted += gap
        if self.first_view is None or self.first_view.topic_id != view.topic_id:
            self.first_view = view
        if not view.lag(state.offsets):
            self.error = None
        if self.error is None:
            partitions = counted(len(view.ends), "partition")
            log.info("Reading %s: %s, lag %d.", state.topic, partitions, view.lag(state.offsets))
        return self._connect(state)

    def _read(self, reader: RunSource, state: ConsumerState, seconds: float) -> list[RecordRun]:
        return reader.poll(seconds)

    def _connect(self, state: ConsumerState) -> RunSource:
        reader = Reader(self._settings.kafka, state.topic, state.offsets, state.leader_epochs)
        return TimeOrderedReader(reader, state.offsets, self._readable)

    def _readable(self) -> Mapping[int, int]:
        return self._watcher.view.stable if self._watcher.view else {}

    def _fail(self, state: ConsumerState, error: Exception) -> None:
        self.close()
        if isinstance(error, LogTruncationError):
            self._diverged = {
                named.partition: at and at.offset for named, at in error.divergent_offsets.items()
            }
        elif isinstance(error, OffsetOutOfRangeError):  # The next view will tell the cause.
            refused = error.args[0] if error.args and isinstance(error.args[0], dict) else {}
            self._out_of_range = [
                named.partition
                for named in refused
                if named.topic == state.topic and state.leader_epochs.get(named.partition, -1) >= 0
            ]
        else:
            self.interrupt(state, error)

    def interrupt(self, state: ConsumerState, error: Exception) -> None:
        """Say why reading fails, and try again from the state's offsets after a pause."""
        self.close()
        self.error = f"Cannot read the topic {state.topic}: {str(error).rstrip('.')}"
        self._log.warning("%s. Trying again.", self.error)
        self._needs_view_after = time.monotonic() + _RETRY_SECONDS

    def _check_absence(self, state: ConsumerState) -> None:
        since = self._watcher.missing_since
        if since is None or time.monotonic() - since < _MISSING_SECONDS:
            return
        if state.offsets and not (self._settings.accept_gaps or self._settings.embedded):
            raise HistoryLost(
                f"Stopping, because the topic {state.topic} was deleted, or this is another cluster. Pass "
                "--accept-gaps to keep the summary and go on with a new topic, or use another --state-dir."
            )
        if self._settings.may_create_topic:
            self._watcher.create_topic()
        else:
            self._log.warning(
                "The topic %s does not exist. Waiting for its owner to make it.", self._settings.topic
            )
