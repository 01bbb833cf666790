"""The worker's life: wait for the service, then filter, and start again after any fault of the broker."""

import logging
import time
from contextlib import closing, suppress

from kafka.errors import InvalidGroupIdError, InvalidSessionTimeoutError, KafkaError

from streamer._consumer.filter_worker.follower import Follower, ServiceLadder
from streamer._consumer.filter_worker.group import Group
from streamer._consumer.filter_worker.outbox import Outbox
from streamer._consumer.filter_worker.session import Counts, Session
from streamer._consumer.filter_worker.settings import FilterSettings
from streamer._kafka.connection import explain
from streamer._kafka.quiet_log import QuietLog
from streamer._model.errors import BrokerError, BrokerRefused, InputError

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0
_SILENCE_SECONDS = 120.0


class Worker:
    def __init__(self, settings: FilterSettings) -> None:
        self.counts = Counts()
        self.follower = Follower(settings)
        self.in_session = False
        self.broker_errors = 0
        self._stopping = False
        self._settings = settings
        self._stepped_at = time.monotonic()
        self._has_worked = False
        self._log = QuietLog(log, "broker errors", burst=1, seconds=60)

    @property
    def healthy(self) -> bool:
        """False once the loop hangs. A broker or a service that is down does not count."""
        return time.monotonic() - self._stepped_at < _SILENCE_SECONDS

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._stopping = True

    def run(self) -> None:
        """Return after `stop`. Raise what waiting cannot mend."""
        self.follower.start()
        retry_at = 0.0
        while not self._stopping:
            if self._latest_ladder() is None or time.monotonic() < retry_at:
                time.sleep(0.05)
                continue
            try:
                self._filter()
            except (KafkaError, BrokerError) as error:
                self._judge(error)
                retry_at = time.monotonic() + _RETRY_SECONDS

    def _latest_ladder(self) -> ServiceLadder | None:
        self._stepped_at = time.monotonic()
        if self.follower.failure:
            raise self.follower.failure
        return self.follower.latest

    def _filter(self) -> None:
        settings = self._settings
        with closing(Outbox(settings.kafka, settings.topic)) as outbox, closing(Group(settings)) as group:
            session = Session(group, outbox, self.follower, self.counts)
            try:
                while not self._stopping and (latest := self._latest_ladder()):
                    session.step(latest)
                    self.in_session = True
                    self._has_worked |= self.counts.messages > 0
                with suppress(BrokerError):  # The next owner starts from the service's offsets in any case.
                    session.flush()
            finally:
                self.in_session = False
                self.counts.partitions = self.counts.waiting = 0

    def _judge(self, error: Exception) -> None:
        if isinstance(error, InvalidSessionTimeoutError):
            raise InputError(
                f"Kafka refuses --session-timeout {self._settings.session_timeout:g}. Its setting "
                "group.min.session.timeout.ms gives the least, which is 6 s unless changed."
            ) from None
        if isinstance(error, InvalidGroupIdError):
            raise InputError(f"Kafka refuses the name in --group {self._settings.group!r}.") from None
        cause = error if isinstance(error, BrokerError) else explain(error, self._settings.kafka)
        if isinstance(cause, BrokerRefused) and not self._has_worked:
            raise cause from None
        self.broker_errors += 1
        self._log.warning("%s Trying again.", cause)
