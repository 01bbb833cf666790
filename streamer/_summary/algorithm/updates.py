"""Deletions and updates of kept elements."""

import json

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._model.problem import Problem
from streamer._optimize.objectives.formula import formula_of
from streamer._summary.state.arrays import LadderState, Record, Scratch, Store

_PRODUCT_ROUNDING = 1e-11
"""A matrix product's last bits depend on the batch around a vector, so a repeat may differ by this."""


def remove(state: LadderState, slots: Ints) -> None:
    """Take out distinct live elements, and freeze their buckets, so that no refusal is undone."""
    tally, elements = state.tally[0], state.store.elements
    for mark in ("alive", "ranked", "reserved", "by_surplus", "champion"):
        elements[mark][slots] = False
    places = state.rungs.places[: tally["places"]]
    emptied = (places["element"] >= 0) & ~elements["alive"][places["element"]]
    state.rungs.buckets["frozen"][places["bucket"][emptied]] = True
    places["element"][emptied] = -1
    tally["size"] -= len(slots)
    tally["revision"] += 1


def _meta(store: Store, element: Record) -> bytes:
    start = element["text"] + element["id_size"]
    return store.text[start : start + element["meta_size"]].tobytes()


def _parsed(meta: bytes) -> object:
    return json.loads(meta or "null")


def same_content(problem: Problem, store: Store, slot: int, costs: Floats, new: Scratch, meta: bytes) -> bool:
    """Say whether the candidate is worth the same, at the same costs, as the element in `slot`."""
    element, size = store.elements[slot], new.candidate[0]["size"]
    span = slice(element["start"], element["start"] + element["size"])
    if not np.array_equal(store.costs[slot], costs):
        return False
    # A custom objective may read the meta.
    if formula_of(problem).custom and _parsed(_meta(store, element)) != _parsed(meta):
        return False
    labels, positions = np.unique(np.append(store.labels[span], new.labels[:size]), return_inverse=True)
    old_weights, new_weights = store.weights[span], new.weights[:size]
    if not len(store.weights):
        old_weights, new_weights = np.ones(element["size"]), np.ones(size)
    change = np.bincount(positions, np.append(-old_weights, new_weights), len(labels))
    tolerance = 0 if problem.targets is None else _PRODUCT_ROUNDING * old_weights.max(initial=0)
    return bool(np.abs(change).max(initial=0) <= tolerance)


def replace_meta(state: LadderState, slot: int, meta: bytes) -> bool:
    """Give an element new meta. False means that the store has no room for it."""
    tally, store = state.tally[0], state.store
    element = store.elements[slot]
    if meta == _meta(store, element):
        return True
    text = store.text[element["text"] : element["text"] + element["id_size"]].tobytes() + meta
    if tally["text"] + len(text) > len(store.text):
        return False
    store.text[tally["text"] : tally["text"] + len(text)] = np.frombuffer(text, np.uint8)
    element["text"], element["meta_size"] = tally["text"], len(meta)
    tally["text"] += len(text)
    tally["revision"] += 1
    return True
