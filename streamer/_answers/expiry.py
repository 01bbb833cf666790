"""Answers from a window's snapshot, without the elements that have expired since it was taken."""

import time
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from streamer._answers.answering import Answerer
from streamer._model.answer import Answer
from streamer._model.request import Request
from streamer._model.request_checks import RequestError
from streamer._model.validation.structure_checks import pieces
from streamer._model.wording import quoted
from streamer._summary.snapshots.snapshot import StoredSnapshot


class ExpiringAnswerer(Answerer):
    """For a service, whose window ends at the clock."""

    def __init__(self, snapshot: StoredSnapshot) -> None:
        super().__init__(snapshot)
        times, length = snapshot.contents.times, snapshot.problem.window
        assert times is not None
        assert length is not None
        order = np.argsort(times, kind="stable")
        self._expiries = times[order] + length
        self._ids_by_age = [id_.decode() for id_ in pieces(snapshot.contents.kept.ids.take(order))]
        self._last_expiry = self._expiries.max(initial=snapshot.created_at.timestamp() + length)

    def has_expired(self, id_: str) -> bool:
        return id_ in self._expired_at(time.time())

    def _expired_at(self, now: float) -> list[str]:
        return self._ids_by_age[: np.searchsorted(self._expiries, now, "right")]

    def recommend(self, request: Request, deleted: Collection[str] = ()) -> Answer:
        now = time.time()
        expired = frozenset(self._expired_at(now))
        for id_ in expired.intersection(entry for entry in request.include if isinstance(entry, str)):
            raise RequestError("include", f"{quoted(id_)} has expired: it is older than the window.")
        answer = super().recommend(request, expired.union(deleted))
        # By then the elements that the snapshot had dropped have expired too.
        return replace(answer, upper_bound=answer.value) if now >= self._last_expiry else answer
