"""Checks that the topic goes on where the state left off."""

import logging

from streamer._consumer.deletions.kept_offsets import KeptOffsets
from streamer._consumer.deletions.pending import PendingDeletions
from streamer._consumer.errors import HistoryLost
from streamer._consumer.expiry import Expiry
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import ConsumerState
from streamer._kafka.probe import TopicView

log = logging.getLogger(__name__)


def line_up(settings: IngestSettings, state: ConsumerState, view: TopicView) -> bool:
    """Give the state an offset in every partition. Return True if that took accepting a gap.

    The view must be newer than the state's last message.
    """
    cause = None
    if not state.offsets:
        # What was gone before the summary began is no more missed by a rebuild than by the summary.
        state.offsets, state.expiry = dict(view.starts), Expiry([(0.0, view.starts)])
    elif settings.embedded and view.topic_id != state.topic_id:
        if state.summary.elements_seen:
            state.missing_history = "the embedded broker lost its messages when the service restarted"
        _start_over(state, view)
    elif cause := _made_anew(settings, state, view):
        _accept_gap(settings, state, cause)
        _start_over(state, view)
    else:
        offsets = {partition: state.offsets.get(partition, 0) for partition in view.starts}
        window = state.summary.problem.window
        needed = {p: at for p, at in offsets.items() if not state.expiry.covers(view, p, window)}
        if cause := _expired(settings.topic, needed, view):
            _accept_gap(settings, state, cause)
        state.leader_epochs = {
            p: e for p, e in state.leader_epochs.items() if offsets.get(p, -1) >= view.starts.get(p, 0)
        }
        state.offsets = {partition: max(at, view.starts[partition]) for partition, at in offsets.items()}
    state.topic, state.topic_id = settings.topic, view.topic_id
    return cause is not None


def rewind(settings: IngestSettings, state: ConsumerState, diverged: dict[int, int | None]) -> None:
    """Go back to where each partition's log now differs from what was read, if the broker knows where."""
    partitions = ", ".join(map(str, sorted(diverged)))
    cause = (
        f"the topic {state.topic} was truncated: partition {partitions} lost messages that were already read"
    )
    _accept_gap(settings, state, cause)
    state.offsets = state.offsets | {partition: at for partition, at in diverged.items() if at is not None}
    state.leader_epochs = state.leader_epochs | dict.fromkeys(diverged, -1)


def _accept_gap(settings: IngestSettings, state: ConsumerState, cause: str) -> None:
    if not settings.accept_gaps:
        raise HistoryLost(
            f"Stopping, because {cause}. Pass --accept-gaps to keep the summary and go on with what the "
            "topic holds now, or start afresh in another --state-dir."
        )
    log.warning("Going on, as --accept-gaps allows, although %s.", cause)
    state.missing_history = cause


def _start_over(state: ConsumerState, view: TopicView) -> None:
    state.offsets, state.pending, state.kept_offsets = dict(view.starts), PendingDeletions(), KeptOffsets()
    state.leader_epochs, state.expiry = {}, Expiry()
    if state.rows:
        state.rows.truncation = None


def _made_anew(settings: IngestSettings, state: ConsumerState, view: TopicView) -> str | None:
    topic = settings.topic
    if state.topic != topic:
        return f"the summary was made from the topic {state.topic}, not {topic}"
    if state.topic_id not in ("", view.topic_id):
        return (
            f"the topic {topic} was deleted and made anew (its id is {view.topic_id}, not {state.topic_id})"
        )
    for partition, offset in state.offsets.items():
        if offset > (end := view.ends.get(partition, 0)):
            return (
                f"the topic {topic} was truncated or made anew: partition {partition} ends at offset {end}, "
                f"and the summary has read up to {offset}"
            )
    return None


def _expired(topic: str, offsets: dict[int, int], view: TopicView) -> str | None:
    lost = [
        f"{offset} to {view.starts[partition] - 1} of partition {partition}"
        for partition, offset in offsets.items()
        if offset < view.starts[partition]
    ]
    if not lost:
        return None
    return f"the topic {topic} lost unread messages to retention: offsets {', '.join(lost[:8])}"
