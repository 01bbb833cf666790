"""Whether two summaries can become one."""

import json

from streamer._model.errors import InputError
from streamer._optimize.objectives.log_det import length_of_vectors
from streamer._summary.interface import LiveSummary
from streamer._summary.snapshots.snapshot import StoredSnapshot


def merge_into(summary: LiveSummary, other: StoredSnapshot, name: str = "the other summary") -> None:
    """Raises InputError, and changes nothing, if the settings differ."""
    if differing := summary.problem.differing(other.problem):
        causes = (
            f"{key} is {json.dumps(theirs)} there, and {json.dumps(ours)} here"
            for key, ours, theirs in differing
        )
        raise InputError(f"Cannot merge {name}, which has other settings: {'; '.join(causes)}.")
    if summary.problem.auto_targets and other.contents.elements_seen:
        if summary.problem.window or not (summary.has_targets and _have_same_targets(summary, other)):
            raise InputError(
                f"Cannot merge {name}: each summary found its own targets, and keeps scores against those in "
                "place of vectors. Give every summary the same targets, as a matrix or a file."
            )
    elif summary.problem.auto_targets:
        return
    if summary.problem.compares_elements and summary.width.length:
        ours, theirs = summary.width.length, length_of_vectors(other.contents.kept)
        if theirs not in (None, ours):
            raise InputError(
                f"Cannot merge {name}: its vectors have {theirs:,} entries, and these have {ours:,}."
            )
    summary.merge(other.contents)


def _have_same_targets(summary: LiveSummary, other: StoredSnapshot) -> bool:
    ours, theirs = summary.problem.targets, other.problem.targets
    return ours is not None and theirs is not None and ours.tobytes() == theirs.tobytes()
