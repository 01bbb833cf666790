"""The public summary: elements go in, in one pass, and snapshots come out."""

import os
import threading
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import chain, islice
from typing import Any, Self, Unpack

from numpy.typing import ArrayLike

from producers._model.errors import InputError
from streamer._api.elements import CheckedChunk, element_chunks, is_table, table_chunks
from streamer._api.matrices import WIDEST_MADE_DENSE, as_matrix, matrix_chunks
from streamer._api.snapshot import Function, Snapshot
from streamer._api.tables import TableOptions
from streamer._declarations import declared, takes
from streamer._problem import Problem
from streamer._recovery.answer import Answer
from streamer._recovery.checks import id_texts
from streamer._recovery.request import Request
from streamer._select.auto_targets import AutoTargets
from streamer._select.targets import sample_matrix
from streamer._snapshots.snapshot import StoredSnapshot
from streamer._summaries import admit, open_summary
from streamer._summary.interface import LiveSummary
from streamer._vectors import is_sparse


class Summary:
    """Keeps the few elements of a stream that the best sets need, also after some are removed.

        summary = Summary(budgets={"price": 50}, max_items=5)
        summary.add({"id": "sku-17", "costs": {"price": 12.5}, "features": ["jazz", "live"]})
        answer = summary.recommend(remove=["sku-3"])

    Of one id, the latest version wins. Threads may share a summary.
    """

    @takes(Problem)
    def __init__(self, **settings: Any) -> None:
        """Start an empty summary."""
        known = [setting.name for setting in declared(Problem)]
        for name in settings.keys() - known:
            raise TypeError(f"Summary() has no setting {name!r}. It has {', '.join(known)}.")
        self._start(open_summary(Problem(**settings)))

    def _start(self, summary: LiveSummary) -> None:
        self._summary = summary
        self._lock = threading.Lock()
        self._latest: Snapshot | None = None

    def add(
        self,
        elements: Mapping[str, Any] | Iterable[Any],
        *,
        skip_invalid: bool = False,
        **columns: Unpack[TableOptions],
    ) -> list[str]:
        """Take one element as a dict, any iterable of them, or a pandas table with one a row.

        A bad element raises `InputError`, with all those before it added. With `skip_invalid` the
        others are added too, and what was wrong with each bad one is returned.

        For a table, `columns` are the reading options of the command line: `id_column`, `features_column`,
        `text_column`, `vector_column`, `vector_columns`, `quality_column`, `keep_column`, `repeated_ids`,
        `label_separator`, `plain_labels`, `decimal` and `clock`.
        """
        for name in columns.keys() - TableOptions.__annotations__:
            raise TypeError(
                f"add() has no option {name!r}. It has {', '.join(TableOptions.__annotations__)}."
            )
        if is_table(elements):
            return self._take(table_chunks(elements, self._summary.problem, columns), skip_invalid)
        if columns:
            raise InputError(
                f"{next(iter(columns))} is for a table. For rows as dicts, add pandas.DataFrame(rows)."
            )
        return self._take(element_chunks(elements, self._summary.problem.schema), skip_invalid)

    def add_matrix(
        self,
        matrix: Any,
        *,
        ids: Iterable[str | int],
        costs: Mapping[str, ArrayLike] | None = None,
        labels: Iterable[str | int] | None = None,
        meta: Iterable[Any] | None = None,
        skip_invalid: bool = False,
    ) -> list[str]:
        """Take a numpy, scipy.sparse or pandas matrix with one element a row.

        With targets, a row is a vector. Without, it holds a weight for each of `labels`: by default a
        table's column names, or else the columns' numbers. Bad rows are treated as in `add`.
        """
        chunks = matrix_chunks(matrix, ids, costs, labels, meta, self._summary.problem.schema)
        first = list(islice(chunks, 1))  # A call with wrong arguments ends here, and changes nothing.
        with self._lock:
            if isinstance(summary := self._summary, AutoTargets) and summary.undecided:
                matrix = as_matrix(matrix)
                wide = is_sparse(matrix) and matrix.shape[1] > WIDEST_MADE_DENSE
                if wide or summary.would_fill(matrix):
                    summary.decide(sample_matrix(matrix, summary.problem))
        return self._take(chain(first, chunks), skip_invalid)

    def _take(self, chunks: Iterable[CheckedChunk], skip_invalid: bool) -> list[str]:
        skipped = []
        for chunk in chunks:
            with self._lock:
                self._latest, chunk = None, chunk.admitted(partial(admit, self._summary))
                faults = chunk.faults()
                for batch in chunk.batches if skip_invalid else chunk.before_first_fault():
                    self._summary.add(batch)
            if faults and not skip_invalid:
                raise InputError(
                    f"{faults[0]} Those before it were added. Fix it, or pass skip_invalid=True."
                )
            skipped += faults
        return skipped

    def delete(self, ids: Iterable[str | int]) -> int:
        """Take elements out of all later snapshots, and return how many of them were kept."""
        texts = id_texts("ids", ids)
        with self._lock:
            self._latest = None
            return self._summary.delete(texts)

    def snapshot(self) -> Snapshot:
        with self._lock:
            if self._latest is None:
                self._latest = Snapshot(StoredSnapshot.take(self._summary))
            return self._latest

    @takes(Request)
    def recommend(self, *remove: Any, **fields: Any) -> Answer:
        """Ask a snapshot of this moment. See `Snapshot.recommend`."""
        return self.snapshot().recommend(*remove, **fields)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a snapshot file that also holds what `Summary.load` needs to go on with the stream."""
        with self._lock:
            snapshot = StoredSnapshot.take(self._summary, resumable=True)
        snapshot.save(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, function: Function | None = None) -> Self:
        """Go on from a file that `Summary.save` wrote."""
        snapshot = StoredSnapshot.load(path, function)
        if snapshot.ladder_state is None:
            raise InputError(
                f"{path} can answer but not go on: it was not written by Summary.save. Use Snapshot.load."
            )
        summary = cls.__new__(cls)
        summary._start(open_summary(snapshot.problem, snapshot.ladder_state))
        return summary

    def stats(self) -> dict[str, Any]:
        """Return counts of the elements seen, skipped and kept, the bytes held and the robustness left."""
        with self._lock:
            return dict(vars(self._summary.stats()))

    def __repr__(self) -> str:
        return "<Summary: {size:,} of {elements_seen:,} elements>".format_map(self.stats())
