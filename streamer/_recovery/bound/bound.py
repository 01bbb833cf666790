"""The upper bound on the best set in the whole stream. docs/recovery.md shows why it is sound."""

import copy
import math
from typing import Self

import numpy as np

from producers._model.batch import Floats, Ints
from streamer._optimisation.layout import NO_ROWS
from streamer._optimisation.oracle import gains_over
from streamer._recovery.bound.proof import Proof
from streamer._recovery.bound.relaxation import MARGIN, Anchor, anchor, at_fixed_prices
from streamer._recovery.catalog import Catalog
from streamer._recovery.query import Query
from streamer._summary.state.drop_records import ByLabel

_ROUNDS = 13
_WITNESSES = 2
_CLOSE_ENOUGH = 0.99
"""On a large summary, the steps stop once this share is proved."""
_TIGHT_ENOUGH = 0.95
"""Once this share is proved, no further proof is tried."""


class Bound:
    """A snapshot's certificate, made ready for queries."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self._certificate = catalog, catalog.contents.certificate
        weights, records = catalog.weights, self._certificate.records
        self._heaviest = 1.0 if weights is None else weights.most
        """No request's weights multiply a dropped element's value or price by more than this."""
        self._use_densities()
        self._witnesses = self._best_witnesses() if weights is None else []
        self._proofs: list[Proof] = []
        self._all_labels = math.inf
        if catalog.formula.custom or records is None:
            return
        tolls = (records.tolls * catalog.normalising)[None, :] if (records.tolls < 1e200).all() else None
        if tolls is not None:
            self._proofs.append(Proof(catalog, records.levels, tolls * self._heaviest))
        if (ceilings := records.ceilings) is None:
            return
        if not catalog.formula.maximum:
            ceilings = ceilings._replace(values=np.full(len(ceilings.keys), catalog.formula.saturation))
        if np.isinf(ceilings.values).any():
            return
        self._proofs.append(Proof(catalog, ceilings, np.zeros((1, len(catalog.normalising)))))
        beyond = np.maximum(catalog.worths - catalog.at_labels(ceilings), 0)
        if weights is None:
            self._all_labels = float(ceilings.values.sum() + beyond.sum())
            return
        factors = weights.of(ceilings.keys)
        self._all_labels = float(ceilings.values @ factors + beyond @ catalog.numbered.factors)
        if tolls is not None and 0 < weights.other < weights.most:
            # At their ceilings the heavier labels give a dropped element nothing, which leaves the others.
            heavy = ByLabel(ceilings.keys[factors > weights.other], ceilings.values[factors > weights.other])
            self._proofs.append(Proof(catalog, records.levels.highest(heavy), tolls * weights.other))
        self._proofs.reverse()  # Those that use the ceilings are nearly always the tighter.

    def _use_densities(self) -> None:
        catalog, certificate = self._catalog, self._certificate
        # An average under which a dropped element cost next to nothing says nothing. The count's always does.
        telling = certificate.densities < 1e200
        floors = certificate.densities[telling, None] * certificate.averages[telling]
        self._floors = floors * catalog.normalising * self._heaviest
        self._by_value = Proof(catalog, ByLabel.empty(), self._floors)

    def within(self, catalog: Catalog, group_keys: Ints) -> Self:
        """Return the bound for sets whose every element is in one of these groups."""
        narrow = copy.copy(self)
        narrow._catalog, narrow._certificate = catalog, self._certificate.within(group_keys)
        narrow._use_densities()
        return narrow

    def _best_witnesses(self) -> list[tuple[float, Anchor]]:
        catalog, certificate = self._catalog, self._catalog.contents.certificate
        buckets = np.split(certificate.members.copy(), certificate.indptr[1:-1])
        all_room = catalog.problem.max_items * len(catalog.normalising)
        with catalog.oracle() as oracle:
            least = [
                gains_over(oracle, bucket, NO_ROWS)[0] + threshold * all_room
                for bucket, threshold in zip(buckets, certificate.thresholds, strict=False)
            ]
            best = np.argsort(least, kind="stable")[:_WITNESSES]
            return [(certificate.thresholds[w], anchor(catalog, oracle, buckets[w])) for w in best]

    def by_levels(
        self, query: Query, start: Ints, value: float, effort: int = 1
    ) -> tuple[float, Floats | None]:
        """Bound every set that meets the query, kept or not, given a good set and its value.

        Also return the tolls of the best bound, for each whole room, which say how to weigh the costs.
        """
        if query.room[-1] < 1:
            return self._rounded(value), None
        least, tolls = self._rounded(self._all_labels), None
        aim = (value + 0.5) / MARGIN if self._catalog.formula.binary else value * MARGIN
        if self._catalog.core is not None and effort == 1:
            aim = max(aim, value / _CLOSE_ENOUGH)
        for proof in [] if self._catalog.formula.custom else [*self._proofs, self._by_value]:
            is_spare = proof is self._by_value or tolls is not None
            optional = is_spare and effort == 1 and value >= _TIGHT_ENOUGH * least
            if least > aim and not optional and (tolls is None or proof.least_possible(query) < least):
                found = proof.relax(query, start, aim, _ROUNDS * effort)
                tolls = found.tolls if tolls is None or found.bound < least else tolls
                least = min(least, self._rounded(found.bound))
        return least, tolls

    def by_gains(self, query: Query, answer: Ints, at_answer: Anchor | None, least: float) -> float:
        """Lower a bound with what elements would add to a witness, and to the answer if that is known."""
        if query.room[-1] < 1:
            return least
        catalog, floors = self._catalog, self._floors * query.room
        # The largest values alone, where any number of dropped elements may have the count's record.
        count, record = (
            int(query.room[-1]),
            self._floors[~self._floors[:, :-1].any(axis=1), -1].min(initial=np.inf),
        )
        alone = catalog.singles[query.candidates]
        alone = np.sort(alone[alone > record])[-count:]
        if record < np.inf:
            total = catalog.singles[query.included].sum() + alone.sum() + (count - len(alone)) * record
            least = min(least, self._rounded(total))
        if at_answer is not None:
            # Where nothing is left to gain this one is exact, which no count of steps would be.
            with_all = at_answer.value + at_answer.gains[query.candidates].sum() + floors.sum(axis=1).min()
            least = min(least, self._rounded(with_all))
            for base in [at_answer, Anchor(0.0, catalog.singles)] if catalog.formula.custom else []:
                least = min(least, self._rounded(at_fixed_prices(query, base, floors).bound))
        # A witness limits gains by the largest normalised cost, and so by the sum of them all.
        left = (query.limits - catalog.costs[answer].sum(axis=0)) @ catalog.normalising
        for threshold, witness in self._witnesses:
            # The answer is one of the sets that the relaxation ranges over, which tells if it could help.
            if witness.value + witness.gains[answer].sum() + threshold * left < least:
                floors = threshold * (query.room * catalog.normalising)[None, :]
                least = min(least, self._rounded(at_fixed_prices(query, witness, floors).bound))
        return least

    def _rounded(self, bound: float) -> float:
        return float(np.floor(bound * MARGIN) if self._catalog.formula.binary else bound * MARGIN)
