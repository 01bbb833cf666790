"""The log determinant: f(S) = log det(I + K), where K has the similarities of the items of S.

With L the Cholesky factor of I + K, an element e with similarities k to the set adds
log(1 + K[e, e] - |L⁻¹k|²) (Chen, Zhang and Zhou, 2018). The state holds L⁻¹. All of its singular values are
at most 1, so exact copies do no harm.

A summary keeps weights over 0 only. So entry `j` of a vector is the label `2j`, or `2j + 1` if negative.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._model.limits import MAX_VECTOR_LENGTH, MAX_WEIGHT
from streamer._model.vectors import unit_rows
from streamer._optimize.objectives.own_state import BONUS_KEYS, Gains, Member, OwnState, members_of
from streamer._optimize.similarities import similarities

if TYPE_CHECKING:
    from streamer._model.problem import Problem

_FEW, _MOST_REMEMBERED = 3, 1 << 22


def encoded_vectors(metric: str | None, vectors: Floats) -> Floats:
    """A last entry of next to nothing gives the vector's length, and leaves the origin a label."""
    vectors = unit_rows(vectors, np.float64) if metric == "cosine" else vectors
    weights = np.full((len(vectors), 2 * vectors.shape[1] + 1), 1e-30)
    weights[:, 0:-1:2], weights[:, 1::2] = vectors, -vectors
    return weights


def _vector_of(member: Member) -> Floats:
    if member.form is None:
        weights = np.zeros(member.labels[-1] + 1)
        weights[member.labels] = member.weights
        member.form = weights[0:-1:2] - weights[1::2]
    vector: Floats = member.form
    return vector


def holds_vectors(kept: Any, length: int | None = None) -> bool:
    """Say whether the rows of a stored `Kept` are vectors of one length."""
    for member in members_of(kept, {}):
        labels = member.labels
        length = length or (int(labels[-1]) // 2 if len(labels) else 0)
        is_whole = (
            len(labels) and 0 < length <= MAX_VECTOR_LENGTH and labels.max() == labels[-1] == 2 * length
        )
        if not (is_whole and labels.min() >= 0 and member.weights.max() <= MAX_WEIGHT):
            return False
    return True


def length_of_vectors(kept: Any) -> int | None:
    return len(_vector_of(members_of(kept._replace(indptr=kept.indptr[:2]), {})[0])) if kept.size else None


def vectors_in(kept: Any) -> Floats:
    """Return the vectors of a summary's `Kept`."""
    return np.array(list(map(_vector_of, members_of(kept, {}))))


class _Factor(NamedTuple):
    vectors: Floats
    inverse: Floats


class LogDet(OwnState):
    def __init__(self, problem: "Problem") -> None:
        self._metric = "dot" if problem.metric in (None, "cosine") else str(problem.metric)
        self._bandwidth = problem.bandwidth or problem.found_bandwidth or 1.0
        self._is_unit = problem.metric is not None
        self._has_distance = problem.has_distance

    def between(self, rows: Floats, others: Floats) -> Floats:
        return similarities(self._metric, rows, others, self._bandwidth)

    def with_one(self, rows: Floats, vector: Floats) -> Floats:
        if self._metric == "euclidean":
            differences = rows - vector
            return np.exp(np.einsum("ij,ij->i", differences, differences) * (-0.5 / self._bandwidth**2))  # type: ignore[no-any-return]
        return rows @ vector if self._metric == "dot" else self.between(rows, vector[None])[:, 0]

    def with_themselves(self, rows: Floats) -> Floats:
        if not self._is_unit:
            return np.einsum("ij,ij->i", rows, rows)  # type: ignore[no-any-return]
        has_content = (rows > 0 if self._metric == "jaccard" else rows).any(axis=1) | self._has_distance
        return np.asarray(has_content, np.float64)

    def start(self) -> None:
        return None

    def _project(self, state: _Factor | None, vector: Floats) -> tuple[Floats, float]:
        """Return L⁻¹k, and what is left of the element's similarity to itself."""
        own = 1.0 if self._has_distance else float(self.with_themselves(vector[None])[0])
        if state is None:
            return vector[:0], own
        along = state.inverse @ self.with_one(state.vectors, vector)
        return along, max(0.0, own - float(along @ along))

    def gain(self, state: _Factor | None, member: Member) -> float:
        return math.log1p(self._project(state, _vector_of(member))[1])

    def add(self, state: _Factor | None, member: Member) -> _Factor:
        vector = _vector_of(member)
        along, left = self._project(state, vector)
        size, scale = len(along), (1 + left) ** -0.5
        inverse = np.zeros((size + 1, size + 1))
        inverse[size, size] = scale
        if state is None:
            return _Factor(vector[None], inverse)
        inverse[:size, :size], inverse[size, :size] = state.inverse, -scale * (along @ state.inverse)
        return _Factor(np.vstack([state.vectors, vector]), inverse)

    def gains(self, members: Sequence[Member]) -> Gains:
        return _AllGains(self, members) if members else Gains(self, members)

    def many(self, indptr: Ints, labels: Ints, weights: Floats) -> Callable[[Any, Ints], Floats]:
        count, entries = len(indptr) - 1, slice(indptr[0], indptr[-1])
        if len(labels):
            rows, labels, weights = (
                np.repeat(np.arange(count), np.diff(indptr)),
                labels[entries],
                weights[entries],
            )
            plain = labels < BONUS_KEYS
            table = np.zeros((count, labels[plain].max() + 1))
            table[rows[plain], labels[plain]] = np.maximum(weights[plain], 0)
            vectors, bonuses = (
                table[:, 0:-1:2] - table[:, 1::2],
                np.bincount(rows[~plain], weights[~plain], count).astype(np.float64),
            )
        else:
            vectors, bonuses = weights[entries].reshape(count, -1)[:, 0:-1:2].copy(), np.zeros(count)
        own = self.with_themselves(vectors)

        def gains(state: _Factor | None, rows: Ints) -> Floats:
            left = own[rows]
            if state is not None:
                along = (
                    self.between(vectors if len(rows) == count else vectors[rows], state.vectors)
                    @ state.inverse.T
                )
                left = np.maximum(left * (1 + 1e-10) - np.einsum("ij,ij->i", along, along), 0)
            found: Floats = np.log1p(left) + bonuses[rows]
            return found

        return gains


class _AllGains(Gains):
    """Keeps L⁻¹k for every element, so that an addition brings all gains up to date in one product."""

    def __init__(self, objective: LogDet, members: Sequence[Member]) -> None:
        self._kernel, self._vectors = objective, np.array(list(map(_vector_of, members)))
        self._own, self._bonuses = (
            objective.with_themselves(self._vectors),
            np.array([one.bonus for one in members]),
        )
        self._along, self._similar = np.empty((16, len(members))), dict[int, Floats]()
        self.clear()

    def clear(self) -> None:
        self._left, self._size, self._rows, self._asked = self._own.copy(), 0, list[int](), 0

    def add(self, row: int) -> None:
        self._rows.append(row)
        self._asked = 0

    def of(self, row: int) -> float:
        if self._size < len(self._rows):
            self._asked += 1
            # A search often asks only one gain of a whole new set, which a factor of that set gives sooner.
            if len(self._rows) - self._size > _FEW and self._asked <= _FEW:
                vectors = self._vectors[[*self._rows, row]]
                with suppress(np.linalg.LinAlgError):
                    factor = np.linalg.cholesky(np.eye(len(vectors)) + self._kernel.between(vectors, vectors))
                    return max(0.0, 2 * math.log(factor[-1, -1])) + float(self._bonuses[row])
            self._catch_up()
        return math.log1p(self._left[row]) + float(self._bonuses[row])

    def of_all(self) -> Floats:
        self._catch_up()
        gains: Floats = np.log1p(self._left) + self._bonuses
        return gains

    def _catch_up(self) -> None:
        while len(self._along) < len(self._rows):
            self._along = np.vstack([self._along, self._along])
        for row in self._rows[self._size :]:
            along = self._along[: self._size]
            new = (self._similar_to(row) - along[:, row] @ along) / math.sqrt(1 + self._left[row])
            self._along[self._size], self._size = new, self._size + 1
            self._left = np.maximum(self._left - new * new, 0)

    def _similar_to(self, row: int) -> Floats:
        if row not in self._similar:
            if len(self._similar) * len(self._vectors) > _MOST_REMEMBERED:
                self._similar.clear()
            self._similar[row] = self._kernel.with_one(self._vectors, self._vectors[row])
        return self._similar[row]


objective_for = LogDet
