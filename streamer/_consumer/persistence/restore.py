"""The state that the consumer starts from: a checkpoint, a backfill, or nothing."""

import logging
import time
from pathlib import Path

from streamer._consumer.persistence.changed_settings import as_stored, settings_to_go_on_with
from streamer._consumer.persistence.scheduler import WriteScheduler
from streamer._consumer.rebuild.history import check_rebuild
from streamer._consumer.rows.kept_rows import KeptRows
from streamer._consumer.rows.topic import RowTopic
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import ConsumerState, lengths_so_far, open_summary
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._summary.interface import LiveSummary
from streamer._summary.snapshots.snapshot import StoredSnapshot
from streamer._summary.window.times import time_text

log = logging.getLogger(__name__)


def open_state(settings: IngestSettings, scheduler: WriteScheduler) -> ConsumerState:
    state = scheduler.checkpoints.load(
        settings.problem, settings.messages, may_differ=settings.rebuild_on_change
    )
    if state is None:
        state = _fresh(settings, scheduler)
        if settings.messages:
            state.rows = RowTopic.open(settings.messages, settings.problem.schema)
            state.rows.kept = KeptRows.without_messages(state.summary.contents().kept.ids)
        scheduler.checkpoint(state)
    else:
        _check_topic(settings, state)
        if settings.rebuild_on_change and settings.problem.differences(state.summary.problem):
            check_rebuild(settings, state)
        log.info("Resuming from a checkpoint that has seen %d elements.", state.summary.elements_seen)
        if settings.start_from:
            log.info("--start-from is ignored: it applies only to a fresh state folder.")
    state.withdraws_rejected = settings.withdraw_rejected
    state.lengths = state.lengths or lengths_so_far(state.summary)
    if not scheduler.folder.entries:
        # A checkpoint may hold elements that were deleted since, so only a fresh state is shown at once.
        empty = ConsumerState(open_summary(settings.problem), settings.topic)
        scheduler.snapshot(empty if state.offsets and not settings.embedded else state)
    latest = scheduler.folder.entry()
    scheduler.changed(snapshot=bool(latest.deleted) or not _shows(scheduler.folder.load(latest), state))
    return state


def _shows(snapshot: StoredSnapshot, state: ConsumerState) -> bool:
    return (
        snapshot.offsets == state.offsets
        and snapshot.contents.elements_seen == state.summary.elements_seen
        and snapshot.problem.describe() == state.summary.problem.describe()
    )


def _fresh(settings: IngestSettings, scheduler: WriteScheduler) -> ConsumerState:
    if scheduler.folder.entries:
        stored = scheduler.folder.load(scheduler.folder.entry()).problem
        settings_to_go_on_with(settings.problem, stored, settings.state_dir, settings.rebuild_on_change)
    if settings.start_from is None:
        return ConsumerState(open_summary(settings.problem), settings.topic)
    summary = _backfill(settings.problem, settings.start_from)
    log.info("Starting from %s, which has seen %d elements.", settings.start_from, summary.elements_seen)
    cause = (
        f"the summary started from the snapshot {settings.start_from.name}, whose elements the topic lacks"
    )
    return ConsumerState(summary, settings.topic, missing_history=cause, fresh_share=None)


def _backfill(problem: Problem, path: Path) -> LiveSummary:
    snapshot = StoredSnapshot.load(path, problem.function)
    if snapshot.ladder_state is None:
        raise InputError(f"--start-from {path}: it is not resumable. Make it with `streamer summarize`.")
    problem = as_stored(problem, snapshot.problem)
    if differences := problem.differences(snapshot.problem):
        raise InputError(f"--start-from {path} was made with other settings: {'; '.join(differences)}.")
    try:
        summary = open_summary(problem, snapshot.ladder_state)
    except ValueError as error:
        raise InputError(f"--start-from {path} is damaged: {error}.") from None
    if summary.newest > time.time():
        raise InputError(
            f"--start-from {path} has an element from {time_text(summary.newest)}, in the future, so it has "
            "dropped some that are still in the service's window. Make it again without such elements."
        )
    return summary


def _check_topic(settings: IngestSettings, state: ConsumerState) -> None:
    if state.topic != settings.topic and state.offsets and not (settings.accept_gaps or settings.embedded):
        raise InputError(
            f"{settings.state_dir} holds a summary of the topic {state.topic}, not {settings.topic}. "
            "Choose another --state-dir, or pass --accept-gaps to carry the summary over."
        )
