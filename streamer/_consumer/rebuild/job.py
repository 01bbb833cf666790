"""One rebuild, in a thread of its own: scan the topic, summarise the live versions, catch up."""

import copy
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from kafka.errors import KafkaError, OffsetOutOfRangeError

from streamer._consumer.admission import admitted
from streamer._consumer.apply import apply_messages, read_run
from streamer._consumer.decode import Messages
from streamer._consumer.errors import IngestError, RebuildRefused
from streamer._consumer.failing_elements import ObjectiveCheck
from streamer._consumer.rebuild.versions import Versions
from streamer._consumer.rounds import read_round
from streamer._consumer.rows.kept_rows import KeptRows
from streamer._consumer.rows.scratch_rows import ScratchRows
from streamer._consumer.rows.topic import RowTopic
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import ConsumerState, open_summary
from streamer._consumer.status import RebuildPhase
from streamer._formats.messages.reader import RowReader
from streamer._kafka.diagnosis import diagnose
from streamer._kafka.reader import RecordRun, read_between
from streamer._kafka.time_order import read_in_time_order
from streamer._kafka.topics import ensure_topic
from streamer._model.errors import BrokerError, InputError
from streamer._model.validation.structure_checks import pieces
from streamer._summary.elements.width import Lengths

_FREE_ROUNDS = 3
_PASS_SHARE = 0.49


def scratch_path(settings: IngestSettings) -> Path:
    return settings.state_dir / "rebuild.sqlite"


class RebuildJob(threading.Thread):
    """It never reads past the live state, so the live consumer alone reports bad messages and deletions."""

    def __init__(self, settings: IngestSettings, live: ConsumerState, starts: dict[int, int]) -> None:
        """`starts` are over 0 only under a window, which needs no more history than its own length."""
        super().__init__(name="rebuild", daemon=True)
        pending = copy.deepcopy(live.pending)
        self.state = ConsumerState(
            open_summary(settings.problem), live.topic, live.topic_id, live.offsets, pending
        )
        self.state.key_forms, self.state.withdraws_rejected = live.key_forms, live.withdraws_rejected
        self.state.summary.width.length = live.summary.width.length
        self._live_rows = KeptRows()
        if rows := live.rows:
            self._live_rows = KeptRows(dict(rows.kept.by_id), rows.kept.met_placeholder)
            reader, wanted = rows.reader, (settings.messages, settings.problem.schema)
            if settings.messages and (reader.options, reader.schema) != wanted:
                reader = RowReader(settings.messages, settings.problem.schema)
            self.state.rows = RowTopic(reader, KeptRows({}, rows.kept.met_placeholder), rows.truncation)
        self.scanned = live.offsets
        self.phase: RebuildPhase = "scanning"
        self.progress = 0.0
        self.error: IngestError | None = None
        self.closing_in = False
        """Once true, the live consumer must stand still until this has reached its offsets."""
        self.cancelled = threading.Event()
        self._settings, self._live, self._starts = settings, live, starts
        self._check = ObjectiveCheck(settings.problem) if settings.rejects_failing else None

    def run(self) -> None:
        try:
            with closing(Versions(scratch_path(self._settings))) as versions:
                if self._settings.problem.looks_at_first_vectors and self._live.lengths is None:
                    self._choose_length()
                self._scan(versions)
                self._summarize(versions)
            self._catch_up()
        except IngestError as error:
            self.error = error
        except OffsetOutOfRangeError:
            self.error = RebuildRefused("Cannot rebuild: retention took messages while the topic was read.")
        except KafkaError as error:
            self.error = _failure(str(diagnose(error, self._settings.kafka, self.state.topic, writing=False)))
        except (BrokerError, InputError) as error:
            self.error = _failure(str(error))
        except (sqlite3.Error, OSError) as error:
            self.error = _failure(f"Cannot write {scratch_path(self._settings)}: {error}.")

    def _choose_length(self) -> None:
        """The earlier settings had no found targets, so the live consumer has counted no lengths."""
        state, lengths = self.state, Lengths()
        state.lengths = lengths
        for run in self._read(self._starts, state.offsets):
            read_run(state, run, None)
            if lengths.is_decided:
                break
        state.summary.width.length, state.lengths = lengths.commonest, None

    def _scan(self, versions: Versions) -> None:
        unread, all_keyed = sum(self.state.offsets.values()), True
        for partition, messages in self._history(versions):
            versions.note(partition, messages)
            unread -= len(messages.records)
            # Another program's keys mean what compaction takes them to mean.
            all_keyed = all_keyed and (self.state.rows is not None or _keyed_by_id(messages))
        if self.cancelled.is_set():
            return
        if unread and not all_keyed and ensure_topic(self._settings.kafka, self.state.topic).compacted:
            raise RebuildRefused(
                "Cannot rebuild: the topic is compacted, and not every message has its element's id as its "
                "key. So compaction may have dropped live elements, or the tombstones of dead ones."
            )
        versions.settle(self.state.pending.by_token.values())

    def _summarize(self, versions: Versions) -> None:
        self.phase = "summarizing"
        for partition, messages in self._history(versions):
            for batch, rows in zip(messages.batches, versions.live_rows(partition, messages), strict=True):
                self.state.summary.add(batch if len(rows) == len(batch) else batch.take(rows))
            if self.state.rows and messages.latest:
                for name in self.state.rows.kept.newer_than(messages.latest):
                    del messages.latest.records[name]
                self.state.rows.kept.update(messages.latest, self.state.summary.keeps)

    def _catch_up(self) -> None:
        self.phase, rounds = "catching-up", 0
        while not self.cancelled.is_set():
            self.closing_in = rounds >= _FREE_ROUNDS
            state, cancelled = self.state, self.cancelled.is_set
            span = state.offsets, self._live.offsets
            for runs in read_in_time_order(self._settings.kafka, state.topic, *span, cancelled):
                for run, messages in read_round(state, runs, self._check):
                    apply_messages(state, run, messages)
            rounds += 1
            self.cancelled.wait(0.02 if self.closing_in else 0)

    def _history(self, versions: Versions) -> Iterator[tuple[int, Messages]]:
        state, before = self.state, self.progress
        positions: dict[int, int] = {}
        earlier = ScratchRows(versions.database, state.rows, self._live_rows) if state.rows else None
        for run in self._read(self._starts, state.offsets):
            if run.records and earlier:
                messages = earlier.read(run.partition, run.records)
                yield run.partition, admitted(messages, state.summary, self._check)
            elif run.records:
                yield run.partition, read_run(state, run, self._check)
            positions[run.partition] = run.next_offset
            self.progress = before + _PASS_SHARE * sum(positions.values()) / sum(state.offsets.values())

    def _read(self, starts: dict[int, int], ends: dict[int, int]) -> Iterator[RecordRun]:
        return read_between(self._settings.kafka, self.state.topic, starts, ends, self.cancelled.is_set)


def _failure(cause: str) -> IngestError:
    return IngestError(f"The rebuild failed, and the old summary stays. {cause}")


def _keyed_by_id(messages: Messages) -> bool:
    return all(
        messages.records[position].key == name
        for batch, origins in zip(messages.batches, messages.origins, strict=True)
        for position, name in zip(origins.tolist(), pieces(batch.ids), strict=True)
    )
