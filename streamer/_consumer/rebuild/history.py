"""Whether the topic still holds all that a rebuild needs."""

from contextlib import suppress

from kafka.errors import KafkaError

from streamer._consumer.persistence.changed_settings import refusal
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import ConsumerState
from streamer._kafka.connection import admin_client
from streamer._kafka.probe import TopicProbe, TopicView
from streamer._model.errors import BrokerError, InputError

_CONNECT_SECONDS = 3.0


def lost_history(settings: IngestSettings, live: ConsumerState, view: TopicView | None) -> str | None:
    """Return what is missing, if anything. Without a view, only what the state itself knows."""
    if live.missing_history or view is None:
        return live.missing_history
    for partition, start in view.starts.items():
        if start > 0 and not live.expiry.covers(view, partition, settings.problem.window):
            return f"retention has taken partition {partition}'s messages before offset {start}"
    return None


def check_rebuild(settings: IngestSettings, state: ConsumerState) -> None:
    """Refuse changed settings before anything is written. With the broker away, that has to wait."""
    stored, view, cause = state.summary.problem, None, None
    if settings.filtered_topic:
        stored.refuse_workers("--raw-topic while the earlier settings answer")
    if settings.embedded:
        cause = "the embedded broker lost its messages when the service stopped"
    else:
        with (
            suppress(BrokerError, KafkaError, OSError),
            admin_client(settings.kafka, _CONNECT_SECONDS) as admin,
        ):
            view = TopicProbe(admin, settings.topic).look()
            if view is None or state.topic != settings.topic or state.topic_id not in ("", view.topic_id):
                cause = f"the topic {state.topic} that the summary was made from is gone"
    if state.summary.elements_seen and (cause := cause or lost_history(settings, state, view)):
        changes = settings.problem.differences(stored)
        raise refused_change(settings, changes, f"Cannot rebuild, as {cause}.")


def refused_change(settings: IngestSettings, changes: list[str], reason: str) -> InputError:
    return refusal(changes, settings.state_dir, f"{reason} The summary stays as it is. ")
