"""The consumer's loop: read, apply, answer calls, persist. Its thread is the only writer of the summary."""

import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress

import psutil

from streamer._consumer import slow_steps
from streamer._consumer.apply import apply_messages
from streamer._consumer.counters import ElementCounters
from streamer._consumer.decode import Messages, Tombstone
from streamer._consumer.deletions.kept_offsets import KeptOffsets
from streamer._consumer.deletions.pending import PendingDeletions
from streamer._consumer.deletions.recent_tombstones import RecentTombstones
from streamer._consumer.errors import DiskError
from streamer._consumer.failing_elements import ObjectiveCheck
from streamer._consumer.filtered.filtered_topic_reader import FilteredTopicReader
from streamer._consumer.freshness import Freshness
from streamer._consumer.key_forms import UNKNOWN
from streamer._consumer.persistence.restore import open_state
from streamer._consumer.persistence.scheduler import WriteScheduler
from streamer._consumer.process.task_queue import TaskQueue
from streamer._consumer.rebuild.control import Rebuilds
from streamer._consumer.rejections import Rejections
from streamer._consumer.rounds import read_round
from streamer._consumer.rows.kept_rows import KeptRows
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import lengths_so_far, open_summary
from streamer._consumer.status import ConsumerStatus, IngestStatus
from streamer._consumer.topic_reader import TopicReader
from streamer._formats.messages.debezium import Truncation
from streamer._kafka.committer import Committer
from streamer._kafka.dead_letters import DeadLetters
from streamer._kafka.probe import TopicView
from streamer._kafka.quiet_log import QuietLog
from streamer._kafka.reader import RecordRun
from streamer._kafka.tombstones import Deletion
from streamer._kafka.watcher import Watcher
from streamer._model.errors import BrokerError, InputError
from streamer._model.wording import quoted
from streamer._summary.elements.width import Lengths
from streamer._summary.snapshots.folder import Entry

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_LAST_COMMIT_SECONDS = 5.0
_LAST_LOOK_SECONDS = 5.0
_DRAIN_SECONDS = 20.0


class Consumer:
    def __init__(self, settings: IngestSettings, announce: Callable[[list[Entry]], None]) -> None:
        self.settings = settings
        self.tasks = TaskQueue()
        self.watcher = Watcher(settings.kafka, settings.topic, settings.partitions, settings.topic_retention)
        self._committer = Committer(self.watcher, settings.group_id)
        self.scheduler = WriteScheduler(settings, announce, self._committer.commit)
        # With no snapshot to serve, there is none that a new one could fall behind.
        self._caught_up = not self.scheduler.folder.entries
        self.state = open_state(settings, self.scheduler)
        self._caught_up &= not self.state.offsets
        self.capacity = self.state.summary.capacity()
        self.freshness = Freshness(settings.state_dir / "freshness.json")
        self.rebuilds = Rebuilds(settings, self.state.summary.problem)
        letters = settings.dead_letter_topic
        self.rejections = Rejections(DeadLetters(settings.kafka, letters) if letters else None)
        self.filters = (
            FilteredTopicReader(settings, self.watcher, self.rejections, settings.filtered_topic)
            if settings.filtered_topic
            else None
        )
        self.scheduler.may_lack_deletions &= not self._caught_up
        if self.scheduler.may_lack_deletions:
            log.warning("The disk was full, so the snapshots may lack deletions. Answers wait for the topic.")
        # Filter workers get no ladder from a service that does not answer yet.
        filters = None if self.scheduler.may_lack_deletions else self.filters
        self.topic_reader = filters or TopicReader(settings, self.watcher)
        self.messages = self.tombstones = self._unmatched = 0
        self._counters = ElementCounters(self.state.summary.stats())
        self._check = self._objective_check()
        self._unmatched_log = QuietLog(log, "tombstones that removed nothing", burst=1, seconds=3600)
        announce(list(self.scheduler.folder.entries))
        if settings.may_create_topic and (not self.state.offsets or settings.embedded):
            self.watcher.create_topic()

    def step(self) -> None:
        if self.watcher.failure:
            raise self.watcher.failure
        before = self.state.topic_id, self.state.offsets
        runs = None if self.rebuilds.wants_stillness else self.topic_reader.poll(self.state, _POLL_SECONDS)
        if before != (self.state.topic_id, self.state.offsets):
            self.scheduler.changed(snapshot=bool(runs))
        with slow_steps.step("Applying messages"):
            self._apply_round(runs or [])
        if self.watcher.connected:
            self.rejections.pass_on()
        self.tasks.run_ready(_POLL_SECONDS if runs is None else 0)
        with slow_steps.step("Checking for wear"):
            self._look_ahead()
        # A steady stream that we keep up with is no backlog, and should show in answers soon.
        is_behind = bool(runs) and not (self.watcher.view and self.has_read(self.watcher.view))
        self.scheduler.write_what_is_due(self.state, busy=is_behind, caught_up=self._caught_up)
        self.follow_freshness()

    def follow_freshness(self) -> None:
        unchanged = self.state if self._caught_up and self.scheduler.is_snapshot_current else None
        self.freshness.follow(self.watcher.view, self.has_read, self.scheduler.folder.entries, unchanged)

    def drain(self) -> None:
        """Read what is published by now. An embedded broker ends with the service, and its messages too."""
        deadline = time.monotonic() + _DRAIN_SECONDS
        view = self.watcher.fresh_view(_LAST_LOOK_SECONDS) or self.watcher.view
        while view and not self.has_read(view) and self.watcher.connected and time.monotonic() < deadline:
            self.step()
        if self.lag:
            log.warning("Stopping with %d messages unread. The embedded broker loses them.", self.lag)

    def finish(self) -> None:
        self.rebuilds.cancel()
        try:
            self.scheduler.finish(self.state, caught_up=self._caught_up)
        except DiskError as error:
            fate = "is lost with the embedded broker" if self.settings.embedded else "will be read again"
            log.error("%s What came after the last checkpoint %s.", error, fate)
        self.follow_freshness()
        self.freshness.save()
        self._committer.wait(_LAST_COMMIT_SECONDS)

    def delete(self, element_id: str, deletion: Deletion, copies: dict[int, int]) -> None:
        """Apply a deletion ahead of its tombstones, at these offsets, so that no backlog delays it."""
        state = self.state
        if not any(state.offsets.get(partition, 0) > offset for partition, offset in copies.items()):
            state.pending.meet(element_id, deletion)
            self.scheduler.deleted(state, {element_id: 0}, None, state.summary.delete([element_id]))
        if self.filters:
            self.filters.forget_copy()
        if self.settings.embedded and self.scheduler.disk_error:
            # The tombstones will not outlive the service, so only a checkpoint makes this last.
            self.scheduler.checkpoint(state)

    def follows(self, view: TopicView) -> bool:
        """Say whether the state's offsets count in the topic that the view shows."""
        return self.topic_reader.first_view is not None and self.state.topic_id == view.topic_id

    def has_read(self, view: TopicView) -> bool:
        return self.follows(view) and self.state.has_read(view)

    @property
    def lag(self) -> int | None:
        """As of the last look at the topic, however long ago."""
        view = self.watcher.view
        return view and view.lag(self.state.offsets if self.follows(view) else {})

    @property
    def broker_error(self) -> str | None:
        return self.watcher.error or self.topic_reader.error

    def status(self) -> IngestStatus:
        settings, summary, letters = self.settings, self.state.summary, self.rejections.dead_letters
        self._counters.follow(stats := summary.stats())
        counts = self._counters.totals
        return IngestStatus(
            summary=stats,
            capacity=self.capacity,
            ladder=summary.layout(),
            lag=self.lag if self.watcher.connected else None,
            consumer=ConsumerStatus(
                bootstrap_servers=settings.kafka.bootstrap_servers,
                topic=settings.topic,
                group=settings.group_id,
                pid=os.getpid(),
                resident_bytes=psutil.Process().memory_info().rss,
                cpu_seconds=time.process_time(),
                reported_at=time.time(),
                broker_connected=self.watcher.connected and not self.topic_reader.error,
                broker_error=self.broker_error,
                offsets=self.state.offsets,
                messages=self.messages,
                elements=counts["elements"],
                over_budget=counts["over_budget"],
                zero_value=counts["zero_value"],
                tombstones=self.tombstones,
                unmatched_tombstones=self._unmatched,
                rejected=dict(self.rejections.counts),
                dead_letters=letters.delivered if letters else 0,
                dead_letter_errors=letters.lost if letters else 0,
                gaps_accepted=self.topic_reader.gaps_accepted,
                checkpoint_at=self.scheduler.checkpoint_at,
                disk_errors=self.scheduler.disk_errors,
                disk_error=self.scheduler.disk_error,
                filters=self.filters.status if self.filters else None,
            ),
            wear=self.rebuilds.wear,
            rebuild=self.rebuilds.status,
            recent_rejections=list(self.rejections.recent),
        )

    def _objective_check(self) -> ObjectiveCheck | None:
        problem = self.state.summary.problem
        return ObjectiveCheck(problem) if self.settings.rejects_failing and problem.function else None

    def _apply_round(self, runs: list[RecordRun]) -> None:
        if not runs:
            return
        try:
            for run, messages in read_round(self.state, runs, self._check):
                if not self._apply(run, messages):
                    break
        except BrokerError as error:  # The schema registry is down.
            self.topic_reader.interrupt(self.state, error)
        except InputError as error:  # A custom objective raised. The half-changed summary is not saved.
            offer = (
                "" if self._check else " To skip elements that fail alone, pass --on-objective-error reject."
            )
            offsets = self.state.offsets
            unread = sorted({run.partition for run in runs if offsets[run.partition] < run.next_offset})
            places = ", or ".join(f"in partition {p}, at or after offset {offsets[p]}" for p in unread)
            raise InputError(
                f"{str(error).rstrip('.')}. Reading stopped {places}. "
                f"Mend the cause, then start again.{offer}"
            ) from error

    def _apply(self, run: RecordRun, messages: Messages) -> bool:
        """Return False if the topic reader has to start again, which voids the poll's other runs."""
        if self.state.lengths and self.state.lengths.commonest != self.state.summary.width.length:
            self._change_length(self.state.lengths.commonest)
            return False
        if messages.truncation:
            self._truncate(messages, messages.truncation)
            return False
        deletions, hits = apply_messages(self.state, run, messages)
        self.messages += len(run.records)
        self.tombstones += len(messages.tombstones)
        self.rejections.note(messages)
        self.scheduler.changed()
        if messages.tombstones:
            offsets = {tombstone.id: tombstone.offset for tombstone in deletions}
            self.scheduler.deleted(self.state, offsets, run.partition, hits)
            self._note_unmatched([found for found in deletions if not found.deletion], hits)
        return True

    def _truncate(self, messages: Messages, truncation: Truncation) -> None:
        """Empty the summary. Other partitions are read again, as some of their rows may have come later."""
        state, view, (partition, offset, *_) = self.state, self.watcher.view, truncation
        assert state.rows is not None
        assert view is not None
        log.info("The table was truncated, at offset %d of partition %d.", offset, partition)
        read = int(messages.offsets().searchsorted(offset)) + 1
        self.messages += read
        self.rejections.note(messages._replace(rejections=[r for r in messages.rejections if r.index < read]))
        self._read_again(view)
        state.rows.truncation, state.lengths = truncation, state.lengths and Lengths()
        if not truncation.table:
            state.offsets, state.missing_history = state.offsets | {partition: offset + 1}, None
        elif any(view.starts.values()):  # Other tables may share the topic, and their rows stay.
            state.missing_history = (
                "one table was truncated, and the topic no longer has all rows of any other"
            )
            log.warning("Rows may be missing: %s.", state.missing_history)
        self.scheduler.deleted(state, dict.fromkeys(self.scheduler.folder.held_ids(), offset), partition, 1)

    def _change_length(self, length: int | None) -> None:
        """The first vectors were strays. Reading again rejects them, and takes those that were rejected."""
        state, view = self.state, self.watcher.view
        assert view is not None
        log.warning(
            "Most of the first vectors have %s entries, not %s. Reading the topic again.",
            *(length, state.summary.width.length),
        )
        self._read_again(view)
        state.summary.width.length = length
        assert state.lengths is not None
        state.lengths.expect_again()
        state.pending, state.kept_offsets = PendingDeletions(), KeptOffsets()
        state.recent_tombstones = RecentTombstones()
        if state.rows:
            state.rows.kept = KeptRows()
        # Until the tombstones are read again too, a snapshot could show a deleted element.
        self._caught_up, self.topic_reader.first_view = False, None
        self.scheduler.replaced()

    def _read_again(self, view: TopicView) -> None:
        state = self.state
        self.topic_reader.close()
        self.rebuilds.start_over(state, view)
        summary = open_summary(state.summary.problem)
        self._counters.swap(state.summary.stats(), summary.stats())
        state.summary, state.fresh_share = summary, 1.0
        state.offsets, state.leader_epochs = dict(view.starts), {}

    def _note_unmatched(self, plain: list[Tombstone], hits: int) -> None:
        if UNKNOWN in self.state.key_forms and len(plain) > hits:
            self._unmatched += len(plain) - hits
            self._unmatched_log.warning(
                "Some keys are not their messages' ids, and a tombstone (such as %s) removed nothing. "
                "A tombstone's key must be the id: as text, as JSON, or as a big-endian integer.",
                quoted(plain[-1].id),
            )

    def _look_ahead(self) -> None:
        first, view = self.topic_reader.first_view, self.watcher.view
        if first is None or view is None or not self.follows(view):
            return
        self._caught_up = self._caught_up or self.has_read(first)
        if self._caught_up and self.scheduler.may_lack_deletions:
            self.scheduler.may_lack_deletions = False
            if self.filters:
                self.topic_reader.close()
                self.topic_reader = self.filters
        self.state.recent_tombstones.forget_settled(self.state.offsets, view)
        if self.state.pending.by_token and self.watcher.connected and self.has_read(view):
            self.state.pending.drop_abandoned()
        if window := self.settings.problem.window or self.state.summary.problem.window:
            self.state.expiry.note(view, window)
        self.rebuilds.warn_ahead(self.state, view, self.watcher.retention)
        if rebuilt := self.rebuilds.advance(self.state, view):
            self._counters.swap(self.state.summary.stats(), rebuilt.summary.stats())
            has_changed = bool(rebuilt.summary.problem.differences(self.state.summary.problem))
            self.state = rebuilt
            self.scheduler.replaced()
            if has_changed:
                self.capacity, self._check = rebuilt.summary.capacity(), self._objective_check()
                rebuilt.lengths = lengths_so_far(rebuilt.summary)
            with suppress(DiskError):
                if has_changed:  # Once answers have the new settings, no restart may go back to the old.
                    self.scheduler.checkpoint(rebuilt)
                self.scheduler.snapshot(rebuilt)
