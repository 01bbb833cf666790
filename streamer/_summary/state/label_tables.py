"""Hash tables that find a label by its key: among the candidate's own, or among those that have a number.

A mark is the stamp plus the label's position in the candidate. One under the stamp is from an earlier
element, so the table never needs wiping.
"""

import numpy as np

from streamer._optimize.kernels.compile import inlined, separate
from streamer._optimize.keys import home, onward
from streamer._summary.state.arrays import Record, Records, Scratch


@inlined
def clear_marks(scratch: Scratch, size: int) -> None:
    """Get ready to mark up to `size` labels."""
    candidate = scratch.candidate[0]
    candidate.stamp += len(scratch.labels)
    candidate.slots = 16
    while candidate.slots < 4 * size:
        candidate.slots *= 2


@inlined
def mark_of(scratch: Scratch, label: np.int64) -> np.uint64:
    """Return the label's place in `marks`, or the free one where it belongs."""
    stamp, slots = scratch.candidate[0].stamp, scratch.candidate[0].slots
    position = home(label, slots)
    while scratch.marks[position] >= stamp and scratch.labels[scratch.marks[position] - stamp] != label:
        position = onward(position, slots)
    return position


@separate
def mark_labels(scratch: Scratch, size: int) -> int:
    """Mark the candidate's labels, and keep each once, with its largest weight. Return how many are left."""
    clear_marks(scratch, size)
    stamp, distinct = scratch.candidate[0].stamp, 0
    for k in range(size):
        label, weight = scratch.labels[k], scratch.weights[k]
        position = mark_of(scratch, label)
        earlier = scratch.marks[position] - stamp
        if earlier >= 0:
            scratch.weights[earlier] = max(scratch.weights[earlier], weight)
        else:
            scratch.marks[position] = stamp + distinct
            scratch.labels[distinct], scratch.weights[distinct] = label, weight
            distinct += 1
    return distinct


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
