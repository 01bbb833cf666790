"""Shows the vector instructions in the dense kernels' machine code: python -m benchmarks.assembly"""

import re
import sys
from collections import Counter

import numba

from benchmarks.engine import problem_with, summarise
from producers._datasets.generated import dense
from streamer._summary.algorithm import prefilter
from streamer._summary.gains import bitsets, dense_states, label_index

_VECTOR = re.compile(
    r"^\s*(v?(?:add|min|max)p[sd]|vpopcntq|v?p(?:minub|shufb|sadbw))\s.*%([xyz]mm)"
    r"|^\s*([fu]?(?:add|min)|cnt)\s+v\d+\.(\w+)",
    re.M,
)


def main() -> int:
    # Code from numba's cache cannot be inspected, so the inner functions are compiled again here.
    ladder = summarise(problem_with(1, objective="facility-location"), list(dense(100)))
    lookup, scratch, tally = ladder._engine._lookup, ladder._engine._scratch, ladder._engine.state.tally[0]
    labels, weights, missing = scratch.labels, scratch.weights, False
    for what, function, arguments in [
        ("singleton values", prefilter._weighted_bound, (ladder._rules.formula, weights)),
        ("coverage gains", bitsets.shared, (lookup.cover, scratch, 0, 0.0)),
        (
            "gains in bytes",
            dense_states.steps_lost,
            (lookup.sketch, tally, scratch.cells, 0),
        ),
        (
            "gains in single precision",
            label_index._add_minima,
            (lookup.by_label, labels, weights, scratch, 0),
        ),
    ]:
        signature = tuple(map(numba.typeof, arguments))
        function.compile(signature)
        found = Counter(
            " ".join(filter(None, match)) for match in _VECTOR.findall(function.inspect_asm(signature))
        )
        listed = ", ".join(f"{count} {name}" for name, count in found.most_common())
        print(f"{what}: {listed or 'not vectorised'}")
        missing |= not found
    return int(missing)


if __name__ == "__main__":
    sys.exit(main())
