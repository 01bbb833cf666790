"""Measures wear: how much less a plain request proves than when the summary was fresh.

Only `guaranteed` depends on the count of deletions. The bound is sound after any number, so it tells when
answers may have suffered.
"""

import logging
import threading
import time
from queue import SimpleQueue
from typing import NamedTuple

from streamer._consumer.state import ConsumerState
from streamer._consumer.status import WearStatus
from streamer._model.errors import InputError
from streamer._summary.interface import LiveSummary
from streamer._summary.snapshots.snapshot import StoredSnapshot

log = logging.getLogger(__name__)

_LEAST_REST_SECONDS = 0.5
_SHARE_OF_A_CORE = 0.1


class _Measurement(NamedTuple):
    summary: LiveSummary
    share: float | None
    is_fresh: bool


class WearMeter:
    """For the consumer's thread. The solver runs in another, so that a long answer delays no deletion."""

    def __init__(self) -> None:
        self.status = WearStatus()
        self.is_blind = False
        """True while a plain request fails, as it may under a custom objective."""
        self._finished = SimpleQueue[_Measurement]()
        self._measuring = False
        self._measured: object = None
        self._rests_until = self._last_seconds = 0.0

    def update(self, state: ConsumerState, *, behind: bool) -> None:
        if not self._finished.empty():
            self._take(self._finished.get(), state)
        if self._measuring or time.monotonic() < self._rests_until:
            return
        stats = state.summary.stats()
        # A summary that only grows does not wear, so under a backlog all the time goes to reading.
        if (version := (state.summary, stats)) != self._measured and (
            stats.spent or (stats.size and not behind)
        ):
            self._measured, self._measuring, began = version, True, time.thread_time()
            arguments = (
                state.summary,
                StoredSnapshot.take(state.summary),
                not stats.spent,
                time.thread_time() - began,
            )
            threading.Thread(target=self._measure, args=arguments, name="wear", daemon=True).start()

    def start_over(self, rebuilt: ConsumerState) -> None:
        self.status, self._measured, self._rests_until, rebuilt.fresh_share = WearStatus(), None, 0.0, None

    def _measure(
        self, summary: LiveSummary, snapshot: StoredSnapshot, is_fresh: bool, copying: float
    ) -> None:
        try:
            share = proved_share(snapshot)
        except InputError as error:
            if not self.is_blind:
                log.warning("Cannot measure wear, so rebuilds go by the robustness that is left. %s", error)
            share = None
        # CPU time, so that a busy machine does not put the next off. The first also loads the solvers.
        took, self._last_seconds = self._last_seconds, copying + time.thread_time()
        rest = max(_LEAST_REST_SECONDS, min(took, self._last_seconds) / _SHARE_OF_A_CORE)
        self._rests_until = time.monotonic() + rest
        self._finished.put(_Measurement(summary, share, is_fresh))

    def _take(self, found: _Measurement, state: ConsumerState) -> None:
        self._measuring, self.is_blind = False, found.share is None
        if found.share is None:
            self.status = WearStatus()
        elif found.summary is state.summary:
            # A summary that has grown into proving more is held to that.
            before = 0.0 if found.is_fresh or state.fresh_share is None else state.fresh_share
            fresh = state.fresh_share = max(before, found.share)
            self.status = WearStatus(
                1 - found.share / fresh if fresh else 0.0, found.share, fresh, time.time()
            )


def proved_share(snapshot: StoredSnapshot) -> float:
    # Imported late, so that the consumer starts without the solvers.
    from streamer._answers.answering import Answerer
    from streamer._model.request import Request

    answer = Answerer(snapshot).recommend(Request())
    return answer.value / answer.upper_bound if answer.upper_bound else 1.0
