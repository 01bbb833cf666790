"""Finding a topic, and creating it if it is missing."""

from contextlib import suppress
from typing import Any, NamedTuple

from kafka import errors
from kafka.admin import ConfigResource

from producers._kafka.connection import CONNECT_SECONDS, admin_client
from producers._kafka.settings import KafkaSettings, check_topic_name
from producers._model.limits import MAX_ID_BYTES, MAX_MESSAGE_BYTES

RECORD_OVERHEAD_BYTES = 128
"""Kafka's size limit also counts the headers of a record and of its record batch, which take under 100."""

LARGEST_RECORD_BYTES = MAX_MESSAGE_BYTES + MAX_ID_BYTES + RECORD_OVERHEAD_BYTES
_BROKERS_DEFAULT = -1


class Topic(NamedTuple):
    """`max_message_bytes` is None where the broker does not say, or this user may not ask."""

    partitions: int
    max_message_bytes: int | None
    compacted: bool


def ensure_topic(
    settings: KafkaSettings, topic: str, *, partitions: int = 1, timeout: float = CONNECT_SECONDS
) -> Topic:
    """Describe the topic, after creating it if need be. `partitions` applies only to a new one."""
    check_topic_name(topic)
    with admin_client(settings, timeout) as admin:
        if not _partition_count(admin, topic):
            _create(admin, topic, partitions)
            admin.wait_for_topics([topic], timeout_ms=max(timeout, CONNECT_SECONDS) * 1000)
        configs = topic_configs(admin, topic)
        limit = configs.get("max.message.bytes")
        compacted = "compact" in (configs.get("cleanup.policy") or "")
        return Topic(_partition_count(admin, topic), int(limit) if limit else None, compacted)


def _partition_count(admin: Any, topic: str) -> int:
    (description,) = admin.describe_topics([topic])
    error = errors.for_code(description["error_code"])
    if issubclass(error, errors.AuthorizationError):
        raise error(topic)
    return len(description["partitions"] or ())


def _create(admin: Any, topic: str, partitions: int) -> None:
    options = {
        "num_partitions": partitions,
        "replication_factor": _BROKERS_DEFAULT,
        # Kafka's default of 1 MiB would refuse elements that are within our limits.
        "configs": {"max.message.bytes": str(LARGEST_RECORD_BYTES)},
    }
    with suppress(errors.TopicAlreadyExistsError):  # a service and a producer often start together
        try:
            admin.create_topics({topic: options})
        except errors.PolicyViolationError:  # hosted clusters cap the message size
            admin.create_topics({topic: options | {"configs": {}}})


def topic_configs(admin: Any, topic: str) -> dict[str, str | None]:
    """An answer of "not allowed" reads as no settings at all."""
    found = admin.describe_configs([ConfigResource("topic", topic)], config_filter="all")
    return {name: config["value"] for name, config in found.get("topic", {}).get(topic, {}).items()}
