"""A batch in the one shape that the kernels read, with targets and label weights applied."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Features, Floats, Ints, Texts
from streamer._optimize.kernels.references import by_reference

Array = TypeVar("Array", bound=NDArray[Any])


@by_reference
class Rows(NamedTuple):
    """Element `i` has the labels and weights from `indptr[i]` up to `indptr[i + 1]`.

    With no `labels`, a weight's label is its position in its row. With no `weights`, each is 1.
    A weight of 0 or less means that the label is absent. With `names`, a negative label points into
    them; with none, it is a key already. `metas` has no offsets if no element has meta.
    """

    ids: Texts
    metas: Texts
    costs: Floats
    indptr: Ints
    labels: Ints
    weights: Floats
    names: Texts
    name_keys: Ints
    """The key of each name, filled in when it is first needed, and 0 until then."""


NO_LABELS = np.empty(0, np.int64)
_NO_WEIGHTS = np.empty(0, np.float64)
NO_TEXTS = Texts(np.empty(0, np.uint8), np.empty(0, np.int64))


def make_rows(ids: Texts, metas: Texts | None, costs: Floats, features: Features) -> Rows:
    return Rows(
        ids,
        NO_TEXTS if metas is None else metas,
        np.ascontiguousarray(costs),
        features.indptr,
        features.labels,
        _NO_WEIGHTS if features.weights is None else features.weights,
        features.names,
        np.zeros(max(0, features.names.size), np.int64),
    )
