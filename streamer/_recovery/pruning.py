"""Rules out the rows that cannot be in a better set than one already found."""

from dataclasses import replace

import numpy as np

from producers._batch import Ints
from streamer._objectives.formula import CUSTOM
from streamer._recovery.bound import MARGIN, Anchor, at_fixed_prices, by_labels
from streamer._recovery.catalog import Catalog
from streamer._recovery.query import Query


def narrowed(catalog: Catalog, query: Query, base: Anchor, value: float, start: Ints, effort: int) -> Query:
    """Keep the candidates that the bounds allow in a set worth over `value`, the most promising first.

    `base` is the included set. `start` is a good set, from which the labels' levels begin.
    """
    no_floors = np.zeros((1, len(query.room)))
    target = (value + 1) / MARGIN if catalog.formula.binary else value * MARGIN
    query = replace(query, candidates=query.candidates[base.gains[query.candidates] > 0])
    for separable in (False, True):
        if len(query.candidates) == 0 or (separable and catalog.formula.kind == CUSTOM):
            break
        if separable:
            bound, profits = by_labels(catalog, query, start, no_floors, effort)
        else:
            bound, profits = at_fixed_prices(catalog, query, base, no_floors)
        order = np.argsort(-profits, kind="stable")
        hopeful = bound + np.minimum(profits[order], 0) >= target
        query = replace(query, candidates=query.candidates[order[hopeful]])
    return query
