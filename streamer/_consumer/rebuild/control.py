"""When a rebuild starts, whether it may, and how its result replaces the live state."""

import dataclasses
import logging
import math
import time
from contextlib import suppress

from msgspec.structs import replace

from streamer._consumer.errors import IngestError, RebuildRefused
from streamer._consumer.rebuild.history import lost_history, refused_change
from streamer._consumer.rebuild.job import RebuildJob, scratch_path
from streamer._consumer.rebuild.wear import WearMeter
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import ConsumerState
from streamer._consumer.status import RebuildStatus, WearStatus
from streamer._kafka.probe import TopicView
from streamer._kafka.retention import NEVER_FORGETS, Retention
from streamer._model.problem import Problem
from streamer._summary.interface import LiveSummary

log = logging.getLogger(__name__)

_LOW_SHARE = 0.25
# Steady deletions may wear each new summary out at once. Rebuilds then take at most a fifth of the time.
_REST_FACTOR = 4
_LEAST_REST_SECONDS = 5.0
_REST_AFTER_FAILURE_SECONDS = 60.0
# Slight wear may be only a looser bound, which is not worth reading the topic often.
_SLIGHT_SHARE = 1 / 3
_SLIGHT_REST_SECONDS = 60.0
_REPUBLISH = "Publish the live catalogue again to mend worn answers; their upper bound stays loose."


class Rebuilds:
    """All of this runs on the consumer's thread."""

    def __init__(self, settings: IngestSettings, stored: Problem) -> None:
        """`stored` has the settings that the live summary was made with."""
        self._settings = settings
        self._changes = settings.problem.differences(stored) if settings.rebuild_on_change else []
        """How the settings differ from the live summary's, until a rebuild has replaced that."""
        self._never_forgets = False
        self.meter = WearMeter()
        self._status = RebuildStatus()
        self._warning = self._changes_warning()
        if self._warning:
            log.warning("%s", self._warning)
        self._warned_of = "changes" if self._changes else ""
        self._awaited: TopicView | None = None
        self._job: RebuildJob | None = None
        self._job_began = self._rests_until = 0.0
        self._rebuilt_at = -math.inf
        with suppress(OSError):
            scratch_path(settings).unlink()

    @property
    def status(self) -> RebuildStatus:
        job, status = self._job, replace(self._status, warning=self._warning)
        return replace(status, phase=job.phase, progress=job.progress) if job else status

    @property
    def wear(self) -> WearStatus:
        by_wear = self._settings.rebuild_on == "wear" and not self.meter.is_blind
        return replace(self.meter.status, limit=self._settings.max_wear if by_wear else None)

    @property
    def wants_stillness(self) -> bool:
        return self._job is not None and self._job.closing_in

    def request(self, live: ConsumerState, view: TopicView, *, automatic: bool = False) -> RebuildStatus:
        """Rebuild once the consumer has read the view: a deletion still unread would wear out the result."""
        if not self._status.running:
            completed = self._status.completed
            self._status = RebuildStatus("waiting", 0.0, automatic, time.time(), completed=completed)
            if refusal := self._refusal(live, view):
                self._end(refusal)
                raise refusal
            why = " with the new settings" if self._changes else ", which is worn" if automatic else ""
            log.info("Rebuilding the summary%s.", why)
        if self._job is None or view.lag(self._job.scanned):
            # What was published since a running rebuild began gets another one, right after it.
            self._awaited = view
        return self.status

    def advance(self, live: ConsumerState, view: TopicView) -> ConsumerState | None:
        """Return the state that replaces the live one, once there is one."""
        if self._changes and self._status.phase == "refused":
            raise refused_change(self._settings, self._changes, self._status.reason or "")
        if not live.summary.problem.window:  # A window's wear expires with its slices.
            self.meter.update(live, behind=not live.has_read(view))
        if self._job:
            return self._follow(self._job, live)
        if self._awaited:
            if refusal := self._refusal(live, view):
                self._end(refusal)
            elif live.has_read(self._awaited):
                self._job, self._job_began = RebuildJob(self._settings, live, view.starts), time.monotonic()
                self._awaited = None
                self._job.start()
        elif self._may_start_unasked() and (self._changes or self._is_worn(live.summary)):
            with suppress(RebuildRefused):
                self.request(live, view, automatic=True)
        return None

    def warn_ahead(self, live: ConsumerState, view: TopicView, retention: Retention) -> None:
        """A summary may wear out only after months. To learn then that the history is gone is too late."""
        settings, kind, warning = self._settings, "", None
        if retention.never_forgets and not (self._never_forgets or settings.embedded):
            log.info("The topic %s is not compacted, and has no limit. %s", live.topic, NEVER_FORGETS)
        self._never_forgets = retention.never_forgets
        if self._changes:
            kind, warning = "changes", self._changes_warning()
        elif settings.problem.window:
            if retention.limit and not settings.embedded and (retention.age or 0) < settings.problem.window:
                kind = "retention"
                warning = f"The topic {live.topic} drops messages {retention.limit}, maybe within the window."
        elif not settings.auto_rebuild:
            if (lost := self.meter.status.lost or 0) >= settings.max_wear:
                remedy = "" if lost_history(settings, live, view) else " `streamer rebuild` mends both."
                kind, warning = "worn", f"Answers prove {lost:.0%} less than when fresh. {_REPUBLISH}{remedy}"
        elif cause := lost_history(settings, live, view):
            kind, warning = "lost", f"Automatic rebuilds are on, but will be refused: {cause}. {_REPUBLISH}"
        elif retention.limit and not settings.embedded:
            kind = "retention"
            warning = (
                f"Automatic rebuilds need the whole history, but the topic {live.topic} drops messages "
                f"{retention.limit}. From then on every rebuild is refused. {_REPUBLISH} "
                "Or set retention.ms=-1 and retention.bytes=-1 on the topic."
            )
        # Retention moves the topic's start again and again, which is no news.
        if warning and kind != self._warned_of:
            log.warning("%s", warning)
        # Nor is wear that hovers about its limit.
        hovers = not kind and (self.meter.status.lost or 0) > _SLIGHT_SHARE * settings.max_wear
        self._warning, self._warned_of = warning, self._warned_of if hovers else kind

    def start_over(self, live: ConsumerState, view: TopicView) -> None:
        """The summary is about to be emptied, so what a running rebuild has read no longer counts."""
        self.cancel()
        if self._job:
            self._job, self._awaited = None, view
        self.meter.start_over(live)

    def cancel(self) -> None:
        if self._job:
            self._job.cancelled.set()
            self._job.join(timeout=5)

    def _may_start_unasked(self) -> bool:
        # History does not come back, so a refusal is not tried again.
        allowed = (self._settings.auto_rebuild or bool(self._changes)) and self._status.phase != "refused"
        return allowed and time.monotonic() >= self._rests_until

    def _changes_warning(self) -> str | None:
        if not self._changes:
            return None
        return f"Answers follow the earlier settings until a rebuild is done: {'; '.join(self._changes)}."

    def _refusal(self, live: ConsumerState, view: TopicView | None = None) -> RebuildRefused | None:
        if (cause := lost_history(self._settings, live, view)) is None:
            return None
        remedy = "" if self._changes else f" {_REPUBLISH}"
        return RebuildRefused(
            f"Cannot rebuild, as the topic does not hold the whole history: {cause}.{remedy}"
        )

    def _is_worn(self, summary: LiveSummary) -> bool:
        if (limit := self.wear.limit) is None:
            stats = summary.stats()
            return stats.spent > 0 and stats.robustness_left <= _LOW_SHARE * (
                stats.robustness_left + stats.spent
            )
        rested = time.monotonic() - self._rebuilt_at >= _SLIGHT_REST_SECONDS
        return (self.meter.status.lost or 0) >= limit * (_SLIGHT_SHARE if rested else 1)

    def _follow(self, job: RebuildJob, live: ConsumerState) -> ConsumerState | None:
        if error := self._refusal(live) or job.error:
            self._end(error)
            return None
        if not job.closing_in or any(job.state.offsets.get(p, 0) != at for p, at in live.offsets.items()):
            return None
        again, self._changes = self._awaited, []
        self._end(None)
        if again:
            with suppress(RebuildRefused):
                self.request(live, again)
        rebuilt = job.state
        # Deletions that were applied ahead of their tombstones while the job ran.
        ahead = live.pending.by_token.keys() - rebuilt.pending.by_token.keys()
        rebuilt.summary.delete(live.pending.by_token[token].id for token in ahead)
        rebuilt.summary.elements_seen = live.summary.elements_seen
        rebuilt = dataclasses.replace(
            live, summary=rebuilt.summary, kept_offsets=rebuilt.kept_offsets, rows=rebuilt.rows
        )
        self.meter.start_over(rebuilt)
        self._rebuilt_at = time.monotonic()
        return rebuilt

    def _end(self, error: IngestError | None) -> None:
        took = time.monotonic() - self._job_began if self._job else 0.0
        self.cancel()
        status, self._job, self._awaited = replace(self.status, finished_at=time.time()), None, None
        rest = _REST_AFTER_FAILURE_SECONDS if error else _LEAST_REST_SECONDS
        self._rests_until = time.monotonic() + max(rest, _REST_FACTOR * took)
        if error is None:
            log.info("Rebuilt the summary in %.1f s.", took)
            self._status = replace(status, phase="done", progress=1.0, completed=status.completed + 1)
        else:
            log.warning("%s", error)
            refused = isinstance(error, RebuildRefused)
            self._status = replace(status, phase="refused" if refused else "failed", reason=str(error))
