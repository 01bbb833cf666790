"""The upper bound on the best set in the whole stream. docs/recovery.md shows why it is sound."""

import math

import numpy as np

from producers._model.batch import Ints
from streamer._elements.budgets import limits
from streamer._recovery.bound.relaxation import MARGIN, Anchor, anchor, at_fixed_prices, by_labels
from streamer._recovery.catalog import Catalog
from streamer._recovery.oracle.layout import NO_ROWS
from streamer._recovery.oracle.oracle import gains_over
from streamer._recovery.query import Query

_ROUNDS = 10
_WITNESSES = 2


class Bound:
    """A snapshot's certificate, made ready for queries."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        certificate, problem = catalog.contents.certificate, catalog.problem
        self._normalising = np.append(problem.max_items / limits(problem), 1.0)
        # An average under which a dropped element cost next to nothing says nothing. The count's always does.
        telling = certificate.densities < 1e200
        self._floors = certificate.densities[telling, None] * certificate.averages[telling]
        self._witnesses = self._best_witnesses()

    def _best_witnesses(self) -> list[tuple[float, Anchor]]:
        catalog, certificate = self._catalog, self._catalog.contents.certificate
        buckets = np.split(certificate.members.copy(), certificate.indptr[1:-1])
        all_room = catalog.problem.max_items * len(self._normalising)
        with catalog.oracle() as oracle:
            least = [
                gains_over(oracle, bucket, NO_ROWS)[0] + threshold * all_room
                for bucket, threshold in zip(buckets, certificate.thresholds, strict=False)
            ]
            best = np.argsort(least, kind="stable")[:_WITNESSES]
            return [(certificate.thresholds[w], anchor(catalog, oracle, buckets[w])) for w in best]

    def on_stream(self, query: Query, answer: Ints, at_answer: Anchor, effort: int = 1) -> float:
        """Bound the value of every set that meets the query, whether its elements were kept or not."""
        least = at_answer.value
        if query.room[-1] >= 1:
            least = self._by_densities(query, answer, at_answer, _ROUNDS * effort)
            least = self._by_witnesses(query, answer, least)
        return float(math.floor(least * MARGIN) if self._catalog.formula.binary else least * MARGIN)

    def _by_densities(self, query: Query, answer: Ints, at_answer: Anchor, rounds: int) -> float:
        catalog, floors = self._catalog, self._floors * (query.room * self._normalising)
        if catalog.formula.custom:
            anchors = at_answer, Anchor(0.0, catalog.singles)
            return min(at_fixed_prices(query, base, floors).bound for base in anchors)
        # Where nothing is left to gain this one is exact, which no count of steps would be.
        with_all = at_answer.value + at_answer.gains[query.candidates].sum() + floors.sum(axis=1).min()
        return min(float(with_all), by_labels(catalog, query, answer, floors, rounds).bound)

    def _by_witnesses(self, query: Query, answer: Ints, least: float) -> float:
        """A witness limits gains by the largest normalised cost, and so by the sum of them all."""
        left = (query.limits - self._catalog.costs[answer].sum(axis=0)) @ self._normalising
        for threshold, witness in self._witnesses:
            # The answer is one of the sets that the relaxation ranges over, which tells if it could help.
            if witness.value + witness.gains[answer].sum() + threshold * left < least:
                floors = threshold * (query.room * self._normalising)[None, :]
                least = min(least, at_fixed_prices(query, witness, floors).bound)
        return least
