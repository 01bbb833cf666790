"""`explain`: the labels to which each item adds most."""

from itertools import pairwise

import numpy as np

from streamer._answers.terms.labels import LabelWeights, NamedLabels
from streamer._model.batch import Floats, Ints, take_ranges
from streamer._optimize.kernels.compile import lean_kernel
from streamer._optimize.objectives.formula import Formula, gain, merge
from streamer._optimize.objectives.own_state import BONUS_KEYS
from streamer._summary.contents import Kept

MOST_LABELS = 10
_RESIDUE = 1e-15
"""Rounding leaves less than this part of a label that is already certain, under probabilistic coverage."""


def covered_labels(
    kept: Kept, formula: Formula, rows: Ints, names: NamedLabels, weights: LabelWeights | None
) -> list[tuple[str, ...]]:
    """For each row, name the labels to which it adds most beyond the rows before it."""
    indptr, positions = take_ranges(kept.indptr, rows)
    keys, gains = kept.labels[positions], kept.weights[positions]
    distinct, numbers = np.unique(keys, return_inverse=True)
    alone = gains.copy()
    _weights_to_gains(formula, np.arange(len(keys)), np.zeros(len(keys)), alone)
    _weights_to_gains(formula, numbers, np.zeros(len(distinct)), gains)
    gains[(gains <= _RESIDUE * alone) | (keys >= BONUS_KEYS)] = 0.0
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
