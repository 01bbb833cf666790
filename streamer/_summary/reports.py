"""What a ladder tells about itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streamer._model.budgets import ROUNDING
from streamer._summary.contents import Certificate
from streamer._summary.state.arrays import LadderState
from streamer._summary.state.compaction import live_slots, renumbering
from streamer._summary.state.max_dropped import MaxDropped
from streamer._summary.state.rules import Rules

LISTED_BUCKETS = 32
"""A layout counts all of a partition's buckets, and lists up to this many."""


@dataclass(frozen=True)
class Stats:
    elements_seen: int
    over_budget: int
    zero_value: int
    size: int
    bytes: int
    guesses: int
    buckets: int
    robustness_left: float
    """How many more kept elements may go before the guarantee does. For AlgSize, how much cost."""
    shed: bool
    spent: float
    late: int = 0
    """How many elements were already older than the window when they arrived."""
    whole_groups: int = 0
    summarised_groups: int = 0
    shared_groups: int = 0
    """How many groups keep all of their elements, keep only some, and have no part of their own."""


def live_guesses(state: LadderState) -> range:
    """Return the positions of the guesses from the floor up to the highest that holds anything."""
    low = int(state.tally[0]["low"])
    return range(
        low, low + int(np.flatnonzero(state.rungs.shelves["opened"][low:].any(axis=1)).max(initial=-1)) + 1
    )


def layout(rules: Rules, state: LadderState) -> list[dict[str, Any]]:
    tally, rungs = state.tally[0], state.rungs
    buckets, places = rungs.buckets[: tally["buckets"]], rungs.places[: tally["places"]]
    sizes = np.bincount(places["bucket"][places["element"] >= 0], minlength=len(buckets))
    fills = rungs.loads[: len(buckets)].max(axis=1) / (2 * rules.partitions["scale"][buckets["partition"]])
    guesses: dict[int, dict[str, Any]] = {
        guess: {
            "guess": float(rungs.guesses[guess]),
            "closed": bool(tally["closed"] and guess == tally["low"]),
            "partitions": [
                {
                    "max_cost": float(partition["scale"]),
                    "threshold": float(rungs.guesses[guess] / partition["divisor"]),
                    "allowed": int(min(partition["initial"] + shelf["allocated"], tally["most_buckets"])),
                    "opened": int(shelf["opened"]),
                    "saturated": int(shelf["saturated"]),
                    "buckets": [],
                }
                for partition, shelf in zip(rules.partitions, rungs.shelves[guess], strict=True)
            ],
        }
        for guess in live_guesses(state)
    }
    listed = buckets["alive"] & (buckets["rank"] < LISTED_BUCKETS)
    columns = [
        *(buckets[name] for name in ("guess", "partition", "saturated", "frozen")),
        sizes,
        fills.round(3),
    ]
    for guess, i, saturated, frozen, size, fill in zip(*(c[listed].tolist() for c in columns), strict=True):
        bucket = {"elements": size, "fill": fill, "saturated": saturated, "frozen": frozen}
        guesses[guess]["partitions"][i]["buckets"].append(bucket)
    return list(guesses.values())


def certificate(rules: Rules, state: LadderState, max_dropped: MaxDropped, *, witnessed: bool) -> Certificate:
    """Return what is known of the dropped elements, with members numbered among the live elements.

    A witness is a bucket that refused every one of them on its gain: it is in the last partition of an
    open guess, has been there from the start, is intact, and has had room for any element all along.
    """
    tally, rungs = state.tally[0], state.rungs
    buckets, places = rungs.buckets[: tally["buckets"]], rungs.places[: tally["places"]]
    witnesses = (
        (witnessed and not tally["shed"] and not tally["renewals"])
        & (buckets["partition"] == len(rules.partitions) - 1)
        & (buckets["guess"] >= tally["low"] + tally["closed"])
        & (buckets["rank"] < rules.partitions["initial"][-1])
        & ~buckets["frozen"]
        & (rungs.loads[: len(buckets)].max(axis=1) * ROUNDING < rules.max_items)
    )
    chosen = np.flatnonzero(witnesses)
    chosen = chosen[np.argsort(buckets["guess"][chosen], kind="stable")]
    members = places[witnesses[places["bucket"]]]
    owners = renumbering(chosen)[members["bucket"]]
    return Certificate(
        averages=rules.averages,
        densities=state.densities.copy(),
        thresholds=rungs.guesses[buckets["guess"][chosen]] / rules.partitions["divisor"][-1],
        indptr=np.append(0, np.cumsum(np.bincount(owners, minlength=len(chosen)))),
        members=renumbering(live_slots(state))[members["element"][np.argsort(owners, kind="stable")]],
        max_dropped=max_dropped,
    )
