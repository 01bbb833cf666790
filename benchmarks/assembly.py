"""Shows the vector instructions in the dense kernels' machine code: python -m benchmarks.assembly"""

import re
import sys
from collections import Counter

import numba

from benchmarks.engine import problem_with, summarise
from producers._generated import dense
from streamer._summary import gains, skim

_VECTOR = re.compile(
    r"^\s*(v?(?:add|min|max)p[sd]|v?p(?:add|sub)b)\s.*%([xyz]mm)|^\s*(f?(?:add|sub|min))\s+v\d+\.(\w+)", re.M
)


def main() -> int:
    # Code from numba's cache cannot be inspected, so the inner functions are compiled again here.
    ladder = summarise(problem_with(1, objective="facility-location"), list(dense(100)))
    formula, index, scratch = ladder._rules.formula, ladder._engine._lookup.by_label, ladder._engine._scratch
    missing = False
    for what, function, arguments in [
        ("singleton values", skim._weighted_bound, (formula, scratch.weights)),
        ("coverage gains", gains._count_shared, (index, scratch.labels, scratch, 0)),
        ("facility-location gains", gains._add_minima, (index, scratch.labels, scratch.weights, scratch, 0)),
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
