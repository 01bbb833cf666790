"""Elements in the form of `Kept`, cut apart and put together.

Until they are `cleaned` they may repeat an id or a label, and have weights of 0 or less.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from streamer._model.batch import Floats, Ints, Texts
from streamer._optimize.kernels.compile import lean_kernel
from streamer._optimize.keys import home, label_keys, onward
from streamer._optimize.objectives.formula import Formula, gain
from streamer._summary.contents import Kept
from streamer._summary.elements.rows import Array, Rows
from streamer._summary.memory.room import table_size
from streamer._summary.state.compaction import gather
from streamer._summary.stored_arrays import are_json, array, offsets, require, within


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
    return Kept(_span(rows.ids, 0, count), _span(metas, 0, count), rows.costs.copy(), indptr, labels, weights)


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
    indptr, labels = take_spans(kept.labels, kept.indptr, rows)
    weights = take_spans(kept.weights, kept.indptr, rows)[1] if len(kept.weights) else np.ones(len(labels))
    return Kept(
        take_texts(kept.ids, rows), take_texts(kept.metas, rows), kept.costs[rows], indptr, labels, weights
    )


def take_texts(texts: Texts, rows: Ints) -> Texts:
    starts, data = take_spans(texts.data, texts.offsets, rows)
    return Texts(data, starts)


def take_spans(items: Array, starts: Ints, rows: Ints) -> tuple[Ints, Array]:
    """Return where the chosen spans start once laid end to end, and their items."""
    firsts = starts[rows]
    return gather(items, firsts, starts[rows + 1] - firsts)


def join(parts: Sequence[Kept]) -> Kept:
    if len(parts := [one for one in parts if one.size] or parts[:1]) == 1:
        return parts[0]
    ids, metas, costs, indptrs, labels, weights = zip(*parts, strict=True)
    return Kept(
        Texts(np.concatenate([texts.data for texts in ids]), chained([texts.offsets for texts in ids])),
        Texts(np.concatenate([texts.data for texts in metas]), chained([texts.offsets for texts in metas])),
        np.concatenate(costs),
        chained(indptrs),
        np.concatenate(labels),
        np.concatenate(weights),
    )


def chained(starts: Sequence[Ints]) -> Ints:
    return np.concatenate([starts[0][:1], *(some[1:] - some[:-1] for some in starts)]).cumsum()


def cleaned(kept: Kept, *, binary: bool) -> Kept:
    """Leave each element its distinct labels, each with its largest weight, if that is over 0."""
    indptr, labels, weights = kept.indptr.copy(), kept.labels.copy(), kept.weights.copy()
    widest = int((indptr[1:] - indptr[:-1]).max(initial=1))
    size = _keep_distinct(indptr, labels, weights, np.full(table_size(4 * widest + 1), -1))
    return kept._replace(
        indptr=indptr, labels=labels[:size], weights=np.ones(size) if binary else weights[:size]
    )


@lean_kernel
def _keep_distinct(indptr: Ints, labels: Ints, weights: Floats, places: Ints) -> int:
    """`places` is a hash table of positions, in which those of earlier rows count as free."""
    size = end = 0
    for row in range(len(indptr) - 1):
        first, start, end = size, end, indptr[row + 1]
        for k in range(start, end):
            if weights[k] > 0:
                at = home(labels[k], len(places))
                while places[at] >= first and labels[places[at]] != labels[k]:
                    at = onward(at, len(places))
                if places[at] >= first:
                    weights[places[at]] = max(weights[places[at]], weights[k])
                else:
                    places[at], labels[size], weights[size] = size, labels[k], weights[k]
                    size += 1
        indptr[row + 1] = size
    return size


def values_alone(formula: Formula, kept: Kept) -> Floats:
    """Return each element's value under a sum over labels, or more if it repeats a label."""
    values = np.zeros(kept.size)
    _add_up(formula, kept.indptr, kept.weights, values)
    return values


@lean_kernel
def _add_up(formula: Formula, indptr: Ints, weights: Floats, values: Floats) -> None:
    for row in range(len(values)):
        for weight in weights[indptr[row] : indptr[row + 1]]:
            if weight > 0:
                values[row] += 1.0 if formula.binary else gain(formula, 0.0, weight)


def to_document(kept: Kept, *, binary: bool = False) -> dict[str, Any]:
    texts = {"ids": kept.ids._asdict(), "metas": kept.metas._asdict()}
    return kept._asdict() | texts | {"weights": None if binary else kept.weights}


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
        np.ones(len(labels))
        if document["weights"] is None
        else array(document, "weights", np.float64, labels.shape),
    )
    require(within(kept.costs, 0, np.inf) and within(kept.weights, -1e200, 1e200), "elements")
    require(are_json(kept.metas), "metas")
    return kept
