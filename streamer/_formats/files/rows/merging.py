"""`--repeated-ids merge`: one element from all the rows that share an id, wherever they lie."""

import pickle
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter
from typing import Any

from streamer._model.errors import InputError, OperationalError
from streamer._model.validation.validate import ANY_BUDGETS, build_batches
from streamer._model.wording import quoted

_BY_FIRST_ROW = "SELECT min(rowid) OVER (PARTITION BY id) AS first, element FROM rows ORDER BY first, rowid"


def merged(elements: Iterable[dict[str, Any]], warn: Callable[[str], None]) -> Iterator[dict[str, Any]]:
    """Yield each id once, in the order of first rows. The rows wait in a private, temporary database."""
    try:
        with closing(sqlite3.connect("", check_same_thread=False)) as database:
            database.execute("CREATE TABLE rows (id TEXT, element BLOB)")
            rows = ((str(element["id"]), pickle.dumps(element)) for element in elements)
            database.executemany("INSERT INTO rows VALUES (?, ?)", rows)
            for _, versions in groupby(database.execute(_BY_FIRST_ROW), itemgetter(0)):
                yield _joined((pickle.loads(data) for _, data in versions), warn)
    except sqlite3.OperationalError as error:
        raise OperationalError(f"Cannot sort the rows in the temporary folder (TMPDIR): {error}.") from None


def merged_rows(rows: Iterable[tuple[int, Any]], warn: Callable[[str], None]) -> Iterator[tuple[int, Any]]:
    """Merge the unchecked elements of a table in memory. Each keeps the position of its first row."""
    by_id: dict[str, list[tuple[int, Any]]] = {}
    for position, element in rows:
        if not isinstance(element, dict) or build_batches([element], ANY_BUDGETS)[1]:
            yield position, element  # Its fault is for the caller's own check to tell.
        else:
            by_id.setdefault(str(element["id"]), []).append((position, element))
    for versions in by_id.values():
        yield versions[0][0], _joined(map(itemgetter(1), versions), warn)


def _joined(versions: Iterator[dict[str, Any]], warn: Callable[[str], None]) -> dict[str, Any]:
    """A label has its largest weight. The costs and the meta are those of the first row."""
    weights: dict[str, float] = {}
    first: dict[str, Any] = {}
    for element in versions:
        if "features" not in element:
            raise InputError("--repeated-ids merge joins labels, but these rows have vectors. Leave it out.")
        if element["costs"] != (first := first or element)["costs"]:
            warn(f"the rows with the id {quoted(element['id'])} differ in their costs. The first is used.")
        labels = element["features"]
        for label, weight in labels.items() if isinstance(labels, dict) else ((one, 1.0) for one in labels):
            weights[str(label)] = max(weight, weights.get(str(label), 0.0))
    return first | {"features": list(weights) if set(weights.values()) <= {1.0} else weights}
