"""Layers: the reserve of an objective with its own state.

When it is full, greedy finds an answer in it, which is set aside, then one in the rest, and so on until half
is set aside. Only those stay. From then on it takes an element whose gain on the last layer, for its cost,
beats that layer's last gain. It uses the surplus reserve's marks, and the last layer has an infinite merit.
"""

import numpy as np

from streamer._model.batch import Floats
from streamer._model.budgets import ROUNDING
from streamer._optimize.objectives.own_state import Gains
from streamer._summary.gains.bucket_states import BucketStates
from streamer._summary.reserve.reserves import Reserves
from streamer._summary.state.arrays import LadderState
from streamer._summary.state.kept_elements import release
from streamer._summary.state.rules import Rules, normalised_costs


def cut(rules: Rules, state: LadderState, reserves: Reserves, states: BucketStates) -> None:
    tally, elements = state.tally[0], state.store.elements
    slots = np.flatnonzero(elements["by_surplus"][: tally["elements"]])
    if len(slots) <= (size := int(tally["most_by_surplus"])):
        return
    costs = normalised_costs(rules, state.store.costs[slots])
    gains = states.objective.gains([states.member(slot) for slot in slots.tolist()])
    is_left, last, threshold = np.ones(len(slots), np.bool_), list[int](), 0.0
    while (room := size - int(np.count_nonzero(~is_left))) > 0:
        layer, rate = _greedy(
            gains, elements["value"][slots], costs, reserves.direction, is_left, rules.max_items
        )
        if not layer:
            break
        if len(layer) <= room or not last:
            last, threshold = layer[:room], rate
        is_left[layer[:room]] = False
    elements["merit"][slots], reserves.multipliers[:] = 0, threshold * reserves.direction
    elements["merit"][slots[last]] = np.inf
    elements["by_surplus"][slots[is_left]], tally["by_surplus"] = False, np.count_nonzero(~is_left)
    tally["cuts"] += 1
    tally["revision"] += 1
    release(rules, state, slots[is_left])


def _greedy(
    gains: Gains,
    values: Floats,
    costs: Floats,
    direction: Floats,
    among: np.typing.NDArray[np.bool_],
    budget: float,
) -> tuple[list[int], float]:
    """Return lazy greedy's rows, and the last gain for its cost. That is 0 if no gain was left."""
    gains.clear()
    prices, room = costs @ direction, np.full(costs.shape[1], budget * ROUNDING)
    rates, is_fresh = np.where(among, values / prices, 0), np.ones(len(values), np.bool_)
    rows, rate = list[int](), 0.0
    while rates[row := int(rates.argmax())] > 0:
        if not is_fresh[row]:
            rates[row], is_fresh[row] = gains.of(row) / prices[row], True
            continue
        gains.add(row)
        rows.append(row)
        rate, room, rates[row] = float(rates[row]), room - costs[row], 0
        is_useful = rates > 0
        if not (is_useful & (fits := (costs <= room).all(axis=1))).any():
            return rows, rate if is_useful.any() else 0.0
        is_fresh[:] = (everyone := gains.of_all()) is not None
        rates = np.where(is_useful & fits, rates if everyone is None else everyone / prices, 0)
    return rows, 0.0
