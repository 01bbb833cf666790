"""What becomes of a state that was made with other settings than the service has now."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from streamer._model.errors import InputError
from streamer._model.problem import Problem

log = logging.getLogger(__name__)


def settings_to_go_on_with(problem: Problem, stored: Problem, place: Path, may_differ: bool) -> Problem:
    """Return the settings that the stored summary opens with. With `may_differ`, they may be its own."""
    if not (changes := (fitted := as_stored(problem, stored)).differences(stored)):
        return fitted
    if not may_differ:
        raise refusal(changes, place, "Pass --rebuild-on-change to make it anew from the topic. ")
    is_custom = stored.objective == "custom"
    if is_custom and problem.function is None:
        raise refusal(changes, place, "It cannot answer during a rebuild without its --function. ")
    return replace(stored, function=problem.function if is_custom else None, threads=problem.threads)


def as_stored(problem: Problem, stored: Problem) -> Problem:
    """The first release read no names of targets, so weights by name had no effect on what it stored.

    Its summary goes on in that way, since what it dropped was judged without them.
    """
    if stored.target_names is not None or problem.weights_by_label == problem.label_weights:
        return problem
    unnamed = replace(problem, target_names=None)
    if unnamed.differences(stored):
        return problem
    log.warning(
        "This summary is from a release that ignored the names of targets, and --label-weights by those "
        "names. It goes on so until it is rebuilt: run `streamer rebuild`, or pass --rebuild-on-change."
    )
    return unnamed


def refusal(changes: Sequence[str], place: Path, advice: str) -> InputError:
    return InputError(
        f"{place} was made with other settings: {'; '.join(changes)}. {advice}"
        "You can go back to those settings, or start afresh in another --state-dir."
    )
