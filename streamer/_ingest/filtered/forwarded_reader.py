"""Reads the workers' topic, and gives what it finds as runs of the raw topic."""

from collections import deque
from typing import Any

from kafka.errors import LogTruncationError

from producers._kafka.records import KafkaRecord
from producers._kafka.settings import BrokerError
from producers._model.errors import InputError
from producers._model.rejections import Rejection
from streamer._ingest.decode import Messages
from streamer._ingest.filtered.epochs import Epochs, ladder_of
from streamer._ingest.rejections import Rejections
from streamer._ingest.settings import IngestSettings
from streamer._ingest.state import ConsumerState
from streamer._snapshots.container import MAGIC, DamagedFile
from streamer._summary.state.rules import rules_of
from streamer._transport.filter_messages import Forwarded, read_forwarded
from streamer._transport.probe import TopicView
from streamer._transport.reader import Reader, RecordRun, read_between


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
        self._densities = len(rules_of(settings.problem).averages)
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
                    ladder_of(self.state).absorb(message.refused)
                    return runs
        except LogTruncationError as error:
            # The supply would take its offsets for the raw topic's.
            raise BrokerError(f"the broker lost messages of the filter workers ({error})") from None
        return []

    def close(self) -> None:
        self._reader.close()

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
            if len(message.refused.densities) not in (1, self._densities):
                raise DamagedFile("a filter worker screened it under other budgets")
        except InputError as error:
            damaged = isinstance(error, DamagedFile)
            found = Rejection(0, None, "malformed" if damaged else "unknown_version", None, str(error))
            self._rejections.note(Messages([record], [], [], [], [found]))
            return None
        return message
