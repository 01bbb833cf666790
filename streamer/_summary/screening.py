"""What both kinds of worker need to screen batches on a ladder's behalf."""

import numpy as np

from streamer._model.batch import Ints, Texts
from streamer._optimize.keys import label_keys
from streamer._summary.ladder import Dropped

NOTHING = Dropped(0, 0, 0, (0.0,))
"""Its one density stands for any number of them."""


def combined(one: Dropped, other: Dropped) -> Dropped:
    return Dropped(
        one.count + other.count,
        one.over_budget + other.over_budget,
        one.zero_value + other.zero_value,
        tuple(np.maximum(one.densities, other.densities).tolist()),
    )


def id_keys(ids: Texts) -> Ints:
    """Return 64 bits for each id, the same in every process."""
    return label_keys(ids)
