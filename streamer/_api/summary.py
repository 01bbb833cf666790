"""The public summary: elements go in, in one pass, and snapshots come out."""

import os
import threading
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any, Self, Unpack

from numpy.typing import ArrayLike

from streamer._answers.terms.field_index import unused_fields
from streamer._api.compiling import compile_solvers_meanwhile
from streamer._api.elements import CheckedChunk, UnknownKeys, element_chunks, table_chunks, with_progress
from streamer._api.frames import is_table
from streamer._api.matrices import WIDEST_MADE_DENSE, as_matrix, matrix_chunks
from streamer._api.snapshot import Function, Snapshot
from streamer._api.tables import TableOptions
from streamer._model.answer import Answer
from streamer._model.declarations import declared, takes
from streamer._model.errors import InputError
from streamer._model.objective_checks import check_quality_column
from streamer._model.problem import Problem
from streamer._model.request import Request
from streamer._model.request_checks import id_texts
from streamer._model.vectors import is_sparse
from streamer._summary.failing_rows import admitting
from streamer._summary.found_targets import sample_matrix
from streamer._summary.interface import LiveSummary
from streamer._summary.merging import merge_into
from streamer._summary.opening import open_summary
from streamer._summary.snapshots.snapshot import StoredSnapshot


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
        problem = Problem(**settings)
        compile_solvers_meanwhile()
        self._start(open_summary(problem))

    def _start(self, summary: LiveSummary) -> None:
        self._summary = summary
        self._lock = threading.Lock()
        self._latest: Snapshot | None = None
        self._has_checked_groups = False
        self._unknown_keys = UnknownKeys()

    def add(
        self,
        elements: Mapping[str, Any] | Iterable[Any],
        *,
        skip_invalid: bool = False,
        **columns: Unpack[TableOptions],
    ) -> list[str]:
        """Take one element as a dict, any iterable of them, or a table with one a row.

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
        check_quality_column(self._summary.problem, columns.get("quality_column"))
        if is_table(elements):
            return self._take(table_chunks(elements, self._summary.problem, columns), skip_invalid)
        if columns:
            raise InputError(
                f"{next(iter(columns))} is for a table. For rows as dicts, add pandas.DataFrame(rows)."
            )
        return self._take(
            element_chunks(elements, self._summary.problem.schema, self._unknown_keys), skip_invalid
        )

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
        """Take an array, a sparse matrix, a tensor or a table with one element a row.

        With targets, a row is a vector. Without, it holds a weight for each of `labels`: by default a
        table's column names, or else the columns' numbers. Bad rows are treated as in `add`.
        """
        chunks = matrix_chunks(matrix, ids, costs, labels, meta, self._summary.problem.schema)
        first = list(islice(chunks, 1))  # A call with wrong arguments ends here, and changes nothing.
        if (problem := self._summary.problem).looks_at_first_vectors:
            matrix = as_matrix(matrix)
            is_wide = is_sparse(matrix) and matrix.shape[1] > WIDEST_MADE_DENSE
            with self._lock:
                self._summary.foresee(
                    partial(sample_matrix, matrix, problem), None if is_wide else matrix.shape
                )
        return self._take(chain(first, chunks), skip_invalid)

    def _take(self, chunks: Iterable[CheckedChunk], skip_invalid: bool) -> list[str]:
        skipped, admit = [], admitting(self._summary, skips_failing=skip_invalid)
        for chunk in with_progress(chunks):
            with self._lock:
                self._summary.width.choose(chunk.batches)
                self._latest, chunk = None, chunk.admitted(admit)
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

    def merge(self, other: "Summary | Snapshot") -> Self:
        """Take in a summary or a snapshot with the same settings, and return this summary.

        Of an id that both keep, the other's version wins. The bound then covers both streams. Answers stay
        `guaranteed` only if the other has dropped nothing.
        """
        if not isinstance(other, Summary | Snapshot):
            raise TypeError(f"merge() takes a Summary or a Snapshot, not {type(other).__name__}.")
        snapshot = other.snapshot() if isinstance(other, Summary) else other
        with self._lock:
            self._latest = None
            merge_into(self._summary, snapshot._stored)
        return self

    def snapshot(self) -> Snapshot:
        with self._lock:
            if self._latest is None:
                self._latest = Snapshot(StoredSnapshot.take(self._summary))
                self._check_groups(self._latest._stored)
            return self._latest

    def _check_groups(self, snapshot: StoredSnapshot) -> None:
        if snapshot.contents.kept.size and not self._has_checked_groups:
            self._has_checked_groups = True
            for cause in unused_fields(snapshot.problem, snapshot.contents.kept):
                warnings.warn(cause, stacklevel=3)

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
    def load(
        cls, path: str | os.PathLike[str], *, function: Function | None = None, threads: int | None = None
    ) -> Self:
        """Go on from a file that `Summary.save` wrote."""
        snapshot = StoredSnapshot.load(path, function)
        if snapshot.ladder_state is None:
            raise InputError(
                f"{path} can answer but not go on: it was not written by Summary.save. Use Snapshot.load."
            )
        summary = cls.__new__(cls)
        summary._start(open_summary(replace(snapshot.problem, threads=threads), snapshot.ladder_state))
        return summary

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            problem, state = self._summary.problem, self._summary.state()
        settings = problem.to_document() | {"function": problem.function, "threads": problem.threads}
        return {"settings": settings, "state": state}

    def __setstate__(self, stored: Mapping[str, Any]) -> None:
        self._start(open_summary(Problem(**stored["settings"]), stored["state"]))

    def stats(self) -> dict[str, Any]:
        """Return counts of the elements seen, skipped and kept, the bytes held and the robustness left."""
        with self._lock:
            return dict(vars(self._summary.stats()))

    def __repr__(self) -> str:
        return "<Summary: {size:,} of {elements_seen:,} elements>".format_map(self.stats())
