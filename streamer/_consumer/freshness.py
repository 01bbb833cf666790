"""When each snapshot was last known to reflect the whole topic."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from streamer._consumer.state import ConsumerState
from streamer._kafka.probe import TopicView
from streamer._summary.snapshots.folder import Entry

_MOST_VIEWS = 1024


class Freshness:
    """A summary that has read up to the ends in a view reflects all that was published before that view.

    Only the consumer's thread may call `follow` and `save`. The mappings are only ever replaced whole.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self.complete_at: Mapping[str, float] = self._load()
        """A monotonic time by snapshot id. A snapshot that is absent was never known to be complete."""
        self._offsets: Mapping[str, Mapping[int, int]] = {}
        self._topic_id = ""
        self._views: list[TopicView] = []
        """The newest view that was read, if any, then those that are still ahead."""

    def follow(
        self,
        view: TopicView | None,
        has_read: Callable[[TopicView], bool],
        entries: Sequence[Entry],
        unchanged: ConsumerState | None,
    ) -> None:
        """`unchanged` is the live state, or None if it has changed since the newest snapshot."""
        if view and not (self._views and self._views[-1] is view):
            self._views = [*(old for old in self._views if old.topic_id == view.topic_id), view]
            if len(self._views) > _MOST_VIEWS:
                del self._views[1::2]
        while len(self._views) > 1 and has_read(self._views[1]):
            del self._views[0]
        if unchanged is None or not entries:
            return
        newest, kept = entries[-1].id, {entry.id for entry in entries}
        if self._topic_id != unchanged.topic_id:
            self._offsets, self._topic_id = {}, unchanged.topic_id
        self._offsets = {id_: at for id_, at in self._offsets.items() if id_ in kept} | {
            newest: unchanged.offsets
        }
        if self._views and has_read(self._views[0]):
            is_new = newest not in self.complete_at
            known = {id_: at for id_, at in self.complete_at.items() if id_ in kept}
            self.complete_at = known | {newest: self._views[0].asked_at}
            if is_new:
                self.save()

    def lag(self, entry: Entry, view: TopicView) -> int:
        """Count the messages in the view that the snapshot does not reflect."""
        if entry.topic_id != view.topic_id:
            # The first snapshot is taken before the topic is seen, and stands until a message comes.
            return view.lag(self._offsets.get(entry.id, {}) if self._topic_id == view.topic_id else {})
        # Offsets also move past the markers of transactions, for which no new snapshot is taken.
        taken = {int(partition): offset for partition, offset in entry.description["offsets"].items()}
        return view.lag(self._offsets.get(entry.id, taken))

    def save(self) -> None:
        """A file that is lost, torn or old only makes ages unknown or too great, so it is not synced."""
        shift = time.time() - time.monotonic()
        with suppress(OSError):
            self._path.write_bytes(msgspec.json.encode({i: at + shift for i, at in self.complete_at.items()}))

    def _load(self) -> dict[str, float]:
        try:
            stored = msgspec.json.decode(self._path.read_bytes(), type=dict[str, float])
        except (OSError, msgspec.DecodeError):
            return {}
        now = time.time()
        return {id_: time.monotonic() - (now - at) for id_, at in stored.items() if at <= now}
