"""The paper's dominating set: a vertex covers itself and its neighbours, at costs from U(1, 3).

A vertex's costs and its place in the stream come from a hash of the seed and its name, so the order of
the edges changes nothing.
"""

import sqlite3
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from hashlib import shake_128
from itertools import groupby, islice
from operator import itemgetter

from producers._datasets.knapsacks import cost_names
from producers._files.rows.batching import Reading, checked_batches, chunked
from producers._model.batch import Batch
from producers._model.errors import OperationalError

_EDGES_IN_MEMORY = 200_000


def dominating_set(edges: Iterable[tuple[str, str]], reading: Reading) -> Iterator[Batch]:
    names = cost_names(reading, "an edge list")
    vertices = _vertices(iter(edges), names, reading.options.seed)
    return checked_batches(chunked(vertices), reading.counting("vertex number"))


def _vertices(
    edges: Iterator[tuple[str, str]], names: list[str], seed: int
) -> Iterator[tuple[int, object, int]]:
    for number, (vertex, covered) in enumerate(_neighbourhoods(edges, seed), 1):
        draws = _draws(seed, vertex, 1 + len(names))[1:]
        costs = {name: round(2 + draw / 2**63, 3) for name, draw in zip(names, draws, strict=True)}
        yield number, {"id": vertex, "costs": costs, "features": sorted(covered)}, 8 * len(covered)


def _neighbourhoods(edges: Iterator[tuple[str, str]], seed: int) -> Iterator[tuple[str, set[str]]]:
    """Group the edges by vertex in a temporary database, which sorts on disk what does not fit its cache."""
    try:
        with closing(sqlite3.connect("", check_same_thread=False)) as database:
            database.execute("CREATE TABLE near (place INTEGER, vertex TEXT, others TEXT)")
            while near := _some_neighbours(edges):
                rows = (
                    (_draws(seed, vertex, 1)[0], vertex, "\n".join(others)) for vertex, others in near.items()
                )
                database.executemany("INSERT INTO near VALUES (?, ?, ?)", rows)
            ordered = database.execute("SELECT vertex, others FROM near ORDER BY place, vertex")
            for vertex, pieces in groupby(ordered, itemgetter(0)):
                yield vertex, {vertex}.union(*(others.split("\n") for _, others in pieces))
    except sqlite3.OperationalError as error:
        raise OperationalError(f"Cannot sort the edges in the temporary folder (TMPDIR): {error}.") from None


def _some_neighbours(edges: Iterator[tuple[str, str]]) -> dict[str, list[str]]:
    near = defaultdict(list)
    for one, other in islice(edges, _EDGES_IN_MEMORY):
        near[one].append(other)
        near[other].append(one)
    return near


def _draws(seed: int, vertex: str, count: int) -> tuple[int, ...]:
    """Return uniform signed 64-bit numbers. Asking for more leaves the first ones as they are."""
    return struct.unpack(f"<{count}q", shake_128(f"{seed}:{vertex}".encode()).digest(8 * count))
