"""Finds what is wrong in a cluster. A client's own error is mostly a timeout, and names no broker."""

from contextlib import suppress
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from streamer._kafka.connection import check_connection, connect, explain
from streamer._kafka.private_api import connection_error
from streamer._kafka.settings import KafkaSettings
from streamer._kafka.topics import topic_configs
from streamer._model.errors import BrokerError, BrokerRefused
from streamer._model.wording import counted

_PATIENCE_MS = 1000
# A question goes to any broker, and one that has just died is still listed.
_ATTEMPTS = 4


def diagnose(error: Exception, settings: KafkaSettings, topic: str, *, writing: bool = True) -> BrokerError:
    """Return what the cluster shows to be wrong with the topic, or else the error in words."""
    plain = error if isinstance(error, BrokerError) else explain(error, settings)
    if isinstance(plain, BrokerRefused):
        return plain
    try:
        check_connection(settings, _PATIENCE_MS / 1000)
    except BrokerError as unreachable:
        return plain if plain is error else unreachable
    patience = {"bootstrap_timeout_ms": _PATIENCE_MS, "request_timeout_ms": _PATIENCE_MS}
    with suppress(KafkaError), connect(KafkaAdminClient, settings, **patience) as admin:
        for _ in range(_ATTEMPTS):
            with suppress(KafkaError):
                if trouble := _trouble(admin, settings, topic, writing):
                    return BrokerError(f"Kafka at {settings.bootstrap_servers} answers, but {trouble}")
                break
    return plain


def _trouble(admin: Any, settings: KafkaSettings, topic: str, writing: bool) -> str | None:
    partitions = admin.describe_topics([topic])[0]["partitions"] or []

    def named(partition: Any) -> str:
        return f"partition {partition['partition_index']} of {topic}"

    for partition in partitions:
        if partition["leader_id"] < 0:
            holders = " and ".join(f"broker {node}" for node in partition["replica_nodes"])
            return f"{named(partition)} has no leader. Its replicas, on {holders}, are down or out of sync."
    for broker in admin.describe_cluster()["brokers"]:
        host, node = broker["host"], broker["broker_id"]
        address = f"[{host}]:{broker['port']}" if ":" in host else f"{host}:{broker['port']}"
        # The cluster has moved on from a fenced broker, so that one is no cause.
        if not broker.get("is_fenced") and connection_error(
            address, settings.client_options(), _PATIENCE_MS / 1000
        ):
            led = [named(partition) for partition in partitions if partition["leader_id"] == node]
            return (
                f"its broker {node} at {address}{f', which leads {led[0]},' if led else ''} does not. "
                "That broker is down, or advertises an address that cannot be reached from here."
            )
    needed = int(topic_configs(admin, topic).get("min.insync.replicas") or 1) if writing else 0
    for partition in partitions:
        if len(in_sync := partition["isr_nodes"]) < needed:
            have = counted(len(in_sync), "replica")
            return f"{named(partition)} has {have} in sync, and min.insync.replicas is {needed}."
    return None
