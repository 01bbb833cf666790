"""Decides when the state folder is written, and in which order."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from streamer._consumer import slow_steps
from streamer._consumer.errors import DiskError
from streamer._consumer.persistence.checkpoints import Checkpoints
from streamer._consumer.persistence.pace import Pace
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import ConsumerState
from streamer._kafka.quiet_log import QuietLog
from streamer._summary.snapshots.container import write_atomically
from streamer._summary.snapshots.folder import SCRUB_SECONDS, Entry
from streamer._summary.snapshots.folder_writer import FolderWriter
from streamer._summary.snapshots.snapshot import StoredSnapshot

log = logging.getLogger(__name__)

_HURRIED_SECONDS = 1.0
_LOOKS_A_WINDOW = 100


class WriteScheduler:
    """`announce` gets the snapshots' entries whenever they change, `commit` each checkpoint's offsets."""

    def __init__(
        self,
        settings: IngestSettings,
        announce: Callable[[list[Entry]], None],
        commit: Callable[[str, dict[int, int]], None],
    ) -> None:
        root, function = settings.state_dir, settings.problem.function
        self.checkpoints = Checkpoints(root / "checkpoints")
        self.folder = FolderWriter(
            root / "snapshots", settings.keep_snapshots, settings.keep_requested, function
        )
        self.checkpoint_at: float | None = None
        self.disk_errors = 0
        self._settings, self._announce, self._commit = settings, announce, commit
        self._snapshot_pace = Pace(settings.snapshot_interval)
        self._checkpoint_pace = Pace(settings.checkpoint_interval)
        self._scrub_pace = Pace(SCRUB_SECONDS)
        # A full disk mostly still takes an empty file. Where it did not, it is likely to be full still.
        self._marker = root / "deletions-unsaved"
        self.may_lack_deletions = not settings.embedded and (self._marker.exists() or not _has_room(root))
        """Whether the snapshots may show deleted elements, until their tombstones are read again."""
        self._snapshot_stale = False
        self._stale_checkpoints = 0
        self._hurried = False
        self._to_scrub: list[str] = []
        self._window_due = 0.0
        self._failing: dict[str, str] = {}
        self._log = QuietLog(log, "disk errors", burst=2, seconds=60)

    @property
    def disk_error(self) -> str | None:
        return next(iter(self._failing.values()), None)

    @property
    def is_snapshot_current(self) -> bool:
        return not self._snapshot_stale

    def changed(self, *, snapshot: bool = True) -> None:
        self._snapshot_stale |= snapshot
        self._stale_checkpoints = max(self._stale_checkpoints, 1)

    def replaced(self) -> None:
        """Note that both checkpoints hold data that should go soon."""
        self._snapshot_stale, self._stale_checkpoints, self._hurried = True, 2, True

    def deleted(
        self, state: ConsumerState, offsets: Mapping[str, int], partition: int | None, hits: int
    ) -> None:
        """Take the offset of each id's last tombstone. No partition means: newer than all snapshots."""

        def came_after(entry: Entry, element_id: str) -> bool:
            # A restart reads tombstones again that a snapshot has seen, and the id may live again in it.
            if partition is None or entry.topic_id != state.topic_id:
                return True
            return int(entry.description["offsets"].get(str(partition), 0)) <= offsets[element_id]

        # Even an id that is not kept now may be in a checkpoint: kept at that time, or as a pending deletion.
        self._stale_checkpoints = 2
        listed = self.folder.record_deletions(offsets, came_after)
        if listed or hits:
            self.replaced()
            with suppress(DiskError):
                self._save_deletions(state)
        if listed:
            self._tell_entries()

    def hide(self, element_id: str) -> None:
        """Take an element out of all answers until `unhide`. Any thread may call this, even during a step."""
        self.folder.hide(element_id)
        self._tell_entries()

    def unhide(self, element_id: str) -> None:
        self.folder.unhide(element_id)
        self.changed()  # A snapshot may have hidden a version that came after the deletion.

    def _tell_entries(self) -> None:
        with self.folder.lock:
            self._announce(list(self.folder.entries))

    def write_what_is_due(self, state: ConsumerState, *, busy: bool, caught_up: bool) -> None:
        """Until a restart has `caught_up`, a snapshot would be older than the one being served."""
        self._follow_window(state.summary.problem.window)
        with suppress(DiskError):
            if self._snapshot_stale and caught_up and self._snapshot_pace.due(busy=busy):
                self.snapshot(state)
        with suppress(DiskError):
            within = _HURRIED_SECONDS if self._hurried else math.inf
            if self._stale_checkpoints and self._checkpoint_pace.due(busy=busy, within=within):
                self.checkpoint(state)
        with suppress(DiskError):
            if self._to_scrub or self._scrub_pace.due(busy=False):
                self._scrub_one()

    def _follow_window(self, window: float | None) -> None:
        """Elements expire on a quiet topic too, and the status and the bound should show it."""
        if window and time.monotonic() >= self._window_due:
            self._window_due = time.monotonic() + max(1.0, window / _LOOKS_A_WINDOW)
            if self.folder.entry().description["size"]:
                self.changed()

    def snapshot(self, state: ConsumerState, *, requested: bool = False) -> Entry:
        with self._snapshot_pace.working(), self._writing("a snapshot"):
            if self._settings.embedded and self._stale_checkpoints:
                # No restart can read these messages again, so no answer may be ahead of the checkpoint.
                self.checkpoint(state)
            snapshot = StoredSnapshot.take(state.summary, state.offsets)
            entry = self.folder.add(snapshot, requested=requested, topic_id=state.topic_id)
        self._snapshot_stale = False
        self._tell_entries()
        return entry

    def checkpoint(self, state: ConsumerState) -> None:
        with self._checkpoint_pace.working(), self._writing("a checkpoint"):
            # Tombstones before a checkpoint are never read again, so their effect must be on disk first.
            self.folder.flush()
            self.checkpoints.write(state)
        self._stale_checkpoints = max(self._stale_checkpoints - 1, 0)
        self._hurried &= self._stale_checkpoints > 0
        self.checkpoint_at = time.time()
        if not self.may_lack_deletions:
            with suppress(OSError):
                self._marker.unlink()
        # The file is the truth on restart. The commit only lets Kafka's tools show our lag.
        self._commit(state.topic_id, state.offsets)

    def finish(self, state: ConsumerState, *, caught_up: bool) -> None:
        while self._stale_checkpoints:
            self.checkpoint(state)
        if self._snapshot_stale and caught_up and self._settings.snapshot_interval:
            self.snapshot(state)
        with self._writing("older snapshots"):
            self.folder.scrub()

    def _scrub_one(self) -> None:
        """Take one file at a time, so that messages are read in between."""
        waiting = self._to_scrub or [entry.id for entry in self.folder.unscrubbed()]
        self._to_scrub = []
        with self._scrub_pace.working(), self._writing("older snapshots"):
            self.folder.scrub(waiting[-1:])
        self._to_scrub = waiting[:-1]

    def _save_deletions(self, state: ConsumerState) -> None:
        if self._settings.embedded:
            self.checkpoint(state)
        with self._writing("a checkpoint", proves=False):
            try:
                self.folder.flush()
            except OSError:
                with suppress(OSError):
                    self._marker.touch()
                raise

    @contextmanager
    def _writing(self, what: str, *, proves: bool = True) -> Iterator[None]:
        try:
            with slow_steps.step(f"Writing {what}"):
                yield
        except OSError as error:
            cause = f"Cannot write {what} to {self._settings.state_dir}: {error.strerror or error}."
            self.disk_errors += 1
            self._failing[what] = cause
            self._log.warning("%s The older files are whole, and answers come from them.", cause)
            raise DiskError(cause) from None
        if proves and what in self._failing:
            del self._failing[what]
            log.info("Could write %s again.", what)


def _has_room(folder: Path) -> bool:
    try:
        write_atomically(folder / "room", bytes(2**16))
        (folder / "room").unlink()
    except OSError:
        return False
    return True
