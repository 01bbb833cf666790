"""Fetches the service's latest ladder, in a thread of its own."""

import logging
import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

from streamer._consumer.filter_messages import FilterState, read_filter_state
from streamer._consumer.filter_worker.settings import FilterSettings
from streamer._consumer.service_connection import Connection, ServiceError, Services
from streamer._formats.messages.options import differences, from_stored_form
from streamer._formats.messages.reader import RowReader
from streamer._kafka.quiet_log import QuietLog
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._summary.ladder import Ladder
from streamer._summary.snapshots.container import DamagedFile
from streamer._summary.warm_up import warm_up

log = logging.getLogger(__name__)

_USUAL_SECONDS, _HURRIED_SECONDS = 1.0, 0.1
_OLDEST_SECONDS = 10.0
"""A ladder that lets little through is kept this long: a new one may be tens of megabytes."""
_REQUEST_SECONDS = 30.0
_RETURN_SECONDS = 15.0
"""How often a worker tries the first service again. Workers that stayed apart would feed none wholly."""
_NOT_FILTERED = 409


class ServiceLadder(NamedTuple):
    """The service's ladder when it had seen `offsets`, at some moment after `asked_at`, a monotonic time."""

    epoch: str
    tag: str
    offsets: dict[int, int]
    ladder: Ladder
    asked_at: float
    leader_epochs: Mapping[int, int] = MappingProxyType({})
    rows: RowReader | None = None
    """None for Streamer's own messages."""


class Follower:
    def __init__(self, settings: FilterSettings) -> None:
        self.latest: ServiceLadder | None = None
        self.connected = False
        self.is_stale = False
        """Set by the reader while the ladder lets enough through to be worth replacing."""
        self.failure: Exception | None = None
        """A mistake in the settings, which waiting will not mend."""
        self._settings = settings
        self._services = Services(settings.service, settings.token, _REQUEST_SECONDS)
        self._url, self._return_at = "", 0.0
        self._wanted = threading.Event()
        self._log = QuietLog(log, "failed attempts to reach the service", burst=1, seconds=60)

    def start(self) -> None:
        threading.Thread(target=self._run, name="follower", daemon=True).start()

    def hurry(self) -> None:
        self._wanted.set()

    def _run(self) -> None:
        try:
            while True:
                hurried = self._wanted.is_set()
                self._wanted.clear()
                self._attempt(hurried)
                time.sleep(_HURRIED_SECONDS if self.connected else _USUAL_SECONDS / 2)
                self._wanted.wait(_USUAL_SECONDS - _HURRIED_SECONDS)
        except Exception as error:
            self.failure = error

    def _attempt(self, hurried: bool) -> None:
        asked_at, question = time.monotonic(), self._question(hurried)

        def ask(connection: Connection) -> tuple[str, bytes]:
            return connection.url, connection.send("GET", "/v1/filter-state", params=question).content

        if asked_at >= self._return_at:
            self._services.current, self._return_at = (
                self._services.connections[0],
                asked_at + _RETURN_SECONDS,
            )
        try:
            # Another service has another epoch, which sends this worker back to that one's offsets.
            url, answer = self._services.ask(ask)
            unchanged = "epoch" in question and not answer
            state = None if unchanged else read_filter_state(answer, f"The answer of {url}")
        except (ServiceError, InputError) as error:
            # Once it has worked, a refusal may come from a proxy, or from a service that is being changed.
            mistaken = isinstance(error, InputError) or error.status == _NOT_FILTERED
            if mistaken and self.latest is None:
                raise InputError(str(error)) from None
            self.connected = False
            self._log.warning("%s Trying again.", error)
            return
        if state is not None:
            self._check(state)
            ladder = self._ladder(state)
            rows = self._row_reader(state, ladder.problem)
            self.latest = ServiceLadder(
                state.epoch, state.tag, state.offsets, ladder, asked_at, state.leader_epochs, rows
            )
        if not self.connected or url != self._url:
            log.info("Following the service at %s.", url)
        self.connected, self._url = True, url

    def _question(self, hurried: bool) -> dict[str, str]:
        if (latest := self.latest) is None:
            return {}
        if hurried or self.is_stale or time.monotonic() - latest.asked_at > _OLDEST_SECONDS:
            return {"known": latest.tag}
        return {"epoch": latest.epoch}

    def _check(self, state: FilterState) -> None:
        settings = self._settings
        if (state.raw_topic, state.topic) != (settings.raw_topic, settings.topic):
            raise InputError(
                f"The service has --raw-topic {state.raw_topic} --topic {state.topic}, and this worker has "
                f"--raw-topic {settings.raw_topic} --topic {settings.topic}. They must be the same."
            )
        if state.group == settings.group:
            raise InputError(f"The service commits its own offsets to {state.group}. Choose another --group.")

    def _row_reader(self, state: FilterState, problem: Problem) -> RowReader | None:
        theirs, given = state.message_options, self._settings.message_options
        if (theirs or "message_format" in given) and (other := differences(theirs | given, theirs)):
            raise InputError(f"The service reads the topic in another way: {'; '.join(other)}.")
        if not theirs:
            return None
        options = from_stored_form(theirs, self._settings.schema_registry).keeping(problem.meta_fields)
        options = replace(options, topic=self._settings.raw_topic, registry_tls=self._settings.registry_tls)
        known, schema = self.latest and self.latest.rows, problem.schema
        return (
            known
            if known and (known.options, known.schema) == (options, schema)
            else RowReader(options, schema)
        )

    def _ladder(self, state: FilterState) -> Ladder:
        if self.latest and state.tag == self.latest.tag:
            return self.latest.ladder
        settings, function = state.problem or {}, self._settings.function
        custom = settings.get("objective") == "custom"
        if custom and function is None:
            raise InputError("The service has a custom objective. Give this worker the same --function.")
        try:
            problem = Problem(**settings, function=function if custom else None)
            if self.latest is None:
                warm_up(problem, screening=True)
            return Ladder.restore(problem, state.ladder or {})
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise DamagedFile(
                f"Cannot use the service's summary: {error}. Run one release on both."
            ) from None
