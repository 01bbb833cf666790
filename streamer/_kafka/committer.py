"""Commits offsets to a consumer group, so that Kafka's own tools show the lag. Nothing reads them back."""

import logging
import threading

from kafka.errors import GroupAuthorizationFailedError, KafkaError

from streamer._kafka.quiet_log import QuietLog
from streamer._kafka.watcher import Watcher

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0


class Committer:
    """Works in a thread of its own: a group's coordinator may be away while the topic is not."""

    def __init__(self, watcher: Watcher, group: str) -> None:
        self._watcher, self._group = watcher, group
        self._wanted: tuple[str, dict[int, int]] | None = None
        self._done: tuple[str, dict[int, int]] | None = None
        self._was_denied = False
        self._news = threading.Condition()
        self._log = QuietLog(log, "failed commits", burst=1, seconds=300)
        threading.Thread(target=self._run, name="committer", daemon=True).start()

    def commit(self, topic_id: str, offsets: dict[int, int]) -> None:
        if offsets:
            with self._news:
                self._wanted = topic_id, offsets
                self._news.notify_all()

    def wait(self, timeout: float) -> None:
        with self._news:
            self._news.wait_for(lambda: self._done == self._wanted or not self._watcher.connected, timeout)

    def _run(self) -> None:
        failures = 0
        while True:
            with self._news:
                self._news.wait_for(lambda: self._done != self._wanted)
                wanted = self._wanted
            try:
                sent = wanted is not None and self._send(*wanted)
            except (KafkaError, RuntimeError) as error:  # The second: the watcher closed the connection.
                sent, failures = False, failures + 1
                if failures > 2:  # A cluster's first commit fails while its offsets topic is being made.
                    self._log.warning("Cannot commit offsets to the group %s: %s", self._group, error)
            with self._news:
                if sent:
                    self._done, failures = wanted, 0
                    self._news.notify_all()
                else:
                    self._news.wait(_RETRY_SECONDS)

    def _send(self, topic_id: str, offsets: dict[int, int]) -> bool:
        probe, view = self._watcher.probe, self._watcher.view
        if probe is None or view is None or view.topic_id != topic_id:
            return False
        try:
            probe.commit(self._group, offsets)
        except GroupAuthorizationFailedError:
            if not self._was_denied:
                log.info("No Read on the group %s, so Kafka's own tools will not show the lag.", self._group)
            self._was_denied = True
        return True
