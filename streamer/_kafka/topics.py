"""Finding a topic, and creating it if it is missing."""

import logging
from contextlib import suppress
from typing import Any, NamedTuple

from kafka import errors
from kafka.admin import ConfigResource

from streamer._kafka.connection import CONNECT_SECONDS, admin_client
from streamer._kafka.retention import Retention, retention_configs
from streamer._kafka.settings import KafkaSettings, check_topic_name
from streamer._model.limits import MAX_ID_BYTES, MAX_MESSAGE_BYTES

log = logging.getLogger("streamer.topics")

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
    settings: KafkaSettings,
    topic: str,
    *,
    partitions: int = 1,
    retention: str = "broker",
    timeout: float = CONNECT_SECONDS,
) -> Topic:
    """Describe the topic, after creating it if need be. `partitions` and `retention` are for a new one."""
    check_topic_name(topic)
    wanted = retention_configs(retention)
    with admin_client(settings, timeout) as admin:
        created = False
        if not _partition_count(admin, topic):
            created = _create(admin, topic, partitions, wanted)
            admin.wait_for_topics([topic], timeout_ms=max(timeout, CONNECT_SECONDS) * 1000)
        configs = topic_configs(admin, topic)
        if created:
            _report_new(admin, topic, configs)
        compacted = Retention.of(configs).compacted
        if retention == "compact" and configs and not compacted:
            log.warning(
                "The retention compact has no effect: the topic %s has cleanup.policy=%s. Use a new topic.",
                *(topic, configs.get("cleanup.policy")),
            )
        limit = configs.get("max.message.bytes")
        return Topic(_partition_count(admin, topic), int(limit) if limit else None, compacted)


def _partition_count(admin: Any, topic: str) -> int:
    (description,) = admin.describe_topics([topic])
    error = errors.for_code(description["error_code"])
    if issubclass(error, errors.AuthorizationError):
        raise error(topic)
    return len(description["partitions"] or ())


def _create(admin: Any, topic: str, partitions: int, retention: dict[str, str]) -> bool:
    layout = {"num_partitions": partitions, "replication_factor": _BROKERS_DEFAULT}
    # Kafka's default of 1 MiB would refuse elements that are within our limits.
    size = {"max.message.bytes": str(LARGEST_RECORD_BYTES)}
    try:
        for configs in size | retention, retention, size:
            with suppress(errors.PolicyViolationError):  # Hosted clusters cap the size or the retention.
                admin.create_topics({topic: layout | {"configs": configs}})
                return True
        admin.create_topics({topic: layout})
    except errors.TopicAlreadyExistsError:  # A service and a producer often start together.
        return False
    return True


def _report_new(admin: Any, topic: str, configs: dict[str, str | None]) -> None:
    retention = Retention.of(configs)
    if retention.limit:
        fate = f"drops messages {retention.limit}"
    elif retention.compacted:
        fate = "is compacted: it keeps each id's last version"
    else:
        fate = "keeps its messages for ever" if configs else "has a retention that the broker does not tell"
    log.info("Created the topic %s, which %s.", topic, fate)
    with suppress(errors.KafkaError):
        partitions = admin.describe_topics([topic])[0]["partitions"]
        brokers = len(admin.describe_cluster()["brokers"])
        if brokers > 1 and any(len(partition["replica_nodes"]) == 1 for partition in partitions):
            log.warning(
                "The new topic %s has one replica, on a cluster of %d brokers, so it is lost with one disk. "
                "Create it yourself with more, or raise the cluster's default.replication.factor.",
                *(topic, brokers),
            )


def topic_configs(admin: Any, topic: str) -> dict[str, str | None]:
    """An answer of "not allowed" reads as no settings at all."""
    found = admin.describe_configs([ConfigResource("topic", topic)], config_filter="all")
    return {name: config["value"] for name, config in found.get("topic", {}).get(topic, {}).items()}
