"""Elements in the form of `Kept`, cut apart and put together.

Until they are `cleaned` they may repeat an id or a label, and have weights of 0 or less.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from producers._model.batch import Ints, Texts, take_ranges
from streamer._elements.keys import label_keys
from streamer._elements.rows import Rows
from streamer._elements.stored_arrays import array, offsets, require, within
from streamer._summary.state.contents import Kept


def empty(budgets: int) -> Kept:
    none, start = Texts.of([]), np.zeros(1, np.int64)
    return Kept(none, none, np.zeros((0, budgets)), start, np.zeros(0, np.int64), np.zeros(0))


def of(rows: Rows) -> Kept:
    """Return a copy, since a batch's arrays may be the caller's."""
    count, entries = rows.ids.size, slice(rows.indptr[0], rows.indptr[-1])
    indptr = rows.indptr - rows.indptr[0]
    if len(rows.labels):
        labels = rows.labels[entries].copy()
        if rows.names.size > 0:
            named = labels < 0
            labels[named] = label_keys(rows.names)[-1 - labels[named]]
    else:
        labels = np.tile(np.arange(indptr[-1] // count), count)
    metas = rows.metas if len(rows.metas.offsets) else Texts(rows.metas.data, np.zeros(count + 1, np.int64))
    weights = rows.weights[entries].copy() if len(rows.weights) else np.ones(len(labels))
    return Kept(
        _span(rows.ids, 0, count), _span(metas, 0, count), rows.costs.T.copy(), indptr, labels, weights
    )


def _span(texts: Texts, start: int, stop: int) -> Texts:
    starts = texts.offsets[start : stop + 1]
    return Texts(texts.data[starts[0] : starts[-1]].copy(), starts - starts[0])


def part(kept: Kept, start: int, stop: int) -> Kept:
    if stop - start == kept.size:
        return kept
    entries = slice(kept.indptr[start], kept.indptr[stop])
    return Kept(
        _span(kept.ids, start, stop),
        _span(kept.metas, start, stop),
        kept.costs[start:stop].copy(),
        kept.indptr[start : stop + 1] - entries.start,
        kept.labels[entries].copy(),
        kept.weights[entries].copy(),
    )


def take(kept: Kept, rows: Ints) -> Kept:
    indptr, entries = take_ranges(kept.indptr, rows)
    ids, metas = kept.ids.take(rows), kept.metas.take(rows)
    return Kept(ids, metas, kept.costs[rows], indptr, kept.labels[entries], kept.weights[entries])


def join(parts: Sequence[Kept]) -> Kept:
    ids, metas, costs, indptrs, labels, weights = zip(*parts, strict=True)
    return Kept(
        Texts(np.concatenate([texts.data for texts in ids]), _chained([texts.offsets for texts in ids])),
        Texts(np.concatenate([texts.data for texts in metas]), _chained([texts.offsets for texts in metas])),
        np.concatenate(costs),
        _chained(indptrs),
        np.concatenate(labels),
        np.concatenate(weights),
    )


def _chained(starts: Sequence[Ints]) -> Ints:
    return np.concatenate([starts[0][:1], *(some[1:] - some[:-1] for some in starts)]).cumsum()


def cleaned(kept: Kept, *, binary: bool) -> Kept:
    """Leave each element its distinct labels, each with its largest weight, if that is over 0."""
    entries = np.flatnonzero(kept.weights > 0)
    rows, labels = np.repeat(np.arange(kept.size), np.diff(kept.indptr))[entries], kept.labels[entries]
    if ((labels[1:] <= labels[:-1]) & (rows[1:] == rows[:-1])).any():
        order = np.lexsort((-kept.weights[entries], labels, rows))
        order = order[np.append(True, (np.diff(rows[order]) != 0) | (np.diff(labels[order]) != 0))]
        entries, rows, labels = entries[order], rows[order], labels[order]
    return kept._replace(
        indptr=np.searchsorted(rows, np.arange(kept.size + 1)),
        labels=labels,
        weights=np.ones(len(labels)) if binary else kept.weights[entries],
    )


def to_document(kept: Kept) -> dict[str, Any]:
    return kept._asdict() | {"ids": kept.ids._asdict(), "metas": kept.metas._asdict()}


def from_document(document: Mapping[str, Any], budgets: int) -> Kept:
    def texts(name: str, count: int | None) -> Texts:
        data = array(document[name], "data", np.uint8, (None,))
        return Texts(data, offsets(array(document[name], "offsets", np.int64, (count,)), len(data), name))

    ids, labels = texts("ids", None), array(document, "labels", np.int64, (None,))
    kept = Kept(
        ids,
        texts("metas", ids.size + 1),
        array(document, "costs", np.float64, (ids.size, budgets)),
        offsets(array(document, "indptr", np.int64, (ids.size + 1,)), len(labels), "indptr"),
        labels,
        array(document, "weights", np.float64, labels.shape),
    )
    require(within(kept.costs, 0, np.inf) and within(kept.weights, -1e200, 1e200), "skyband")
    return kept
