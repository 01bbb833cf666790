"""The forms that the buckets' state can take. They differ in speed and size, and never in a result.

A kernel is compiled for the form that it is given. Each has these methods, and kernels call the last five:

- `bytes_in` and `allocate`: the size of an empty state in this room, and such a state;
- `with_new_work`: the same state with working space of its own, for another thread to read;
- `load`: take in the labels in `scratch`, leave each once, and return how many are left;
- `value`: the candidate's value alone;
- `first_accepting`: a shelf's first bucket with room where gain over cost reaches the threshold, or `NONE`;
- `would_take_over`: whether the candidate's state in its buckets could take more than so many bytes;
- `add`: put the candidate in the state of some buckets. False means that there was no room.
"""

from streamer._optimize.kernels.compile import inlined
from streamer._optimize.objectives.formula import Formula
from streamer._summary.elements.rows import Rows
from streamer._summary.gains.bitsets import Bitsets
from streamer._summary.gains.candidate import copy_costs, copy_labels
from streamer._summary.gains.custom import InPython
from streamer._summary.gains.dense_rows import DenseRows
from streamer._summary.gains.label_index import LabelIndex
from streamer._summary.memory.room import Room
from streamer._summary.state.arrays import LadderState, Scratch, Small
from streamer._summary.state.rules import Rules

Gains = Bitsets | DenseRows | LabelIndex | InPython


def form_of(formula: Formula, room: Room) -> type[Gains]:
    if formula.custom:
        return InPython
    return Bitsets if formula.binary else DenseRows if room.columns else LabelIndex


@inlined
def load_candidate(rules: Rules, gains: Gains, rows: Rows, row: int, scratch: Scratch) -> None:
    """Make a row the candidate. Its value is left for later, since a user's objective may be slow."""
    candidate = scratch.candidate[0]
    candidate.size = gains.load(scratch, copy_labels(rules.formula, rows, row, scratch))
    candidate.cost = copy_costs(rules, rows, row, scratch)
    candidate.choices, candidate.measured, candidate.to_keep = 0, False, False


@inlined
def add_candidate(
    formula: Formula, gains: Gains, state: LadderState, scratch: Scratch, buckets: Small
) -> None:
    if len(buckets) > 0:
        tally = state.tally[0]
        tally.indexed += scratch.candidate[0].size * len(buckets)
        tally.stale |= not gains.add(formula, state, scratch, buckets)
