"""Gives a window its elements' times, and rejects the elements that only the summary can tell are unfit."""

import time
from operator import attrgetter

import numpy as np

from streamer._ingest.decode import Messages, Tombstone
from streamer._ingest.failing_elements import ObjectiveCheck
from streamer._summaries import admit
from streamer._summary.interface import LiveSummary


def admitted(messages: Messages, summary: LiveSummary, check: ObjectiveCheck | None) -> Messages:
    """A table's row that is rejected here withdraws its earlier version, like one that cannot be read."""
    fit = _fitting(check(messages, summary) if check else messages, summary)
    if messages.latest is None or len(fit.rejections) == len(messages.rejections):
        return fit
    unread = {found.index for found in messages.rejections}
    withdrawals = [
        Tombstone(found.index, messages.records[found.index].offset, found.id, None)
        for found in fit.rejections
        if found.id and found.index not in unread
    ]
    return fit._replace(tombstones=sorted([*fit.tombstones, *withdrawals], key=attrgetter("position")))


def _fitting(messages: Messages, summary: LiveSummary) -> Messages:
    problem, stamps = summary.problem, None
    if not (problem.window or problem.auto_targets):
        return messages
    if problem.window and not problem.time_field:
        stamps = np.array([record.timestamp or -1 for record in messages.records]) / 1000
        stamps[stamps < 0] = time.time()  # Kafka's oldest message format has no timestamps.
    batches, origins, rejections = [], [], list(messages.rejections)
    for batch, positions in zip(messages.batches, messages.origins, strict=True):
        fit, refused = admit(summary, batch, None if stamps is None else stamps[positions])
        rejections += [found._replace(index=int(positions[found.index])) for found in refused]
        if len(fit):
            batches.append(fit)
            origins.append(np.delete(positions, [found.index for found in refused]) if refused else positions)
    rejections.sort(key=attrgetter("index"))
    return messages._replace(batches=batches, origins=origins, rejections=rejections)
