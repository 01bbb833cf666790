"""Keeps an eye on the topic from a thread of its own, so that no outage blocks the consumer's loop."""

import logging
import threading
import time
from contextlib import suppress
from functools import partial

from kafka.errors import KafkaError

from streamer._kafka.connection import admin_client
from streamer._kafka.diagnosis import diagnose
from streamer._kafka.probe import TopicProbe, TopicView
from streamer._kafka.quiet_log import QuietLog
from streamer._kafka.retention import Retention
from streamer._kafka.settings import KafkaSettings
from streamer._kafka.topics import ensure_topic
from streamer._model.errors import BrokerError, BrokerRefused

log = logging.getLogger(__name__)

_LOOK_SECONDS = 1.0
_RETENTION_SECONDS = 30.0
_CONNECT_SECONDS = 3.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0


class Watcher:
    def __init__(self, kafka: KafkaSettings, topic: str, partitions: int, retention: str) -> None:
        self.view: TopicView | None = None
        """The last look that found the topic. It is current only while there is a `probe`."""
        self.probe: TopicProbe | None = None
        self.error: str | None = None
        self.failure: BrokerRefused | None = None
        """A refusal before any success: a mistake in the settings, which waiting will not mend."""
        self.missing_since: float | None = None
        self.retention = Retention()
        self._retention_due = 0.0
        self._kafka, self._topic = kafka, topic
        self._create = partial(ensure_topic, kafka, topic, partitions=partitions, retention=retention)
        self._may_create = False
        self._pause = _FIRST_PAUSE
        self._wanted = threading.Event()
        self._seen = threading.Condition()
        self._log = QuietLog(log, "failed attempts to reach the broker", burst=1, seconds=60)

    @property
    def connected(self) -> bool:
        return self.probe is not None

    def start(self) -> None:
        threading.Thread(target=self._run, name="watcher", daemon=True).start()

    def create_topic(self) -> None:
        """Have the topic created if the next look finds none."""
        self._may_create = True

    def look_now(self) -> None:
        self._wanted.set()

    def fresh_view(self, timeout: float) -> TopicView | None:
        """Return a view that was asked for after this call began."""
        now = time.monotonic()
        self.look_now()
        with self._seen:
            found = self._seen.wait_for(lambda: self.view is not None and self.view.asked_at >= now, timeout)
            return self.view if found else None

    def _run(self) -> None:
        while self.failure is None:
            try:
                with admin_client(self._kafka, _CONNECT_SECONDS) as admin:
                    try:
                        self._watch(TopicProbe(admin, self._topic))
                    except KafkaError as error:
                        self.error, self.probe = self.error or "The connection to Kafka failed.", None
                        raise diagnose(error, self._kafka, self._topic, writing=False) from None
            except (BrokerError, KafkaError, OSError) as error:
                self.probe, self.missing_since, self.error = None, None, str(error)
                if isinstance(error, BrokerRefused) and self.view is None:
                    self.failure = error
                    return
                self._log.warning("%s Trying again; answers come from the last snapshot.", error)
            time.sleep(self._pause)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def _watch(self, probe: TopicProbe) -> None:
        while True:
            self._wanted.clear()
            if view := probe.look():
                self._ask_retention(probe)
                self._found(probe, view)
            elif self._may_create:
                self._create()
                self._may_create = self.view is None
                self._wanted.wait(0.05)
                continue
            else:
                self.probe, self.error = None, f"The topic {self._topic} does not exist."
                self.missing_since = self.missing_since or time.monotonic()
            self._wanted.wait(_LOOK_SECONDS)

    def _ask_retention(self, probe: TopicProbe) -> None:
        if time.monotonic() >= self._retention_due:
            self._retention_due = time.monotonic() + _RETENTION_SECONDS
            with suppress(KafkaError):  # Not to know it is no reason to stop reading.
                self.retention = probe.retention()

    def _found(self, probe: TopicProbe, view: TopicView) -> None:
        if self.view and self.view.topic_id == view.topic_id != "" and len(view.ends) < len(self.view.ends):
            return  # This broker has yet to hear of the added partitions.
        if self.error:
            log.info("The topic %s can be reached now.", self._topic)
        with self._seen:
            self.view, self.probe, self.error, self.missing_since = view, probe, None, None
            self._seen.notify_all()
        self._may_create, self._pause = False, _FIRST_PAUSE
