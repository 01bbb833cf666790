"""The ladder's state, as arrays of records that kernels read and write in place."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Floats
from streamer._optimize.kernels.heap import Heap
from streamer._optimize.kernels.references import by_reference

Records = NDArray[Any]
Record = Any
Small = NDArray[np.int32]


def record_type(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


PARTITION = record_type(
    scale=np.float64,  # t: the dearest element that it admits, and the load that saturates a bucket
    most=np.float64,  # the largest load of a bucket
    divisor=np.float64,  # its threshold is the guess over this
    initial=np.int64,  # buckets before the counters add any
    bucket_cost=np.float64,  # what a new bucket takes off the counters
    crowd=np.int64,  # with this many elements, the counters add no more
)

TALLY = record_type(
    seen=np.int64,
    over_budget=np.int64,
    zero_value=np.int64,
    revision=np.int64,
    spent=np.float64,
    size=np.int64,  # live elements
    most_buckets=np.int64,  # of a partition; shedding lowers it
    most_reserved=np.int64,
    reserve_threshold=np.float64,  # the density that an element must pass to enter the reserve
    most_by_surplus=np.int64,  # what a cut leaves of the surplus reserve
    surplus_cut_at=np.int64,  # the count at which it is cut
    by_surplus=np.int64,
    cuts=np.int64,
    next_solve=np.int64,  # the first cut that may raise the duals
    label_places=np.int64,  # champions of a label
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
    columns=np.int64,  # of the dense rows, in use
    step=np.float64,  # the weight that 1 stands for in their bytes, or else a typical weight
    stale=np.bool_,  # the buckets' state ran out of room, and must be made anew
    retired=np.int64,  # buckets that are in the index, and take nothing any more
)

ELEMENT = record_type(
    value=np.float64,
    density=np.float64,
    surplus=np.float64,  # in the surplus reserve: what it earns above the duals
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
    by_surplus=np.bool_,
    champion=np.bool_,
    dropped=np.bool_,  # and the ceilings do not know yet
)

SHELF = record_type(opened=np.int64, allocated=np.int64, saturated=np.int64, elements=np.int64)
"""One partition of one guess."""

BUCKET = record_type(
    guess=np.int32,
    partition=np.int32,
    rank=np.int32,  # within its shelf
    alive=np.bool_,
    frozen=np.bool_,
    saturated=np.bool_,
    full=np.bool_,  # nothing fits that costs `cheapest` or more, so its state is not kept
)

PLACE = record_type(element=np.int32, bucket=np.int32)
"""An element in a bucket. `element` is -1 once either is gone."""

LABEL = record_type(key=np.int64, start=np.int32, count=np.int32)
"""A slot of the index, free while `count` is 0."""

NUMBERED = record_type(key=np.int64, count=np.int64)
"""A slot of a table of numbers. `count` is the label's number plus one, and 0 while it is free."""

CANDIDATE = record_type(
    value=np.float64,
    cost=np.float64,
    size=np.int64,
    surplus=np.float64,  # 0 unless the surplus reserve wants it
    champion=np.bool_,
    choices=np.int64,  # how many guesses would take it
    to_keep=np.bool_,
    unrecorded=np.bool_,  # it was dropped, and the ceilings had no room for its labels
    stamp=np.int64,
    slots=np.int64,  # of the marks in use
    # The rest belong to the form of the buckets' state.
    measured=np.bool_,
    pages=np.int64,
    fresh=np.int64,  # labels that no bucket has
    fresh_gain=np.float64,
    total_steps=np.float64,
    doubt=np.float64,  # the most that a measured gain is off by
    wasted=np.float64,  # blocks that all candidates so far have read for the sake of retired buckets
)

CHOICE = record_type(guess=np.int64, partition=np.int64, bucket=np.int64)


@by_reference
class Store(NamedTuple):
    """The kept elements, in order of arrival. `weights` is empty if every weight is 1."""

    elements: Records
    costs: Floats
    labels: NDArray[np.int64]
    weights: Floats
    text: NDArray[np.uint8]


@by_reference
class Rungs(NamedTuple):
    """The guesses and their buckets. The last guess is one that no element has reached."""

    guesses: Floats
    shelves: Records
    counters: Floats
    buckets: Records
    loads: Floats
    places: Records


@by_reference
class LadderState(NamedTuple):
    """All that a checkpoint needs."""

    tally: Records
    densities: Floats
    store: Store
    rungs: Rungs


@by_reference
class Lookup(NamedTuple):
    """What can be worked out from a `LadderState`, and makes it quick to search."""

    sieve: NDArray[np.uint64]
    """A bit for the hash of each id in `ids`. Nearly every search is for an absent id, and ends here."""
    ids: Small
    """A hash table of elements' slots, -1 where free."""
    id_keys: NDArray[np.uint64]
    top: Heap
    reserve: Heap
    first: Small
    """Each shelf's first bucket that is not full, or -1. `following` links it to the next."""
    following: Small
    cheapest: Floats
    """For each knapsack, a cost that no candidate has been under."""
    thresholds: Floats
    """For each shelf, the gain for its cost that its buckets ask of an element."""


@by_reference
class Scratch(NamedTuple):
    """The element in hand, and working space."""

    candidate: Records
    costs: Floats
    labels: NDArray[np.int64]
    weights: Floats
    """Empty if every weight is 1."""
    marks: NDArray[np.int64]
    choices: Records
    """The buckets that would take the candidate."""
    chosen: Small
    """Those of them that then still have room."""
    fresh: NDArray[np.int64]
    states: Floats
    """These two have room for a number for each of the candidate's labels."""
