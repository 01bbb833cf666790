"""Two lists of leading elements, kept beside the buckets.

The *top* has the largest singleton values among accepted elements; its weakest sets the floor. The
*reserve* has the highest densities, value over cost, among all elements. It plays no part in the
guarantee, but the densest dropped element decides how tight the upper bound is.

Each is a heap of slots whose root is the weakest. Of two equal elements, the later is the weaker.
"""

import math

from producers._model.batch import Floats
from streamer._kernels.compile import inlined, lean_kernel
from streamer._summary.state.arrays import LadderState, Lookup, Small
from streamer._summary.state.kept_elements import drop_if_unheld
from streamer._summary.state.rules import Rules


@inlined
def _weaker(scores: Floats, one: int, other: int) -> bool:
    return bool(scores[one] < scores[other] or (scores[one] == scores[other] and one > other))


@inlined
def _push(scores: Floats, heap: Small, size: int, slot: int) -> None:
    while size > 0 and _weaker(scores, slot, heap[(size - 1) // 2]):
        heap[size] = heap[(size - 1) // 2]
        size = (size - 1) // 2
    heap[size] = slot


@inlined
def _replace_root(scores: Floats, heap: Small, slot: int) -> None:
    position = 0
    while 2 * position + 1 < len(heap):
        child = 2 * position + 1
        if child + 1 < len(heap) and _weaker(scores, heap[child + 1], heap[child]):
            child += 1
        if _weaker(scores, slot, heap[child]):
            break
        heap[position] = heap[child]
        position = child
    heap[position] = slot


@inlined
def rank(rules: Rules, state: LadderState, lookup: Lookup, slot: int) -> None:
    """Put the element in the top, if it belongs there."""
    tally, elements, top = state.tally[0], state.store.elements, lookup.top
    if tally.top < len(top):
        elements[slot].ranked = True
        _push(elements["value"], top, tally.top, slot)
        tally.top += 1
    elif len(top) > 0 and _weaker(elements["value"], top[0], slot):
        weakest = top[0]
        elements[slot].ranked, elements[weakest].ranked = True, False
        _replace_root(elements["value"], top, slot)
        drop_if_unheld(rules, state, weakest)


@inlined
def _raise_bar(state: LadderState, lookup: Lookup) -> None:
    """The bar never falls, not even when a deletion makes room, so a refusal is final."""
    tally = state.tally[0]
    if len(lookup.reserve) == 0:
        tally.bar = math.inf
    elif tally.reserve == len(lookup.reserve):
        tally.bar = max(tally.bar, state.store.elements[lookup.reserve[0]].density)


@inlined
def reserve(rules: Rules, state: LadderState, lookup: Lookup, slot: int) -> None:
    """Put an element whose density is over the bar in the reserve."""
    tally, elements = state.tally[0], state.store.elements
    elements[slot].reserved = True
    if tally.reserve < len(lookup.reserve):
        _push(elements["density"], lookup.reserve, tally.reserve, slot)
        tally.reserve += 1
    else:
        weakest = lookup.reserve[0]
        elements[weakest].reserved = False
        _replace_root(elements["density"], lookup.reserve, slot)
        drop_if_unheld(rules, state, weakest)
    _raise_bar(state, lookup)


@lean_kernel
def list_leaders(state: LadderState, lookup: Lookup) -> None:
    """Make both heaps anew, and count the other reserves, from the elements' own marks."""
    tally, elements = state.tally[0], state.store.elements
    tally.top = tally.reserve = tally.priced = tally.champions = 0
    for slot in range(tally.elements):
        tally.priced += elements[slot].priced
        tally.champions += elements[slot].champion
        if elements[slot].ranked:
            _push(elements["value"], lookup.top, tally.top, slot)
            tally.top += 1
        if elements[slot].reserved:
            _push(elements["density"], lookup.reserve, tally.reserve, slot)
            tally.reserve += 1
    _raise_bar(state, lookup)
