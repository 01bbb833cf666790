"""The kept elements: finding one by id, adding one, and letting one go."""

import numpy as np

from streamer._model.batch import Floats, Ints, Texts
from streamer._optimize.kernels.compile import inlined, lean_kernel, separate
from streamer._optimize.kernels.simd import Words
from streamer._optimize.keys import Bytes, home, id_hash, onward
from streamer._summary.elements.rows import Rows
from streamer._summary.state.arrays import LadderState, Lookup, Record, Scratch, Store
from streamer._summary.state.rules import Rules, normalised


@inlined
def span(texts: Texts, row: int) -> tuple[int, int]:
    """Return the start and the size of one text."""
    if len(texts.offsets) == 0:
        return 0, 0
    return texts.offsets[row], texts.offsets[row + 1] - texts.offsets[row]


@inlined
def same_text(ours: Bytes, start: int, size: int, texts: Texts, row: int) -> bool:
    theirs, their_size = span(texts, row)
    same = size == their_size
    for k in range(size if same else 0):
        same &= ours[start + k] == texts.data[theirs + k]
    return same


@inlined
def _sieve_bit(sieve: Words, hashed: np.uint64) -> tuple[np.uint64, np.uint64]:
    bit = (hashed >> np.uint64(32)) * np.uint64(len(sieve)) >> np.uint64(26)
    return bit // np.uint64(64), np.uint64(1) << bit % np.uint64(64)


@inlined
def may_be_kept(sieve: Words, hashed: np.uint64) -> bool:
    word, bit = _sieve_bit(sieve, hashed)
    return bool(sieve[word] & bit)


@separate
def find(store: Store, lookup: Lookup, ids: Texts, row: int) -> int:
    """Return the slot of the live element with this id, or -1."""
    key = id_hash(ids.data, np.uint64(ids.offsets[row]), np.uint64(ids.offsets[row + 1]))
    if not may_be_kept(lookup.sieve, key):
        return -1
    position = home(key, len(lookup.ids))
    while lookup.ids[position] >= 0:
        slot: int = lookup.ids[position]
        if lookup.id_keys[slot] == key:
            element = store.elements[slot]
            if element.alive and same_text(store.text, element.text, element.id_size, ids, row):
                return slot
        position = onward(position, len(lookup.ids))
    return -1


@lean_kernel
def find_all(store: Store, lookup: Lookup, ids: Texts, slots: Ints) -> None:
    for row in range(len(slots)):
        slots[row] = find(store, lookup, ids, row)


@inlined
def register(store: Store, lookup: Lookup, slot: int) -> None:
    element = store.elements[slot]
    key = id_hash(store.text, np.uint64(element.text), np.uint64(element.text + element.id_size))
    lookup.id_keys[slot] = key
    position = home(key, len(lookup.ids))
    while lookup.ids[position] >= 0:
        position = onward(position, len(lookup.ids))
    lookup.ids[position] = slot
    word, bit = _sieve_bit(lookup.sieve, key)
    lookup.sieve[word] |= bit


@inlined
def is_repeat(store: Store, slot: int, rows: Rows, row: int, scratch: Scratch) -> bool:
    """Say whether the candidate is, to the bit, the element in `slot`."""
    element = store.elements[slot]
    same = same_text(store.text, element.text + element.id_size, element.meta_size, rows.metas, row)
    same &= element.size == scratch.candidate[0].size
    for budget in range(store.costs.shape[1]):
        same &= store.costs[slot, budget] == rows.costs[row, budget]
    for k in range(element.size if same else 0):
        same &= store.labels[element.start + k] == scratch.labels[k]
        same &= len(store.weights) == 0 or store.weights[element.start + k] == scratch.weights[k]
    return bool(same)


@inlined
def has_room(store: Store, tally: Record, rows: Rows, row: int, labels: int) -> bool:
    text = span(rows.ids, row)[1] + span(rows.metas, row)[1]
    return bool(
        tally.elements < len(store.elements)
        and tally.labels + labels <= len(store.labels)
        and tally.text + text <= len(store.text)
    )


@separate
def _append_text(store: Store, tally: Record, texts: Texts, row: int) -> int:
    start, size = span(texts, row)
    for k in range(size):
        store.text[tally.text + k] = texts.data[start + k]
    tally.text += size
    return size


@inlined
def append(store: Store, tally: Record, rows: Rows, row: int, scratch: Scratch) -> int:
    """Copy the candidate in, and return its slot."""
    slot: int = tally.elements
    element, candidate = store.elements[slot], scratch.candidate[0]
    element.value, element.size, element.start = candidate.value, candidate.size, tally.labels
    element.density = candidate.value / candidate.cost
    element.alive, element.places = True, 0
    element.ranked = element.reserved = element.pinned = element.by_surplus = element.champion = False
    element.dropped, element.surplus, element.merit = False, 0.0, 0.0
    element.text = tally.text
    element.id_size = _append_text(store, tally, rows.ids, row)
    element.meta_size = _append_text(store, tally, rows.metas, row)
    for budget in range(store.costs.shape[1]):
        store.costs[slot, budget] = rows.costs[row, budget]
    labels, weights = store.labels[element.start :], store.weights[element.start :]
    for k in range(candidate.size):
        labels[k] = scratch.labels[k]
    for k in range(candidate.size if len(weights) > 0 else 0):
        weights[k] = scratch.weights[k]
    tally.elements += 1
    tally.labels += candidate.size
    tally.size += 1
    tally.revision += 1
    return slot


@inlined
def density(rules: Rules, average: int, value: float, costs: Floats, row: int) -> float:
    """Return the value over one average of the normalised costs."""
    budgets = len(rules.limits)
    cost: float = rules.averages[average, budgets]
    for budget in range(budgets):
        cost += rules.averages[average, budget] * normalised(rules, costs, row, budget)
    return value / cost if cost > 0 else np.inf


@separate
def is_densest_dropped(rules: Rules, densities: Floats, value: float, costs: Floats, row: int) -> bool:
    """Say whether the certificate would have to change if an element of this value were dropped."""
    for average in range(len(densities)):
        if density(rules, average, value, costs, row) > densities[average]:
            return True
    return False


@separate
def note_dropped(rules: Rules, densities: Floats, value: float, costs: Floats, row: int) -> None:
    """Keep the certificate true of one more dropped element."""
    for average in range(len(densities)):
        densities[average] = max(densities[average], density(rules, average, value, costs, row))


@inlined
def drop_if_unheld(rules: Rules, state: LadderState, slot: int) -> None:
    element = state.store.elements[slot]
    held = element.ranked | element.reserved | element.pinned | element.by_surplus | element.champion
    if element.alive and element.places == 0 and not held:
        element.alive, element.dropped = False, True
        state.tally[0].size -= 1
        state.tally[0].revision += 1
        note_dropped(rules, state.densities, element.value, state.store.costs, slot)


@lean_kernel
def release(rules: Rules, state: LadderState, slots: Ints) -> None:
    for slot in slots:
        drop_if_unheld(rules, state, slot)
