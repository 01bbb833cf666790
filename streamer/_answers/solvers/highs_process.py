"""Runs HiGHS on one program, as a process of its own. It imports nothing of this package.

HiGHS looks at its clock only between phases, and on a large program one phase can take minutes.
A process can be stopped on time, and gives its memory back.

Standard input brings a length, and that many bytes of arrays. Standard output gets a line of JSON
with the chosen places of each better set that fits, and "finished" once none can be better, or none fits.
"""

import io
import json
import os
import sys
import threading
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

Arrays = Mapping[str, Any]

_NICENESS = 10
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 1e-7,
    # The program comes already reduced, and with a start that is nearly always the best. What is
    # left is the proof, which these would only delay.
    "presolve": "off",
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


def main() -> None:
    length = int(sys.stdin.buffer.readline())
    arrays = dict(np.load(io.BytesIO(sys.stdin.buffer.read(length))))
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    highs = _load(arrays)
    highs.cbMipImprovingSolution.subscribe(lambda event: _report(arrays, event.data_out.mip_solution))
    count = len(arrays["costs"])
    while True:
        highs.setSolution(count, np.arange(count, dtype=np.int32), arrays["start"])
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            print(json.dumps("finished"), flush=True)
            return
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            sys.exit(f"HiGHS ended with: {highs.modelStatusToString(highs.getModelStatus())}")
        overfull = _report(arrays, highs.getSolution().col_value)
        if len(overfull) == 0:
            print(json.dumps("finished"), flush=True)
            return
        # HiGHS lets a set go over a budget by a millionth. We do not.
        highs.addRow(-np.inf, len(overfull) - 1, len(overfull), overfull, np.ones(len(overfull)))


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _load(arrays: Arrays) -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in (_OPTIONS | {"mip_abs_gap": float(arrays["gap"])}).items():
        highs.setOptionValue(name, value)
    width, count, upper = len(arrays["objective"]), len(arrays["costs"]), arrays["upper"]
    highs.addVars(width, np.zeros(width), np.ones(width))
    highs.changeColsCost(width, np.arange(width, dtype=np.int32), -arrays["objective"])
    highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.ones(count, np.uint8))
    matrix = arrays["starts"][:-1].astype(np.int32), arrays["variables"].astype(np.int32), arrays["factors"]
    highs.addRows(len(upper), np.full(len(upper), -np.inf), upper, len(arrays["factors"]), *matrix)
    return highs


def _report(arrays: Arrays, solution: Any) -> NDArray[np.int32]:
    """Print the solution's set if it fits. If not, return as few of its places as are too many together."""
    chosen = np.flatnonzero(np.array(solution)[: len(arrays["costs"])] > 0.5).astype(np.int32)
    for costs, room in zip(arrays["costs"].T, arrays["room"], strict=True):
        dearest = chosen[np.argsort(-costs[chosen])]
        for end in np.flatnonzero(np.cumsum(costs[dearest]) > room)[:1]:
            return dearest[: end + 1]
    print(json.dumps(chosen.tolist()), flush=True)
    return chosen[:0]


if __name__ == "__main__":
    main()
