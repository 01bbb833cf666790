"""A packed state as a document of plain arrays, and back.

The kernels trust their indices, so a document is checked, and what can be worked out from the rest is
not stored at all.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamer._model.problem import Problem
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state.arrays import (
    BUCKET,
    ELEMENT,
    PLACE,
    SHELF,
    TALLY,
    LadderState,
    Records,
    Rungs,
    Store,
)
from streamer._summary.state.compaction import empty_state
from streamer._summary.state.guesses import reaching
from streamer._summary.state.rules import Rules
from streamer._summary.stored_arrays import array, names_of, offsets, require, within

VERSION = 2
"""Version 1 has no reserves but the densest elements."""

_COUNTS = (
    "seen",
    "over_budget",
    "zero_value",
    "revision",
    "most_buckets",
    "most_reserved",
    "index_labels",
    "index_blocks",
)
_TALLY = (*_COUNTS, "spent", "reserve_threshold", "base", "started", "closed", "shed")
_ELEMENT = ("value", "density", "size", "id_size", "meta_size", "ranked", "reserved", "pinned")
_RESERVE_COUNTS = (
    "most_by_surplus",
    "surplus_cut_at",
    "cuts",
    "next_solve",
    "label_places",
    "champions_at",
    "renewals",
    "gone",
    "wear",
)
_RESERVE_MARKS = ("surplus", "merit", "by_surplus", "champion")
_STORED_AS = {
    "reserve_threshold": "bar",
    "most_by_surplus": "most_priced",
    "surplus_cut_at": "priced_at",
    "surplus": "price",
    "by_surplus": "priced",
}
"""The fields whose keys in a file differ from their names here."""
_SHELF = ("allocated", "elements")
_BUCKET = ("guess", "partition", "rank", "frozen", "saturated")
_PLACE = ("element", "bucket")


def to_document(packed: LadderState, reserves: Reserves, names: Mapping[int, str]) -> dict[str, Any]:
    store, rungs = packed.store, packed.rungs
    return {
        "version": VERSION,
        # Filter workers of release 6872aac need the last key.
        "tally": _columns(packed.tally, _TALLY + _RESERVE_COUNTS) | {"group_places": np.zeros(1, np.int64)},
        "reserves": reserves.to_document(),
        "densities": packed.densities,
        "elements": _columns(store.elements, _ELEMENT + _RESERVE_MARKS),
        "costs": store.costs,
        "labels": store.labels,
        "weights": store.weights,
        "text": store.text,
        "names": dict(names),
        "shelves": _columns(rungs.shelves, _SHELF),
        "counters": rungs.counters,
        "buckets": _columns(rungs.buckets, _BUCKET),
        "loads": rungs.loads,
        "places": _columns(rungs.places, _PLACE),
    }


def _columns(records: Records, fields: tuple[str, ...]) -> dict[str, Any]:
    return {_STORED_AS.get(name, name): np.ascontiguousarray(records[name]) for name in fields}


def from_document(
    rules: Rules, problem: Problem, document: Mapping[str, Any]
) -> tuple[LadderState, Reserves, dict[int, str]]:
    """Return the packed state, the reserves and the labels' names. Raises ValueError if it is none."""
    try:
        require(document["version"] in (1, VERSION), "version")
        tally = _records(document["tally"], TALLY, _TALLY, (1,))
        require(all(tally[name][0] >= 0 for name in (*_COUNTS, "spent", "reserve_threshold")), "tally")
        require(0 <= tally["most_buckets"][0] <= rules.most_buckets, "tally")
        densities = array(document, "densities", np.float64, (len(rules.averages),)).copy()
        require(within(densities, 0, np.inf), "densities")
        store = _store(rules, document)
        most_reserved = max(rules.reserve, problem.max_kept or 0)
        require(store.elements["reserved"].sum() <= tally["most_reserved"][0] <= most_reserved, "tally")
        state = LadderState(tally, densities, store, _rungs(rules, document, store))
        names = names_of(document, store.labels, needed=rules.formula.custom)
        return _completed(rules, problem, state), _reserves(rules, document, state), names
    except (LookupError, TypeError, OverflowError) as error:
        raise ValueError(f"the ladder's state is malformed ({type(error).__name__}: {error})") from None


def _reserves(rules: Rules, document: Mapping[str, Any], state: LadderState) -> Reserves:
    tally, elements, reserves = state.tally, state.store.elements, Reserves(rules)
    if document["version"] == 1:
        usual = empty_state(rules).tally
        for name in _RESERVE_COUNTS:
            tally[name] = usual[name]
        # All have their surplus at duals of 0, and the next element to come brings the first cut.
        elements["by_surplus"], elements["surplus"] = (
            rules.by_surplus > 0 and tally["started"][0],
            elements["value"],
        )
        elements["merit"] = elements["density"]
        reserves.assume(state.densities)
        return reserves
    for name in _RESERVE_COUNTS:
        tally[name] = array(document["tally"], _STORED_AS.get(name, name), TALLY[name], (1,))
        require(tally[name][0] >= 0, "tally")
    for name in _RESERVE_MARKS:
        elements[name] = array(
            document["elements"], _STORED_AS.get(name, name), ELEMENT[name], elements.shape
        )
    require(within(elements["surplus"], 0, 1e200) and within(elements["merit"], 0, np.inf), "elements")
    require(tally["most_by_surplus"][0] <= rules.by_surplus and tally["champions_at"][0] > 0, "tally")
    require(tally["label_places"][0] <= rules.label_places, "tally")
    reserves.read(document["reserves"])
    return reserves


def _records(
    columns: Mapping[str, Any],
    dtype: np.dtype[np.void],
    fields: tuple[str, ...],
    shape: tuple[int | None, ...],
) -> Records:
    records = np.zeros(array(columns, fields[0], dtype[fields[0]], shape).shape, dtype)
    for name in fields:
        records[name] = array(columns, _STORED_AS.get(name, name), dtype[name], records.shape)
    return records


def _store(rules: Rules, document: Mapping[str, Any]) -> Store:
    elements = _records(document["elements"], ELEMENT, _ELEMENT, (None,))
    labels = array(document, "labels", np.int64, (None,))
    weights = array(document, "weights", np.float64, (0 if rules.formula.binary else len(labels),))
    text = array(document, "text", np.uint8, (None,))
    costs = array(document, "costs", np.float64, (len(elements), len(rules.limits)))
    require(within(costs, 0, rules.limits) and within(weights, 0, 1e200), "costs or weights")
    require(within(elements["value"], 0, 1e200) and elements["ranked"].sum() <= rules.top_size, "elements")
    require(within(elements["id_size"], 0, len(text)) and within(elements["meta_size"], 0, len(text)), "text")
    text_sizes = elements["id_size"].astype(np.int64) + elements["meta_size"]
    elements["start"] = offsets(np.append(0, np.cumsum(elements["size"])), len(labels), "labels")[:-1]
    elements["text"] = offsets(np.append(0, np.cumsum(text_sizes)), len(text), "text")[:-1]
    elements["alive"] = True
    return Store(elements, costs.copy(), labels.copy(), weights.copy(), text.copy())


def _rungs(rules: Rules, document: Mapping[str, Any], store: Store) -> Rungs:
    knapsacks = len(rules.limits) + 1
    shelves = _records(document["shelves"], SHELF, _SHELF, (None, len(rules.partitions)))
    counters = array(document, "counters", np.float64, (*shelves.shape, knapsacks))
    buckets = _records(document["buckets"], BUCKET, _BUCKET, (None,))
    loads = array(document, "loads", np.float64, (len(buckets), knapsacks))
    places = _records(document["places"], PLACE, _PLACE, (None,))
    require(len(shelves) > 0 and within(counters, 0, 1e18) and within(loads, 0, 1e18), "shelves")
    require(within(buckets["guess"], 0, len(shelves) - 1), "buckets")
    require(within(buckets["partition"], 0, len(rules.partitions) - 1), "buckets")
    require(within(places["bucket"], 0, len(buckets) - 1), "places")
    require(within(places["element"], 0, len(store.elements) - 1), "places")
    order = places["element"].astype(np.int64) * len(shelves) + buckets["guess"][places["bucket"]]
    require(bool((np.diff(order) > 0).all()), "places")
    require(bool((buckets["frozen"] | np.isin(np.arange(len(buckets)), places["bucket"])).all()), "buckets")

    buckets["alive"] = True
    np.add.at(shelves["opened"], (buckets["guess"], buckets["partition"]), 1)
    np.add.at(shelves["saturated"], (buckets["guess"], buckets["partition"]), buckets["saturated"])
    store.elements["places"] = np.bincount(places["element"], minlength=len(store.elements))
    return Rungs(np.full(len(shelves), np.inf), shelves, counters.copy(), buckets, loads.copy(), places)


def _completed(rules: Rules, problem: Problem, state: LadderState) -> LadderState:
    tally, store, rungs = state.tally[0], state.store, state.rungs
    tally["size"] = tally["elements"] = len(store.elements)
    tally["labels"], tally["text"] = len(store.labels), len(store.text)
    tally["buckets"], tally["places"] = len(rungs.buckets), len(rungs.places)
    tally["indexed"] = store.elements["size"][rungs.places["element"]].sum()
    tally["index_labels"] = min(tally["index_labels"], tally["labels"])
    tally["index_blocks"] = min(tally["index_blocks"], 4 * tally["indexed"])
    if not tally["started"]:
        held = store.elements["ranked"].all() and len(store.elements) <= rules.top_size
        require(held and len(rungs.guesses) == 1 and not tally["closed"] and not len(rungs.buckets), "tally")
        return state
    if tally["most_buckets"] == 0:
        require(len(rungs.guesses) == 1 and not tally["closed"] and not len(rungs.buckets), "tally")
        require(not store.elements["ranked"].any(), "elements")
        return state
    require((1 + problem.epsilon) ** int(tally["base"]) > 0, "tally")
    return reaching(state, store.elements["value"].max(initial=0), problem.epsilon, spare=2)
