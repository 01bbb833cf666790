"""Takes deleted elements out of a snapshot that was made before their deletion."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from producers._model.batch import take_ranges
from producers._validation.structure_checks import pieces
from streamer._elements.budgets import removal_charge
from streamer._snapshots.snapshot import StoredSnapshot
from streamer._summary.state.contents import Kept


def without(snapshot: StoredSnapshot, ids: Collection[str]) -> StoredSnapshot:
    """Return the snapshot itself if it holds none of them. They count as spent, as in the live summary."""
    contents = snapshot.contents
    old, certificate = contents.kept, contents.certificate
    stays = np.array([name.decode() not in ids for name in pieces(old.ids)], np.bool_)
    if stays.all():
        return snapshot
    rows = np.flatnonzero(stays)
    indptr, places = take_ranges(old.indptr, rows)
    kept = Kept(
        old.ids.take(rows),
        old.metas.take(rows),
        old.costs[rows],
        indptr,
        old.labels[places],
        old.weights[places],
    )
    # What a witness says of the dropped elements holds only with all of its members.
    lost_before = np.append(0, np.cumsum(~stays[certificate.members]))
    whole = np.flatnonzero(np.diff(lost_before[certificate.indptr]) == 0)
    indptr, places = take_ranges(certificate.indptr, whole)
    members = (np.cumsum(stays) - 1)[certificate.members[places]]
    used = set(kept.labels.tolist()) if contents.names else set()
    contents = replace(
        contents,
        kept=kept,
        certificate=certificate._replace(
            thresholds=certificate.thresholds[whole], indptr=indptr, members=members
        ),
        names={key: name for key, name in contents.names.items() if key in used},
        spent=contents.spent + removal_charge(snapshot.problem, old.costs[~stays]),
        times=None if contents.times is None else contents.times[rows],
    )
    return replace(snapshot, contents=contents, ladder_state=None)
