"""Starting again from the kept elements, as Prune does, and as a worn summary does.

Thresholds remember elements that are gone. Once many are, new ones that would now be among the best are still
refused. A renewal lets them in. It keeps what is known of the dropped elements, so the bound stays sound, and
it comes only after the guarantee is spent.
"""

import numpy as np

from streamer._model.budgets import ROUNDING
from streamer._summary.state.arrays import LadderState, Records
from streamer._summary.state.compaction import empty_state
from streamer._summary.state.rules import Rules

_COUNTS = ("seen", "over_budget", "zero_value", "revision", "spent", "shed", "renewals", "gone", "wear")
_SIZES = (
    "most_buckets",
    "most_reserved",
    "most_by_surplus",
    "surplus_cut_at",
    "label_places",
)


def afresh(rules: Rules, state: LadderState) -> LadderState:
    """Return an empty state with the same counts, sizes and densities of the dropped."""
    fresh = empty_state(rules)
    for name in (*_COUNTS, *_SIZES):
        fresh.tally[name] = state.tally[name]
    fresh.tally["started"] = fresh.tally["most_buckets"] == 0
    fresh.densities[:] = state.densities
    return fresh


def in_a_reserve(elements: Records) -> Records:
    return elements["reserved"] | elements["by_surplus"] | elements["champion"]  # type: ignore[no-any-return]


def note_if_worn(rules: Rules, state: LadderState) -> None:
    """After a deletion or an update, mark a renewal as due, by an infinite `wear`.

    `wear` is how many of the reserves' elements are lost, and `gone` counts all deletions and updates.
    """
    tally = state.tally[0]
    if not tally["started"] or tally["spent"] <= rules.allowance * ROUNDING:
        return
    elements = state.store.elements[: tally["elements"]]
    # Updated elements are pinned, and so add to the size. Counted in full, they would put it off for ever.
    size = tally["size"] - np.count_nonzero(elements["pinned"] & elements["alive"]) / 2
    leaders = tally["most_by_surplus"] or tally["most_reserved"]
    if tally["wear"] > max(leaders / 4, rules.top_size) or tally["gone"] > max(size, rules.top_size):
        tally["wear"] = np.inf
