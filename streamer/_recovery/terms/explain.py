"""`explain`: the labels to which each item adds most."""

from itertools import pairwise

import numpy as np

from producers._model.batch import Floats, Ints, take_ranges
from streamer._kernels.compile import lean_kernel
from streamer._objectives.formula import Formula, gain, merge
from streamer._recovery.terms.labels import LabelWeights, NamedLabels
from streamer._summary.state.contents import Kept

MOST_LABELS = 10


def covered_labels(
    kept: Kept, formula: Formula, rows: Ints, names: NamedLabels, weights: LabelWeights | None
) -> list[tuple[str, ...]]:
    """For each row, name the labels to which it adds most beyond the rows before it."""
    indptr, positions = take_ranges(kept.indptr, rows)
    keys, gains = kept.labels[positions], kept.weights[positions]
    distinct, numbers = np.unique(keys, return_inverse=True)
    _weights_to_gains(formula, numbers, np.zeros(len(distinct)), gains)
    if weights is not None:
        gains *= weights.of(distinct)[numbers]
    covers = []
    for start, end in pairwise(indptr):
        adding = start + np.flatnonzero(gains[start:end] > 0)
        most = adding[np.argsort(-gains[adding], kind="stable")[:MOST_LABELS]]
        covers.append(tuple(name for name in map(names.of, keys[most].tolist()) if name is not None))
    return covers


@lean_kernel
def _weights_to_gains(formula: Formula, labels: Ints, state: Floats, weights: Floats) -> None:
    for k in range(len(labels)):
        before = state[labels[k]]
        state[labels[k]] = merge(formula, before, weights[k])
        weights[k] = gain(formula, before, weights[k])
