"""The contents of a window's parts, as those of one summary."""

import functools
from dataclasses import replace

import numpy as np

from producers._model.batch import Batch, Floats
from producers._validation.structure_checks import pieces
from streamer._elements.rows import RowMaker
from streamer._objectives.formula import formula_of
from streamer._problem import Problem
from streamer._summary.ladder import Ladder
from streamer._summary.state.contents import Certificate, Contents, Kept
from streamer._summary.state.drop_records import ByLabel, DropRecords
from streamer._window import kept_rows
from streamer._window.skyband import Skyband
from streamer._window.slices import Slice


def _union(parts: list[Contents]) -> Contents:
    certificate = functools.reduce(
        Certificate.merged, [part.certificate for part in parts], parts[0].certificate
    )
    names = {key: name for part in parts for key, name in part.names.items()}
    return replace(
        parts[0], kept=kept_rows.join([p.kept for p in parts]), certificate=certificate, names=names
    )


def _unexpired(slice_: Slice, cutoff: float) -> tuple[Contents, Floats]:
    contents, known = slice_.summary.contents(), slice_.times()
    times = np.array([known[id_] for id_ in pieces(contents.kept.ids)], np.float64)
    live = np.flatnonzero(times > cutoff)
    return replace(contents, kept=kept_rows.take(contents.kept, live)), times[live]


def _holding(problem: Problem, kept: Kept) -> Contents:
    """Return the contents of a summary that has just these elements, and has dropped none."""
    return replace(Ladder(problem).contents(), kept=kept)


def combined(problem: Problem, slices: list[Slice], skyband: Skyband | None, cutoff: float) -> Contents:
    parts = [_unexpired(slice_, cutoff) for slice_ in slices]
    if skyband is None:
        kept, times, densities = kept_rows.empty(len(problem.budgets)), np.zeros(0), np.array(np.inf)
    else:
        kept, times, densities = skyband.contents(cutoff)
    known = {id_ for contents, _ in parts for id_ in pieces(contents.kept.ids)}
    new = np.flatnonzero([id_ not in known for id_ in pieces(kept.ids)])
    parts.append((_holding(problem, kept_rows.take(kept, new)), times[new]))
    whole = _union([contents for contents, _ in parts])
    names = {**(skyband.names(kept) if skyband else {}), **whole.names}
    # The names of labels that only expired elements had go with them.
    names = {key: names[key] for key in np.unique(whole.kept.labels).tolist() if key in names}
    # What is missing was dropped both by a slice and by the skyband, so the records of both hold for it.
    certificate = whole.certificate._replace(densities=np.minimum(whole.certificate.densities, densities))
    return replace(
        whole, certificate=certificate, names=names, times=np.concatenate([times for _, times in parts])
    )


def _has_dropped(slice_: Slice, unexpired: Contents) -> bool:
    """What is worth nothing to its own slice's targets leaves no record, but may be worth much to others."""
    if unexpired.certificate.densities.any():
        return True
    stats = slice_.summary.stats()
    return stats.zero_value > 0 or slice_.summary.contents().kept.size < stats.size


def rescored(problem: Problem, slices: list[Slice], cutoff: float) -> tuple[Problem, Contents]:
    """Each slice found its own targets. Score what every slice keeps against those of all."""
    parts = [_unexpired(slice_, cutoff) for slice_ in slices]
    kept = kept_rows.join([kept_rows.empty(len(problem.budgets)), *(contents.kept for contents, _ in parts)])
    found = [part.summary.problem.targets for part in slices if part.summary.problem.targets is not None]
    problem = replace(problem, targets=np.vstack(found) if found else None)
    times = np.concatenate([np.zeros(0), *(times for _, times in parts)])
    if kept.size:
        vectors = {id_: vector for slice_ in slices for id_, vector in slice_.vectors().items()}
        costs = dict(zip(problem.budgets, kept.costs.T, strict=True))
        batch = Batch(kept.ids, costs, np.array([vectors[id_] for id_ in pieces(kept.ids)]), kept.metas)
        kept = kept_rows.cleaned(
            kept_rows.join([*map(kept_rows.of, RowMaker(problem)(batch))]), binary=formula_of(problem).binary
        )
    contents = replace(_holding(problem, kept), times=times)
    if not found or not any(map(_has_dropped, slices, (part for part, _ in parts))):
        return problem, contents
    # A dropped element was scored against its own slice's targets only. As a unit vector, it gives no
    # target more than that target's length, and no objective makes more of that than it is, or than 1.
    ceilings = np.maximum(np.linalg.norm(np.vstack(found), axis=1), 1)
    by_label = (
        ByLabel(np.arange(len(ceilings)), ceilings) if problem.objective == "facility-location" else None
    )
    tolls = np.full(len(problem.budgets) + 1, np.inf)
    records = DropRecords(ByLabel.empty(), tolls, by_label, ByLabel.unbounded())
    densities = np.where(contents.certificate.averages[:, -1] == 1, ceilings.sum(), np.inf)
    return problem, replace(
        contents, certificate=contents.certificate._replace(densities=densities, records=records)
    )
