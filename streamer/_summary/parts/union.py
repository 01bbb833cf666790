"""Some rows of a part, and several parts as one."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamer._model.batch import Ints
from streamer._model.problem import Problem
from streamer._optimize.keys import label_keys
from streamer._summary.contents import Certificate, Contents, GroupIndex, Kept
from streamer._summary.elements import kept as kept_rows
from streamer._summary.parts.group_keys import GroupReader
from streamer._summary.state.label_names import names_among
from streamer._summary.state.label_values import numbers_in
from streamer._summary.state.rules import averages_of


def whole_part(problem: Problem, kept: Kept | None = None) -> Contents:
    """Return a part that has just these elements, and has dropped none."""
    budgets = len(problem.budgets)
    return Contents(kept or kept_rows.empty(budgets), Certificate.of(averages_of(budgets)), {}, 0, 0.0, False)


def some_rows(part: Contents, rows: Ints) -> Contents:
    """Return the part with only these rows, which rise. The others count as removed, not as dropped."""
    if len(rows) == part.kept.size:
        return part
    places, groups = np.full(part.kept.size, -1), part.groups
    places[rows] = np.arange(len(rows))
    return replace(
        part,
        kept=kept_rows.take(part.kept, rows),
        certificate=part.certificate.renumbered(places),
        times=None if part.times is None else part.times[rows],
        groups=groups and GroupIndex(*kept_rows.take_spans(groups.keys, groups.indptr, rows), groups.records),
    )


def union(problem: Problem, parts: Sequence[Contents]) -> Contents:
    """Return all the parts' elements, each once, with the counts of the last part.

    Where parts have the same id, they must have the same version of it.
    """
    seen, news, certificates = np.zeros(0, np.int64), [], []
    for part in parts:
        keys = label_keys(part.kept.ids)
        places = _places_among(seen, keys)
        new = np.flatnonzero(places < 0)
        places[new] = len(seen) + np.arange(len(new))
        seen = np.append(seen, keys[new])
        news.append(some_rows(part, new))
        certificates.append(part.certificate.renumbered(places))
    times = [part.times for part in news if part.times is not None]
    return replace(
        parts[-1],
        kept=kept_rows.join([part.kept for part in news]),
        certificate=functools.reduce(Certificate.merged, certificates),
        names={key: name for part in parts for key, name in part.names.items()},
        times=np.concatenate(times) if times else None,
        groups=_joined_groups(problem, news) if problem.group_by else None,
    )


def _places_among(known: Ints, keys: Ints) -> Ints:
    """Return where each key is among the known ones, or -1. Only `keys` go into a table: they are fewer."""
    places = np.full(len(keys), -1)
    if len(known) and len(keys):
        rows = numbers_in(keys, known)
        found = np.flatnonzero(rows)
        places[rows[found] - 1] = found
    return places


def _joined_groups(problem: Problem, parts: Sequence[Contents]) -> GroupIndex:
    indices = [
        part.groups or GroupIndex(*GroupReader(problem.group_by)(part.kept.metas), ()) for part in parts
    ]
    return GroupIndex(
        kept_rows.chained([index.indptr for index in indices]),
        np.concatenate([index.keys for index in indices]),
        tuple(records for index in indices for records in index.records),
    )


def with_names_in_use(part: Contents) -> Contents:
    """Leave out the text of the labels that no kept element has."""
    return replace(part, names=names_among(part.names, part.kept.labels))
