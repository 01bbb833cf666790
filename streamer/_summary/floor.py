"""The lowest live guess. It only rises, and the guesses under it are retired."""

from streamer._compile import inlined, lean_kernel
from streamer._summary.records import Lookup, Record, Records, Small, State
from streamer._summary.rules import Rules
from streamer._summary.store import drop_if_unheld


@inlined
def _weaker(elements: Records, one: int, other: int) -> bool:
    """Order by singleton value. Of two equal ones, the later is the weaker."""
    ours, theirs = elements[one].value, elements[other].value
    return bool(ours < theirs or (ours == theirs and one > other))


@inlined
def push_top(elements: Records, top: Small, tally: Record, slot: int) -> None:
    """Add to the heap of top values, whose root is the weakest."""
    position = tally.top
    tally.top += 1
    while position > 0 and _weaker(elements, slot, top[(position - 1) // 2]):
        top[position] = top[(position - 1) // 2]
        position = (position - 1) // 2
    top[position] = slot


@inlined
def _replace_root(elements: Records, top: Small, slot: int) -> None:
    position = 0
    while 2 * position + 1 < len(top):
        child = 2 * position + 1
        if child + 1 < len(top) and _weaker(elements, top[child + 1], top[child]):
            child += 1
        if _weaker(elements, slot, top[child]):
            break
        top[position] = top[child]
        position = child
    top[position] = slot


@inlined
def rank(rules: Rules, state: State, lookup: Lookup, slot: int) -> None:
    """Keep the element among the top singleton values, if it is one."""
    elements, top = state.store.elements, lookup.top
    if state.tally[0].top < len(top):
        elements[slot].ranked = True
        push_top(elements, top, state.tally[0], slot)
    elif len(top) > 0 and _weaker(elements, top[0], slot):
        weakest = top[0]
        elements[slot].ranked, elements[weakest].ranked = True, False
        _replace_root(elements, top, slot)
        drop_if_unheld(rules, state, weakest)


@lean_kernel
def rank_again(state: State, lookup: Lookup) -> None:
    state.tally[0].top = 0
    for slot in range(state.tally[0].elements):
        if state.store.elements[slot].ranked:
            push_top(state.store.elements, lookup.top, state.tally[0], slot)


@lean_kernel
def sweep(rules: Rules, state: State) -> None:
    """Retire the buckets under the floor or past the cap, and drop the elements that nothing holds."""
    tally, rungs = state.tally[0], state.rungs
    for bucket in range(tally.buckets):
        record = rungs.buckets[bucket]
        if record.alive and (record.guess < tally.low or record.rank >= tally.most_buckets):
            record.alive = False
            rungs.shelves[record.guess, record.partition].opened -= 1
            rungs.shelves[record.guess, record.partition].saturated -= record.saturated
    for k in range(tally.places):
        place = rungs.places[k]
        if place.element >= 0 and not rungs.buckets[place.bucket].alive:
            state.store.elements[place.element].places -= 1
            place.element = -1
    for slot in range(tally.elements):
        drop_if_unheld(rules, state, slot)


@inlined
def raise_floor(rules: Rules, state: State, lookup: Lookup, closing: int) -> None:
    """Move up to a guess that has just closed, and to the one at or under the weakest top value."""
    tally = state.tally[0]
    low = tally.low
    if closing >= 0:
        tally.low, tally.closed = closing, True
    if 0 < len(lookup.top) == tally.top:
        floor = state.store.elements[lookup.top[0]].value / rules.floor_factor
        while state.rungs.guesses[tally.low + 1] <= floor:
            tally.low, tally.closed = tally.low + 1, False
    if tally.low > low:
        sweep(rules, state)
