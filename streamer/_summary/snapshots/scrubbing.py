"""Takes deleted elements out of a snapshot that was made before their deletion."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from streamer._model.budgets import removal_charge
from streamer._model.problem import Problem
from streamer._model.validation.structure_checks import pieces
from streamer._summary.contents import Contents, GroupRecords
from streamer._summary.parts.union import some_rows, with_names_in_use
from streamer._summary.snapshots.snapshot import StoredSnapshot


def without(snapshot: StoredSnapshot, ids: Collection[str]) -> StoredSnapshot:
    """Return the snapshot itself if it holds none of them. They count as spent, as in the live summary."""
    problem, old = snapshot.problem, snapshot.contents
    stays = np.array([name.decode() not in ids for name in pieces(old.kept.ids)], np.bool_)
    if stays.all():
        return snapshot
    contents = with_names_in_use(some_rows(old, np.flatnonzero(stays)))
    gone = some_rows(old, np.flatnonzero(~stays))
    groups = contents.groups and contents.groups._replace(
        records=tuple(_charged(problem, records, gone) for records in contents.groups.records)
    )
    contents = replace(contents, spent=old.spent + removal_charge(problem, gone.kept.costs), groups=groups)
    return replace(snapshot, problem=_without_vectors(problem, gone), contents=contents, ladder_state=None)


def _without_vectors(problem: Problem, gone: Contents) -> Problem:
    """While a stream has few elements, each one's vector is a target. Those of these elements become 0."""
    if not problem.auto_targets or not isinstance(problem.targets, np.ndarray):
        return problem
    # A target is an element's vector if it has the same length, 1, and their product is 1 too.
    is_unit = np.isclose(np.linalg.norm(problem.targets, axis=1), 1)
    rows = gone.kept.labels[np.isclose(gone.kept.weights, 1)]
    targets = problem.targets.copy()
    targets[rows[is_unit[rows]]] = 0
    return replace(problem, targets=targets)


def _charged(problem: Problem, records: GroupRecords, gone: Contents) -> GroupRecords:
    assert gone.groups is not None
    keys, ladders = gone.groups.keys, dict(records.ladders)
    costs = np.repeat(gone.kept.costs, np.diff(gone.groups.indptr), axis=0)
    for key in ladders.keys() & keys.tolist():
        ladders[key] = ladders[key]._replace(
            spent=ladders[key].spent + removal_charge(problem, costs[keys == key])
        )
    return records._replace(ladders=ladders)
