"""Ids as numbers, so that whole columns of them can be compared at once."""

from producers._model.batch import Ints, Texts
from streamer._elements.keys import label_keys
from streamer._elements.rows import frozen_texts


def id_keys(ids: Texts) -> Ints:
    """Return 64 bits for each id, the same in every process."""
    return label_keys(frozen_texts(ids))
