"""The contents of a window: the union of its slices and its skyband, without what has expired."""

from dataclasses import replace

import numpy as np

from streamer._model.batch import Batch, Floats, Texts
from streamer._model.problem import Problem
from streamer._model.validation.structure_checks import pieces
from streamer._summary.contents import Certificate, Contents, GroupRecords
from streamer._summary.parts.grouped import with_fixed_targets
from streamer._summary.parts.union import some_rows, union, whole_part, with_names_in_use
from streamer._summary.state.max_dropped import ByLabel, MaxDropped
from streamer._summary.window.skyband import Skyband
from streamer._summary.window.slices import Slice


def _unexpired(slice_: Slice, cutoff: float) -> Contents:
    contents = slice_.summary.contents()
    times = slice_.times_of(contents.kept.ids)
    return some_rows(replace(contents, times=times), np.flatnonzero(times > cutoff))


def combined(problem: Problem, parts: list[Contents], skyband: Skyband | None, cutoff: float) -> Contents:
    last, densities = replace(whole_part(problem), times=np.zeros(0)), np.array(np.inf)
    if skyband is not None:
        kept, times, densities = skyband.contents(cutoff)
        last = replace(last, kept=kept, times=times, names=skyband.names(kept))
    whole = with_names_in_use(union(problem, [*parts, last]))
    # What is missing was dropped both by a slice and by the skyband, so what each knows holds for it.
    densities = np.minimum(whole.certificate.densities, densities)
    return replace(whole, certificate=whole.certificate._replace(densities=densities))


def of_slices(problem: Problem, slices: list[Slice], skyband: Skyband | None, cutoff: float) -> Contents:
    return combined(problem, [_unexpired(slice_, cutoff) for slice_ in slices], skyband, cutoff)


def with_found_targets(problem: Problem, slices: list[Slice], cutoff: float) -> tuple[Problem, Contents]:
    """A slice uses the targets of the one before while they suit it. Then the slices' records all hold."""
    parts = [_unexpired(slice_, cutoff) for slice_ in slices]
    found = [targets for slice_ in slices if (targets := slice_.summary.problem.targets) is not None]
    if all(np.array_equal(targets, found[0]) for targets in found):
        problem = replace(problem, targets=found[0] if found else None)
        return problem, combined(problem, parts, None, cutoff)
    # Targets that several slices share stand for the elements of them all.
    counts = [sum(np.array_equal(targets, other) for other in found) for targets in found]
    is_first = [
        not any(np.array_equal(targets, other) for other in found[:k]) for k, targets in enumerate(found)
    ]
    targets = np.vstack(
        [one * count for one, count, first in zip(found, counts, is_first, strict=True) if first]
    )
    problem = replace(problem, targets=targets)
    return problem, _rescored(problem, slices, parts, cutoff)


def _rescored(problem: Problem, slices: list[Slice], parts: list[Contents], cutoff: float) -> Contents:
    """Run the vectors that the slices still have through one summary, with the targets of all."""
    summary, times = with_fixed_targets(replace(problem, window=None, time_field=None)), dict[bytes, float]()
    doubtful = []
    for slice_, part in zip(slices, parts, strict=True):
        if (batch := slice_.summary.held_back()) is None:
            kept, costs = part.kept, dict(zip(problem.budgets, part.kept.costs.T.copy(), strict=True))
            batch = Batch(kept.ids, costs, slice_.vectors_of(kept.ids), kept.metas)
            doubtful.append((slice_, part))
        when = slice_.times_of(batch.ids)
        summary.add(batch.take(np.flatnonzero(when > cutoff)))
        times.update(zip(pieces(batch.ids), when.tolist(), strict=True))
    contents = summary.contents()
    contents = replace(contents, times=_looked_up(times, contents.kept.ids))
    for slice_, part in doubtful:
        # What is worth nothing to its own slice's targets leaves no trace, but may be worth much to others.
        contents = _allowing_for(problem, contents, part, any_group=slice_.summary.stats().zero_value > 0)
    return contents


def _looked_up(times: dict[bytes, float], ids: Texts) -> Floats:
    return np.array([times[id_] for id_ in pieces(ids)], np.float64)


def _allowing_for(problem: Problem, contents: Contents, part: Contents, *, any_group: bool) -> Contents:
    """Allow for what a slice dropped, which it scored against its own targets only.

    As a unit vector, such an element gives no target more than that target's length, and no objective makes
    more of that than it is, or than 1.
    """
    if not (any_group or part.certificate.has_dropped):
        return contents
    ceilings, averages = (
        np.maximum(np.linalg.norm(np.asarray(problem.targets), axis=1), 1),
        part.certificate.averages,
    )
    by_label = (
        ByLabel(np.arange(len(ceilings)), ceilings) if problem.objective == "facility-location" else None
    )
    max_dropped = MaxDropped(ByLabel.empty(), np.full(averages.shape[1], np.inf), by_label)
    densities = np.where(averages[:, -1] == 1, ceilings.sum(), np.inf)
    contents = replace(
        contents, certificate=Certificate.of(averages, densities)._replace(max_dropped=max_dropped)
    )
    if contents.groups is None or part.groups is None:
        return contents

    def widened(records: GroupRecords) -> GroupRecords:
        has_dropped = records.densities.any(axis=1) | np.isin(records.keys, list(records.ladders)) | any_group
        others = densities if any_group or records.others.any() else records.others
        return records._replace(
            densities=np.where(has_dropped[:, None], densities, 0.0), ladders={}, others=others
        )

    records = (*contents.groups.records, *map(widened, part.groups.records))
    return replace(contents, groups=contents.groups._replace(records=records))
