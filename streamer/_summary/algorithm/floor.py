"""The lowest live guess. It only rises, and the guesses under it are retired."""

from streamer._optimize.kernels.compile import inlined, lean_kernel
from streamer._summary.state.arrays import LadderState, Lookup
from streamer._summary.state.kept_elements import drop_if_unheld
from streamer._summary.state.rules import Rules


@lean_kernel
def sweep(rules: Rules, state: LadderState) -> None:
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
def raise_floor(rules: Rules, state: LadderState, lookup: Lookup, closing: int) -> None:
    """Move up to a guess that has just closed, and to the one at or under the weakest top value."""
    tally = state.tally[0]
    low, first_open = tally.low, tally.low + tally.closed
    if closing >= 0:
        tally.low, tally.closed = closing, True
    if 0 < rules.top_size == tally.top:
        floor = state.store.elements[lookup.top.rows[0]].value / rules.floor_factor
        while state.rungs.guesses[tally.low + 1] <= floor:
            tally.low, tally.closed = tally.low + 1, False
    for guess in range(first_open, tally.low + tally.closed):
        for shelf in state.rungs.shelves[guess]:
            tally.retired += shelf.opened
    if tally.low > low:
        sweep(rules, state)
