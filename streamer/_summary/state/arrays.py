"""The ladder's state, as arrays of records that kernels read and write in place."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Floats

Records = NDArray[Any]
Record = Any
Small = NDArray[np.int32]


def _record(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


PARTITION = _record(
    scale=np.float64,  # t: the dearest element that it admits, and the load that saturates a bucket
    most=np.float64,  # the largest load of a bucket
    divisor=np.float64,  # its threshold is the guess over this
    initial=np.int64,  # buckets before the counters add any
    price=np.float64,  # what a new bucket takes off the counters
    crowd=np.int64,  # with this many elements, the counters add no more
)

TALLY = _record(
    seen=np.int64,
    over_budget=np.int64,
    zero_value=np.int64,
    revision=np.int64,
    spent=np.float64,
    size=np.int64,  # live elements
    most_buckets=np.int64,  # of a partition; shedding lowers it
    most_reserved=np.int64,
    bar=np.float64,  # the density that an element must pass to enter the reserve
    most_priced=np.int64,  # what a cut leaves of the priced reserve
    priced_at=np.int64,  # the count at which it is cut
    priced=np.int64,
    cuts=np.int64,
    next_solve=np.int64,  # the first cut that may raise the levels
    label_places=np.int64,  # champions of a label
    group_places=np.int64,
    champions_at=np.int64,
    champions=np.int64,
    renewals=np.int64,
    gone=np.int64,  # since the last renewal, as is the next
    wear=np.float64,
    base=np.int64,  # the exponent of guesses[0]
    low=np.int64,  # where the lowest live guess is in guesses
    started=np.bool_,
    closed=np.bool_,  # only the lowest guess can be
    shed=np.bool_,
    # How much of each array is in use, dead entries included.
    elements=np.int64,
    labels=np.int64,
    text=np.int64,
    buckets=np.int64,
    places=np.int64,
    top=np.int64,
    reserve=np.int64,
    index_labels=np.int64,
    index_blocks=np.int64,
    indexed=np.int64,  # labels put into the index, once for each bucket
    sketched=np.int64,  # labels that the sketch has met
    steps=np.float64,  # of the sketch, in a weight of 1
    retired=np.int64,  # buckets that are in the index, and take nothing any more
    wasted=np.float64,  # blocks read for their sake
)

ELEMENT = _record(
    value=np.float64,
    density=np.float64,
    price=np.float64,  # in the priced reserve: what it earns above the levels
    merit=np.float64,  # and how much an answer wants it
    start=np.int64,  # of its labels and weights
    text=np.int64,  # where its id starts; its meta follows
    size=np.int32,
    id_size=np.int32,
    meta_size=np.int32,
    places=np.int32,
    alive=np.bool_,
    ranked=np.bool_,  # among the top singleton values
    reserved=np.bool_,
    pinned=np.bool_,  # the new version of a kept id
    priced=np.bool_,
    champion=np.bool_,
    dropped=np.bool_,  # and the ceilings do not know yet
)

SHELF = _record(opened=np.int64, allocated=np.int64, saturated=np.int64, elements=np.int64)
"""One partition of one guess."""

BUCKET = _record(
    guess=np.int32,
    partition=np.int32,
    rank=np.int32,  # within its shelf
    alive=np.bool_,
    frozen=np.bool_,
    saturated=np.bool_,
    full=np.bool_,  # nothing fits that costs `cheapest` or more, so its state is not kept
)

PLACE = _record(element=np.int32, bucket=np.int32)
"""An element in a bucket. `element` is -1 once either is gone."""

LABEL = _record(key=np.int64, start=np.int32, count=np.int32)
"""A slot of the index, free while `count` is 0."""

NUMBERED = _record(key=np.int64, count=np.int64)
"""A slot of a table of numbers. `count` is the label's number plus one, and 0 while it is free."""

CANDIDATE = _record(
    value=np.float64,
    cost=np.float64,
    price=np.float64,  # 0 unless the priced reserve wants it
    champion=np.bool_,
    size=np.int64,
    choices=np.int64,
    pages=np.int64,
    fresh=np.int64,
    sketched=np.bool_,
    sketch_total=np.float64,  # its weights in whole steps or, for a row of doubles, its gain on new labels
    measured=np.bool_,
    serial=np.int64,
    doubt=np.float64,  # the most that a measured gain is off by
    stamp=np.int64,
    slots=np.int64,  # of the marks in use
    surveyed=np.int64,  # `lengths` holds the rows up to this one
)


class Store(NamedTuple):
    """The kept elements, in order of arrival. `weights` is empty if every weight is 1."""

    elements: Records
    costs: Floats
    labels: NDArray[np.int64]
    weights: Floats
    text: NDArray[np.uint8]


class Rungs(NamedTuple):
    """The guesses and their buckets. The last guess is one that no element has reached."""

    guesses: Floats
    shelves: Records
    counters: Floats
    buckets: Records
    loads: Floats
    places: Records


class LadderState(NamedTuple):
    """All that a checkpoint needs."""

    tally: Records
    densities: Floats
    store: Store
    rungs: Rungs


class Index(NamedTuple):
    """For each kept label, its state in the buckets that have it. See gains/label_index.py."""

    labels: Records
    tiles: Small
    singles: NDArray[np.float32]
    doubles: Floats
    """`singles` and `doubles` are the same memory. The objective decides which is used."""


class Cover(NamedTuple):
    """For each bucket, its labels as bits. See gains/bitsets.py."""

    direct: int
    """A label under this is its own number. The numbers in `numbered` come after those."""
    numbered: Records
    table_blocks: int
    tables: NDArray[np.uint32]
    """For each bucket, the block at which its table starts. The table at 0 is empty."""
    entries: NDArray[np.uint32]
    words: NDArray[np.uint64]
    """`entries` and `words` are the same memory, for tables and for bits."""


class Sketch(NamedTuple):
    """A row of states for each bucket, and then one for each shelf. See gains/dense_states.py."""

    width: int
    numbered: Records
    columns: Small
    """The number of each label under `width`, or -1, which saves the search."""
    cells: NDArray[np.uint8]
    """For each run of 64 labels, a block for each row."""
    states: Floats
    counts: NDArray[np.int64]
    """How many elements each shelf had when its row was made."""


class Lookup(NamedTuple):
    """What can be worked out from a `LadderState`, and makes it quick to search."""

    sieve: NDArray[np.uint64]
    """A bit for the hash of each id in `ids`. Nearly every search is for an absent id, and ends here."""
    ids: Small
    """A hash table of elements' slots, -1 where free."""
    id_keys: NDArray[np.uint64]
    top: Small
    reserve: Small
    first: Small
    """Each shelf's first bucket that is not full, or -1. `following` links it to the next."""
    following: Small
    cheapest: Floats
    """For each knapsack, a cost that no candidate has been under."""
    cover: Cover
    by_label: Index
    sketch: Sketch
    """Coverage has only the first of these three, and other objectives the other two."""


class Scratch(NamedTuple):
    """The element in hand, and working space."""

    candidate: Records
    costs: Floats
    labels: NDArray[np.int64]
    weights: Floats
    marks: NDArray[np.int64]
    choices: Small
    """For each shelf, the bucket that would take the candidate."""
    chosen: Small
    fitting: Small
    bits: NDArray[np.uint64]
    pages: NDArray[np.uint32]
    """The pages of `bits` that are in use, each of which is also marked in `listed`."""
    listed: NDArray[np.bool_]
    fresh: NDArray[np.int64]
    cells: NDArray[np.uint8]
    minima: NDArray[np.float32]
    lost: Floats
    serials: NDArray[np.int64]
    """For each tile, the last candidate that was measured on it alone."""
    row: Floats
    states: Floats
    positions: Small
    lengths: Floats
