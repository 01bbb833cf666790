"""Two lists of leading elements, kept beside the buckets.

The *top* has the largest singleton values among accepted elements; its weakest sets the floor. The
*reserve* has the highest densities, value over cost, among all elements. It plays no part in the
guarantee, but the densest dropped element decides how tight the upper bound is.

Each is a heap of slots by their negated scores, so its root is the weakest.
Of two equal elements, the later is the weaker.
"""

import math

from streamer._optimize.kernels.compile import inlined, lean_kernel
from streamer._optimize.kernels.heap import LATER_ROW, TOP, Heap, push, sink
from streamer._summary.state.arrays import LadderState, Lookup
from streamer._summary.state.kept_elements import drop_if_unheld
from streamer._summary.state.rules import Rules


def leaders_heap(size: int) -> Heap:
    return Heap.for_up_to(size, LATER_ROW)


@inlined
def _replace_weakest(heap: Heap, size: int, score: float, slot: int) -> None:
    heap.keys[0], heap.rows[0] = -score, slot
    sink(heap, size, TOP)


@inlined
def rank(rules: Rules, state: LadderState, lookup: Lookup, slot: int) -> None:
    """Put the element in the top, if it belongs there."""
    tally, elements, top = state.tally[0], state.store.elements, lookup.top
    if tally.top < rules.top_size:
        elements[slot].ranked = True
        push(top, tally.top, -elements[slot].value, slot)
        tally.top += 1
    elif rules.top_size > 0 and elements[slot].value > -top.keys[0]:
        weakest = top.rows[0]
        elements[slot].ranked, elements[weakest].ranked = True, False
        _replace_weakest(top, tally.top, elements[slot].value, slot)
        drop_if_unheld(rules, state, weakest)


@inlined
def _raise_threshold(state: LadderState, lookup: Lookup) -> None:
    """The threshold never falls, not even when a deletion makes room, so a refusal is final."""
    tally = state.tally[0]
    if tally.most_reserved == 0:
        tally.reserve_threshold = math.inf
    elif tally.reserve == tally.most_reserved:
        tally.reserve_threshold = max(
            tally.reserve_threshold, state.store.elements[lookup.reserve.rows[0]].density
        )


@inlined
def reserve(rules: Rules, state: LadderState, lookup: Lookup, slot: int) -> None:
    """Put an element whose density is over the threshold in the reserve."""
    tally, elements = state.tally[0], state.store.elements
    elements[slot].reserved = True
    if tally.reserve < tally.most_reserved:
        push(lookup.reserve, tally.reserve, -elements[slot].density, slot)
        tally.reserve += 1
    else:
        weakest = lookup.reserve.rows[0]
        elements[weakest].reserved = False
        _replace_weakest(lookup.reserve, tally.reserve, elements[slot].density, slot)
        drop_if_unheld(rules, state, weakest)
    _raise_threshold(state, lookup)


@lean_kernel
def list_leaders(state: LadderState, lookup: Lookup) -> None:
    """Make both heaps anew, and count the other reserves, from the elements' own marks."""
    tally, elements = state.tally[0], state.store.elements
    tally.top = tally.reserve = tally.by_surplus = tally.champions = 0
    for slot in range(tally.elements):
        tally.by_surplus += elements[slot].by_surplus
        tally.champions += elements[slot].champion
        if elements[slot].ranked:
            push(lookup.top, tally.top, -elements[slot].value, slot)
            tally.top += 1
        if elements[slot].reserved:
            push(lookup.reserve, tally.reserve, -elements[slot].density, slot)
            tally.reserve += 1
    _raise_threshold(state, lookup)
