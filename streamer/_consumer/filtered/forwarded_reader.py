"""Reads the workers' topic, and gives what it finds as runs of the raw topic."""

from collections import deque
from functools import lru_cache
from typing import Any

from kafka.errors import LogTruncationError

from streamer._consumer.decode import Messages
from streamer._consumer.filter_messages import Forwarded, read_forwarded
from streamer._consumer.filtered.epochs import Epochs
from streamer._consumer.rejections import Rejections
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import ConsumerState
from streamer._kafka.probe import TopicView
from streamer._kafka.reader import Reader, RecordRun, read_between
from streamer._kafka.records import KafkaRecord
from streamer._model.errors import BrokerError, InputError
from streamer._model.problem import Problem
from streamer._model.rejections import Rejection
from streamer._summary.snapshots.container import MAGIC, DamagedFile
from streamer._summary.state.rules import rules_of


@lru_cache(maxsize=1)
def _densities(problem: Problem) -> int:
    return len(rules_of(problem).averages)


class ForwardedReader:
    """In place of a `Reader`. It starts at the end of the workers' topic, so it needs a new epoch."""

    def __init__(
        self,
        settings: IngestSettings,
        state: ConsumerState,
        view: TopicView,
        epochs: Epochs,
        rejections: Rejections,
    ) -> None:
        self.state, self.view = state, view
        self._settings, self._epochs, self._rejections = settings, epochs, rejections
        self._reader = Reader(settings.kafka, settings.filtered_topic or "", view.published)
        self._arrived = deque[KafkaRecord]()
        epochs.end_epoch()

    def poll(self, seconds: float) -> list[RecordRun]:
        """Give the runs of one message, whose dropped elements are counted here. They must all be applied."""
        try:
            if not self._arrived:
                self._arrived.extend(record for run in self._reader.poll(seconds) for record in run.records)
            while self._arrived:
                message = self._decode(self._arrived.popleft())
                if message and self._epochs.admits(self.state, message):
                    runs = [run._replace(leader_epoch=message.leader_epoch) for run in self._runs(message)]
                    self._fetch_schemas(runs)
                    self.state.summary.screening_ladder().absorb(message.refused)
                    return runs
        except LogTruncationError as error:
            # The topic reader would take its offsets for the raw topic's.
            raise BrokerError(f"the broker lost messages of the filter workers ({error})") from None
        return []

    def close(self) -> None:
        self._reader.close()

    def _fetch_schemas(self, runs: list[RecordRun]) -> None:
        """Meet a registry's outage before anything is counted, as the message will then be sent again."""
        if (rows := self.state.rows) and rows.reader.options.schema_registry:
            for run in runs:
                rows.read(run.records)

    def _runs(self, message: Forwarded) -> list[RecordRun]:
        topic, partition = self._settings.topic, message.partition
        if message.messages is None:
            ends = {partition: message.start}, {partition: message.end}
            return list(read_between(self._settings.kafka, topic, *ends, lambda: False))
        return [
            RecordRun(
                partition,
                [KafkaRecord(topic, partition, *passed) for passed in message.messages],
                message.end,
            )
        ]

    def _decode(self, record: Any) -> Forwarded | None:
        topic, raw_topic = record.topic, self._settings.topic
        try:
            if not (record.value or b"").startswith(MAGIC):
                raise DamagedFile(f"only filter workers write to {topic}; publish elements to {raw_topic}")
            message = read_forwarded(record.value)
            # What was screened before a change of settings is of an earlier epoch, and ignored for that.
            is_current = message.epoch == self._epochs.epoch_of(self.state)
            if is_current and len(message.refused.densities) not in (
                1,
                _densities(self.state.summary.problem),
            ):
                raise DamagedFile("a filter worker screened it under other budgets")
        except InputError as error:
            damaged = isinstance(error, DamagedFile)
            found = Rejection(0, None, "malformed" if damaged else "unknown_version", None, str(error))
            self._rejections.note(Messages([record], [], [], [], [found]))
            return None
        return message
