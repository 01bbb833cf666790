"""A summary's contents as a document of plain arrays, and back. All that a kernel will trust is checked."""

import itertools
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from producers._model.batch import Texts
from streamer._elements.budgets import ROUNDING, limits
from streamer._elements.stored_arrays import array, names_of, offsets, require, within
from streamer._objectives.formula import formula_of
from streamer._problem import Problem
from streamer._summary.state.contents import Certificate, Contents, Kept
from streamer._summary.state.drop_records import DropRecords

_HEAVIEST = 1e200


def to_document(contents: Contents) -> dict[str, Any]:
    kept, records = contents.kept, contents.certificate.records
    return {
        "ids": kept.ids._asdict(),
        "metas": kept.metas._asdict(),
        "costs": kept.costs,
        "indptr": kept.indptr,
        "labels": kept.labels,
        "weights": None if (kept.weights == 1).all() else kept.weights,
        "names": dict(contents.names),
        "certificate": contents.certificate._asdict() | {"records": records and records.to_document()},
        "elements_seen": contents.elements_seen,
        "spent": contents.spent,
        "shed": contents.shed,
        "times": contents.times,
    }


def from_document(problem: Problem, document: Mapping[str, Any]) -> Contents:
    kept = _kept(problem, document)
    seen, spent, shed = document["elements_seen"], document["spent"], document["shed"]
    require(type(seen) is int and seen >= 0 and type(shed) is bool, "elements_seen")
    require(type(spent) is float and 0 <= spent < np.inf, "spent")
    names = names_of(document, kept.labels, needed=formula_of(problem).custom)
    times = array(document, "times", np.float64, (kept.size,)) if problem.window else None
    require(times is None or within(times, -1e11, 1e11), "times")
    certificate = _certificate(problem, document["certificate"], kept.size)
    return Contents(kept, certificate, names, seen, spent, shed, times=times)


def _kept(problem: Problem, document: Mapping[str, Any]) -> Kept:
    ids, metas = _texts(document["ids"], "ids"), _texts(document["metas"], "metas")
    require(len({id_.decode() for id_ in _each(ids)}) == ids.size == metas.size, "ids")
    for meta in filter(None, _each(metas)):
        try:
            msgspec.json.decode(meta)
        except (msgspec.DecodeError, RecursionError):
            require(False, "metas")

    costs = array(document, "costs", np.float64, (ids.size, len(problem.budgets)))
    labels = array(document, "labels", np.int64, (None,))
    indptr = offsets(array(document, "indptr", np.int64, (ids.size + 1,)), len(labels), "indptr")
    unweighted = document["weights"] is None
    weights = np.ones(len(labels)) if unweighted else array(document, "weights", np.float64, labels.shape)
    require(unweighted or not formula_of(problem).binary, "weights")
    require(within(costs, 0, limits(problem) * ROUNDING), "costs")
    require(within(weights, np.nextafter(0, 1), _HEAVIEST), "weights")
    # Copies can be written, like a ladder's own arrays, so the kernels are not compiled a second time.
    return Kept(ids, metas, costs.copy(), indptr.copy(), labels.copy(), weights.copy())


def _texts(document: Mapping[str, Any], name: str) -> Texts:
    data = array(document, "data", np.uint8, (None,))
    return Texts(data.copy(), offsets(array(document, "offsets", np.int64, (None,)), len(data), name).copy())


def _each(texts: Texts) -> list[bytes]:
    data = texts.data.tobytes()
    return [data[start:end] for start, end in itertools.pairwise(texts.offsets.tolist())]


def _certificate(problem: Problem, document: Mapping[str, Any], size: int) -> Certificate:
    averages = array(document, "averages", np.float64, (None, len(problem.budgets) + 1))
    densities = array(document, "densities", np.float64, (len(averages),))
    thresholds = array(document, "thresholds", np.float64, (None,))
    members = array(document, "members", np.int64, (None,))
    indptr = offsets(array(document, "indptr", np.int64, (len(thresholds) + 1,)), len(members), "certificate")
    require(within(averages, 0, 1) and within(averages.sum(axis=1), 0.99, 1.01), "averages")
    require(within(densities, 0, np.inf) and within(thresholds, 0, _HEAVIEST), "certificate")
    # The count of items is among the averages, and keeps the bound finite.
    require(((averages[:, -1] == 1) & (densities <= _HEAVIEST)).any(), "certificate")
    require(within(members, 0, size - 1), "certificate")
    records = document.get("records")  # Version 1 has none.
    if records is not None:
        records = DropRecords.from_document(records, averages.shape[1], formula_of(problem).saturation)
    return Certificate(
        averages.copy(), densities.copy(), thresholds.copy(), indptr.copy(), members.copy(), records
    )
