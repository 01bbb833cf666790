"""How the input is cut and sampled. It depends on the input and the problem, and never on the cluster."""

import math
import os
from collections.abc import Sequence

from streamer._formats.files.options import ReadOptions
from streamer._formats.files.parts import Part, split
from streamer._formats.files.source import CHUNK_BYTES, is_generated, open_file
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._summary.state.rules import most_elements, rules_of

LARGEST_SHARE = 0.045
"""The sample is measured in bytes, and rows differ in size. So this keeps it under 5% of the rows."""

_PARTS = 64
_LEAST_PART_BYTES, _MOST_PART_BYTES = 4 << 20, 64 << 20
_PILOTS = 4


def parts_of(paths: Sequence[str], options: ReadOptions) -> list[Part]:
    # A worker elsewhere has another working directory.
    located = [path if is_generated(path) else _located(path) for path in paths]
    total = sum(os.path.getsize(path) for path in located if os.path.isfile(path))
    size = min(max(total // _PARTS, _LEAST_PART_BYTES), _MOST_PART_BYTES)
    return [part for path in located for part in split(path, options, size)]


def _located(path: str) -> str:
    if path != "-" and not os.path.exists(path):
        open_file(path).close()
    if path == "-" or not (os.path.isfile(path) or os.path.isdir(path)):
        raise InputError(
            f"{'Standard input' if path == '-' else path} is not a file that workers can open. "
            "Save it to one, or leave out --workers and --scheduler."
        )
    # /dev/stdin and /dev/fd/N name another file in each process.
    return os.path.realpath(path) if path.startswith(("/dev/", "/proc/")) else os.path.abspath(path)


def why_uneven(parts: Sequence[Part]) -> str | None:
    """Name a large input that had to stay whole, if there are too few others to keep the workers busy."""
    largest = max(parts, key=lambda part: part.size)
    if largest.size <= max(_MOST_PART_BYTES, sum(part.size for part in parts) / 2):
        return None
    return (
        f"{largest.path} cannot be cut, so one worker reads all of it. "
        "Uncompressed JSON Lines, CSV and Parquet can be, and several files are read side by side."
    )


def pilots_of(parts: Sequence[Part]) -> list[Part]:
    """Return a few parts whose counts stand for all, and each part that has no size to go by."""
    sized = [part for part in parts if part.size]
    return sized[:: math.ceil(len(sized) / _PILOTS) or 1] + [part for part in parts if not part.size]


def estimated_count(parts: Sequence[Part], pilots: Sequence[Part], counts: Sequence[int]) -> int:
    scale = sum(part.size for part in parts) / max(1, sum(part.size for part in pilots))
    return round(sum(count * (scale if part.size else 1) for part, count in zip(pilots, counts, strict=True)))


def expected_size(problem: Problem) -> int:
    """Return the paper's `L`. Under the capped rule: the reserve, and one partition with its buckets full."""
    rules = rules_of(problem)
    capped = 2 * problem.max_items * rules.most_buckets + rules.reserve
    return min(capped, most_elements(rules, problem.epsilon))


def sampling_share(problem: Problem, count: int) -> float:
    return min(LARGEST_SHARE, 4 * math.sqrt(expected_size(problem) / max(1, count)))


def head_shares(parts: Sequence[Part], share: float) -> list[float]:
    """Return how much of each part's start is in the sample, so that `share` of all bytes is.

    Picking single rows would mean parsing them all. A reader takes in a chunk at a time, so the sample is
    runs of a chunk or more, evenly spread. They are counted from the end, where a sorted input has its best.
    """
    left = share * sum(part.size for part in parts)
    shares, credit = [], 0.0
    for part in reversed(parts):
        credit += share * part.size
        taken = min(max(credit, CHUNK_BYTES), part.size, left) if credit > 0 else 0
        credit, left = credit - taken, left - taken
        shares.append(taken / part.size if part.size else share)
    return shares[::-1]
