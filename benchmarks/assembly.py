"""Shows the vector instructions in the dense kernels' machine code: python -m benchmarks.assembly"""

import re
import sys
from collections import Counter

import numba

from benchmarks.engine import problem_with, summarise
from producers._generated import dense, rising, skewed
from streamer._summary.algorithm.screen import most_value
from streamer._summary.gains import bitsets, dense_rows, label_index

_VECTOR = re.compile(
    r"^\s*(v?(?:add|min|max)p[sd]|vpopcntq|v?p(?:minub|shufb|sadbw))\s.*%([xyz]mm)"
    r"|^\s*([fu]?(?:add|min)|cnt)\s+v\d+\.(\w+)",
    re.M,
)


def _assembly(helper, arguments):
    """A helper has machine code only inside a kernel, and a cached kernel's cannot be inspected."""
    kernel = numba.njit(
        lambda arguments: helper(*arguments), _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )
    kernel.compile((numba.typeof(arguments),))
    return kernel.inspect_asm(kernel.signatures[0])


def main() -> int:
    problems = {
        name: problem_with(1, objective=name) for name in ("coverage", "facility-location", "feature-sqrt")
    }
    sets, rows, index, lines = (
        summarise(problems[name], list(stream(2000)))._engine
        for name, stream in [
            ("coverage", skewed),
            ("facility-location", dense),
            ("facility-location", rising),
            ("feature-sqrt", dense),
        ]
    )
    scratch, missing = rows._scratch, False
    for what, helper, arguments in [
        ("singleton values", most_value, (rows._rules.formula, scratch.weights)),
        ("coverage gains", bitsets.shared, (sets._gains, 1, 0, 0)),
        (
            "gains in bytes",
            dense_rows.gain_in_bytes,
            (rows._gains, rows.state.tally[0], scratch.candidate[0], 0),
        ),
        ("gains on a tangent", dense_rows.gain_on_tangent, (lines._gains, 0)),
        (
            "gains in single precision",
            label_index.add_minima,
            (index._gains, scratch.labels, scratch.weights),
        ),
    ]:
        found = Counter(
            " ".join(filter(None, match)) for match in _VECTOR.findall(_assembly(helper, arguments))
        )
        listed = ", ".join(f"{count} {name}" for name, count in found.most_common())
        print(f"{what}: {listed or 'not vectorised'}")
        missing |= not found
    return int(missing)


if __name__ == "__main__":
    sys.exit(main())
