"""Tables that find a label by its key, and small consecutive numbers for the labels in them."""

import numpy as np

from streamer._compile import inlined
from streamer._elements.keys import home, onward
from streamer._summary.records import Record, Records


@inlined
def entry(labels: Records, key: np.int64) -> Record:
    """Return the slot that has `key`, or the free one where it belongs."""
    position = home(key, len(labels))
    while labels[position].count != 0 and labels[position].key != key:
        position = onward(position, len(labels))
    return labels[position]


@inlined
def number_of(numbered: Records, key: np.int64) -> int:
    """Return the label's number, or -1."""
    return int(entry(numbered, key).count - 1)


@inlined
def enrol(numbered: Records, key: np.int64, count: int) -> int:
    """Return the label's number. A new label gets `count`, which is how many there are.

    The caller must stop at a number of half the table's length.
    """
    slot = entry(numbered, key)
    if slot.count == 0:
        slot.key, slot.count = key, count + 1
    return int(slot.count - 1)
