"""A state with no dead entries and no spare room: what is stored, and what a larger one is made from."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Floats, Ints, Texts
from streamer._optimize.kernels.compile import lean_kernel
from streamer._optimize.keys import Bytes
from streamer._summary.contents import Kept
from streamer._summary.elements.rows import Array
from streamer._summary.state.arrays import BUCKET, ELEMENT, PLACE, SHELF, TALLY, LadderState, Rungs, Store
from streamer._summary.state.rules import Rules


def empty_state(rules: Rules) -> LadderState:
    budgets, partitions = len(rules.limits), len(rules.partitions)
    tally = np.zeros(1, TALLY)
    tally["most_buckets"], tally["most_reserved"] = rules.most_buckets, rules.reserve
    tally["most_by_surplus"], tally["surplus_cut_at"], tally["champions_at"] = (
        rules.by_surplus,
        rules.surplus_cut_at,
        32,
    )
    tally["label_places"] = rules.label_places
    store = Store(
        np.zeros(0, ELEMENT),
        np.zeros((0, budgets)),
        np.zeros(0, np.int64),
        np.zeros(0),
        np.zeros(0, np.uint8),
    )
    # Until the ladder starts, its one guess is beyond any element's reach.
    rungs = Rungs(
        np.full(1, np.inf),
        np.zeros((1, partitions), SHELF),
        np.zeros((1, partitions, budgets + 1)),
        np.zeros(0, BUCKET),
        np.zeros((0, budgets + 1)),
        np.zeros(0, PLACE),
    )
    return LadderState(tally, np.zeros(len(rules.averages)), store, rungs)


def pack(state: LadderState) -> LadderState:
    """Return a copy without what is dead. Elements, places and each guess's buckets keep their order."""
    tally = state.tally.copy()
    used, rungs = tally[0], state.rungs
    slots = live_slots(state)
    store = _pack_store(state.store, slots)

    # With each guess's buckets side by side, a closed guess's fill whole tiles, which the index skips.
    low, kept_buckets = used["low"], np.flatnonzero(rungs.buckets["alive"][: used["buckets"]])
    kept_buckets = kept_buckets[np.argsort(rungs.buckets["guess"][kept_buckets], kind="stable")]
    buckets = rungs.buckets.take(kept_buckets)
    buckets["guess"] -= low
    places = rungs.places.take(np.flatnonzero(rungs.places["element"][: used["places"]] >= 0))
    places["element"] = renumbering(slots)[places["element"]]
    places["bucket"] = renumbering(kept_buckets)[places["bucket"]]
    guesses = (rungs.guesses[low:].copy(), rungs.shelves[low:].copy(), rungs.counters[low:].copy())

    # What the index will need is only an estimate: the share of its present size that is still live.
    indexed = store.elements["size"][places["element"][~buckets["full"][places["bucket"]]]].sum()
    used["index_labels"] = min(used["index_labels"], len(store.labels), indexed)
    used["index_blocks"] = used["index_blocks"] * min(1, indexed / max(1, used["indexed"]))
    used["indexed"] = indexed
    used["base"] += low
    used["low"] = 0
    used["elements"], used["labels"], used["text"] = len(store.elements), len(store.labels), len(store.text)
    used["buckets"], used["places"] = len(buckets), len(places)
    rungs = Rungs(*guesses, buckets, rungs.loads[kept_buckets], places)
    if used["most_buckets"] == 0:
        # With no ladder left, one guess beyond any element's reach stands for it, as before the start.
        shelves, counters = (np.zeros_like(table[:1]) for table in guesses[1:])
        rungs = rungs._replace(guesses=np.full(1, np.inf), shelves=shelves, counters=counters)
        used["closed"] = False
    return LadderState(tally, state.densities.copy(), store, rungs)


def live_slots(state: LadderState) -> Ints:
    return np.flatnonzero(state.store.elements["alive"][: state.tally[0]["elements"]])


def renumbering(chosen: Ints) -> Ints:
    """Return, at each chosen number, its position among them."""
    positions = np.zeros(chosen.max(initial=0) + 1, np.int64)
    positions[chosen] = np.arange(len(chosen))
    return positions


def _pack_store(store: Store, slots: Ints) -> Store:
    elements = store.elements.take(slots)
    indptr, labels = gather(store.labels, elements["start"], elements["size"])
    weights = (
        gather(store.weights, elements["start"], elements["size"])[1] if len(store.weights) else np.zeros(0)
    )
    offsets, text = gather(store.text, elements["text"], elements["id_size"] + elements["meta_size"])
    elements["start"], elements["text"] = indptr[:-1], offsets[:-1]
    return Store(elements, store.costs[slots], labels, weights, text)


def kept_of(store: Store, slots: Ints) -> Kept:
    """Copy elements out of a store, in the order given."""
    return Kept(ids_of(store, slots), metas_of(store, slots), store.costs[slots], *features_of(store, slots))


def ids_of(store: Store, slots: Ints) -> Texts:
    offsets, ids = gather(store.text, store.elements["text"][slots], store.elements["id_size"][slots])
    return Texts(ids, offsets)


def metas_of(store: Store, slots: Ints) -> Texts:
    elements = store.elements.take(slots)
    offsets, metas = gather(store.text, elements["text"] + elements["id_size"], elements["meta_size"])
    return Texts(metas, offsets)


def features_of(store: Store, slots: Ints) -> tuple[Ints, Ints, Floats]:
    spans = store.elements["start"][slots], store.elements["size"][slots]
    indptr, labels = gather(store.labels, *spans)
    return indptr, labels, gather(store.weights, *spans)[1] if len(store.weights) else np.ones(len(labels))


def widened(array: Array, length: int, make: Callable[..., Any] = np.zeros) -> Array:
    """Return a copy with rows added up to `length`."""
    wider: Array = make((length, *array.shape[1:]), array.dtype)
    # As bytes, records are copied in one move instead of field by field.
    wider[: len(array)].view(np.uint8)[...] = array.view(np.uint8)
    return wider


@lean_kernel
def _copy(source: Bytes, starts: Ints, target: Bytes, offsets: Ints) -> None:
    for span in range(len(starts)):
        copy, original = target[offsets[span] : offsets[span + 1]], source[starts[span] :]
        for k in range(len(copy)):
            copy[k] = original[k]


def gather(array: Array, starts: Ints, sizes: NDArray[Any]) -> tuple[Ints, Array]:
    """Return the offsets of the spans once laid end to end, and their items."""
    offsets = np.zeros(len(starts) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    items = np.empty_like(array, shape=offsets[-1])
    _copy(array.view(np.uint8), starts * array.itemsize, items.view(np.uint8), offsets * array.itemsize)
    return offsets, items
