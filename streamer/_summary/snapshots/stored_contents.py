"""A summary's contents as a document of plain arrays, and back. All that a kernel will trust is checked."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from streamer._model.budgets import ROUNDING, limits
from streamer._model.problem import Problem
from streamer._model.validation.structure_checks import pieces
from streamer._optimize.objectives.formula import formula_of
from streamer._optimize.objectives.log_det import holds_vectors
from streamer._summary.contents import Certificate, Contents, Kept
from streamer._summary.elements import kept as kept_rows
from streamer._summary.parts.migration import with_index
from streamer._summary.parts.stored_groups import index_to_document, read_index
from streamer._summary.state.max_dropped import ByLabel, MaxDropped
from streamer._summary.state.rules import averages_of
from streamer._summary.stored_arrays import array, names_of, offsets, require, within

_HEAVIEST = 1e200


def to_document(contents: Contents) -> dict[str, Any]:
    kept = contents.kept
    return kept_rows.to_document(kept, binary=bool((kept.weights == 1).all())) | {
        "names": dict(contents.names),
        "certificate": _certificate_document(contents.certificate),
        "elements_seen": contents.elements_seen,
        "spent": contents.spent,
        "shed": contents.shed,
        "times": contents.times,
        "newest": contents.newest,
        "groups": contents.groups and index_to_document(contents.groups, _certificate_document),
    }


def _certificate_document(certificate: Certificate) -> dict[str, Any]:
    document = certificate._asdict()
    max_dropped = document.pop("max_dropped")
    return document | {"records": max_dropped and max_dropped.to_document()}


def from_document(problem: Problem, document: Mapping[str, Any]) -> Contents:
    kept = _kept(problem, document)
    require(not problem.compares_elements or holds_vectors(kept), "labels")
    seen, spent, shed = document["elements_seen"], document["spent"], document["shed"]
    require(type(seen) is int and seen >= 0 and type(shed) is bool, "elements_seen")
    require(type(spent) is float and 0 <= spent < np.inf, "spent")
    names = names_of(document, kept.labels, needed=problem.objective == "custom")
    times = array(document, "times", np.float64, (kept.size,)) if problem.window else None
    require(times is None or within(times, -1e11, 1e11), "times")
    certificate = _certificate(problem, document["certificate"], kept.size)
    newest = document.get("newest")  # It and "groups" came with version 3.
    require(newest is None or (type(newest) is float and newest < 1e11), "newest")
    contents = Contents(kept, certificate, names, seen, spent, shed, times, newest)
    if not problem.group_by:
        return contents
    if "groups" not in document:
        return with_index(
            problem, contents, ByLabel.from_document(document["certificate"]["records"]["groups"])
        )
    read = partial(_certificate, problem, size=0)
    return replace(
        contents, groups=read_index(document["groups"], kept.size, len(certificate.averages), read)
    )


def _kept(problem: Problem, document: Mapping[str, Any]) -> Kept:
    kept = kept_rows.from_document(document, len(problem.budgets))
    require(len(set(map(bytes.decode, pieces(kept.ids)))) == kept.size, "ids")
    require(document["weights"] is None or not formula_of(problem).binary, "weights")
    require(within(kept.costs, 0, limits(problem) * ROUNDING), "costs")
    require(within(kept.weights, np.nextafter(0, 1), _HEAVIEST), "weights")
    # Copies can be written, like a ladder's own arrays, so the kernels are not compiled a second time.
    return copy.deepcopy(kept)


def _certificate(problem: Problem, document: Mapping[str, Any], size: int) -> Certificate:
    averages = array(document, "averages", np.float64, (None, len(problem.budgets) + 1))
    densities = array(document, "densities", np.float64, (len(averages),))
    thresholds = array(document, "thresholds", np.float64, (None,))
    members = array(document, "members", np.int64, (None,))
    indptr = offsets(array(document, "indptr", np.int64, (len(thresholds) + 1,)), len(members), "certificate")
    require(np.array_equal(averages, averages_of(len(problem.budgets))), "averages")
    require(within(densities, 0, np.inf) and within(thresholds, 0, _HEAVIEST), "certificate")
    # The count of items is among the averages, and keeps the bound finite.
    require(((averages[:, -1] == 1) & (densities <= _HEAVIEST)).any(), "certificate")
    require(within(members, 0, size - 1), "certificate")
    max_dropped = document.get("records")  # Version 1 has none.
    if max_dropped is not None:
        max_dropped = MaxDropped.from_document(max_dropped, averages.shape[1], formula_of(problem).saturation)
    return Certificate(
        averages.copy(), densities.copy(), thresholds.copy(), indptr.copy(), members.copy(), max_dropped
    )
