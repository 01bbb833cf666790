"""Gives a window its elements' times, and rejects the elements that only the summary can tell are unfit."""

import time
from operator import attrgetter

import numpy as np

from streamer._consumer.decode import Messages, Tombstone
from streamer._consumer.failing_elements import ObjectiveCheck
from streamer._summary.elements.refusals import may_refuse
from streamer._summary.interface import LiveSummary


def admitted(
    messages: Messages, summary: LiveSummary, check: ObjectiveCheck | None, *, withdraw: bool = False
) -> Messages:
    """With `withdraw`, a rejected element deletes its id's earlier version. A table's row always does."""
    fit = _fitting(check(messages, summary) if check else messages, summary)
    if not (fit.rejections and (withdraw or messages.latest is not None)):
        return fit
    places = {(found.index, found.id) for found in fit.rejections if found.id}
    if messages.latest is None:
        places -= _valid_in(fit, [position for position, _ in places])
    else:  # The reader of rows has withdrawn those that it could not read.
        places -= {(found.index, found.id) for found in messages.rejections}
    withdrawals = [Tombstone(at, messages.records[at].offset, name, None) for at, name in sorted(places)]
    return fit._replace(tombstones=sorted([*fit.tombstones, *withdrawals], key=attrgetter("position")))


def _valid_in(messages: Messages, positions: list[int]) -> set[tuple[int, str]]:
    """One batch may hold both a bad and a good version of an id. The good one stands."""
    return {
        (int(origins[row]), batch.ids.at(row).decode())
        for batch, origins in zip(messages.batches, messages.origins, strict=True)
        for row in np.flatnonzero(np.isin(origins, positions)).tolist()
    }


def _fitting(messages: Messages, summary: LiveSummary) -> Messages:
    problem, stamps = summary.problem, None
    if not (problem.window or problem.looks_at_first_vectors or may_refuse(problem)):
        return messages
    if problem.window and not problem.time_field:
        stamps = np.array([record.timestamp or -1 for record in messages.records]) / 1000
        stamps[stamps < 0] = time.time()  # Kafka's oldest message format has no timestamps.
    batches, origins, rejections = [], [], list(messages.rejections)
    for batch, positions in zip(messages.batches, messages.origins, strict=True):
        fit, refused = summary.admit(batch, None if stamps is None else stamps[positions])
        rejections += [found._replace(index=int(positions[found.index])) for found in refused]
        if len(fit):
            batches.append(fit)
            origins.append(np.delete(positions, [found.index for found in refused]) if refused else positions)
    rejections.sort(key=attrgetter("index"))
    return messages._replace(batches=batches, origins=origins, rejections=rejections)
