"""The service's Prometheus metrics, read from its state at each scrape."""

import math
import time
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from streamer._consumer.status import IngestStatus
from streamer._model.rejections import REASONS
from streamer._service.declared_metrics import Declared, collected
from streamer._service.documents import Memory
from streamer._service.replica import Replica
from streamer._service.service import Service


class Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        service, report = self._service, self._service.consumer_report()
        cpu_seconds = time.process_time() + (report.consumer.cpu_seconds if report else 0)
        yield from collected(PROCESSES, _Usage(service.memory(), cpu_seconds, service.started_at))
        yield from service.lanes.seconds.collect()
        yield from collected(QUERIES, service)
        if service.ready.is_set():
            yield from collected(SNAPSHOTS, service)
        if report:
            yield from collected(LIMITS, service.settings)
            yield from collected([*SUMMARY, *TOPIC, *UPKEEP], report)
        if isinstance(service.source, Replica):
            leader = service.source.leader()
            yield from collected(REPLICA, _Link(leader.connected, leader.synced_at or service.started_at))


class _Usage(NamedTuple):
    memory: Memory
    cpu_seconds: float
    started_at: float


class _Link(NamedTuple):
    connected: bool
    synced_at: float


def _since(moment: float | None) -> float | None:
    return None if moment is None else max(0, time.time() - moment)


def _or(unknown: float, value: float | None) -> float:
    return unknown if value is None else value


def _latest(service: Service) -> Mapping[str, Any]:
    return service.source.snapshots.entries[-1].description


def _allowance(settings: Mapping[str, Any]) -> float:
    """A window has no worst-case guarantee."""
    return 0 if settings["window"] else _or(settings["robustness"], settings["removal_cost"])


def _rejections(report: IngestStatus) -> dict[str, float]:
    """Each reason starts at 0, or Prometheus's increase() would miss the first."""
    return dict(sorted((dict.fromkeys(REASONS, 0) | dict(report.consumer.rejected)).items()))


PROCESSES: list[Declared[_Usage]] = [
    Declared(
        "process_resident_memory_bytes",
        "Resident memory of the service and its consumer process together.",
        lambda usage: usage.memory.resident_bytes,
    ),
    Declared(
        "streamer_resident_memory_bytes",
        "Resident memory of each of the two.",
        lambda usage: {"service": usage.memory.service_bytes, "consumer": usage.memory.consumer_bytes},
        "process",
    ),
    Declared("process_cpu_seconds_total", "CPU time of the two together.", lambda usage: usage.cpu_seconds),
    Declared("process_start_time_seconds", "When the service started.", lambda usage: usage.started_at),
]
QUERIES: list[Declared[Service]] = [
    Declared("streamer_ready", "1 once the service answers queries.", lambda s: s.ready.is_set()),
    Declared("streamer_heavy_solves", "Running exact and enumerate solves.", lambda s: s.lanes.heavy.running),
    Declared(
        "streamer_heavy_solves_refused_total",
        "Solves refused at the limit on running ones.",
        lambda s: s.lanes.heavy.refused,
    ),
    Declared(
        "streamer_queued_requests",
        "Queries that wait for a turn.",
        lambda s: {name: queue.waiting for name, queue in s.lanes.queues.items()},
        "queue",
    ),
    Declared(
        "streamer_queued_requests_refused_total",
        "Queries refused at a full or slow queue.",
        lambda s: sum(queue.refused for queue in s.lanes.queues.values()),
    ),
    Declared(
        "streamer_queued_requests_abandoned_total",
        "Queries dropped since their clients had gone.",
        lambda s: sum(queue.abandoned for queue in s.lanes.queues.values()),
    ),
    Declared(
        "streamer_request_bytes", "Bytes of the requests in flight.", lambda s: s.lanes.intake.in_flight
    ),
    Declared(
        "streamer_large_requests_refused_total",
        "Requests refused at the limit on those bytes.",
        lambda s: s.lanes.intake.refused,
    ),
]
SNAPSHOTS: list[Declared[Service]] = [
    Declared(
        "streamer_answer_age_seconds",
        "Time since answers were last known to reflect the whole topic; +Inf if they never were.",
        lambda s: _or(math.inf, s.age),
    ),
    Declared(
        "streamer_snapshot_age_seconds",
        "Time since the latest snapshot was taken. It grows while the topic is quiet.",
        lambda s: _since(datetime.fromisoformat(_latest(s)["created_at"]).timestamp()),
    ),
    Declared("streamer_snapshot_elements", "Elements in the latest snapshot.", lambda s: _latest(s)["size"]),
    Declared("streamer_snapshots", "Snapshots kept.", lambda s: len(s.source.snapshots.entries)),
    Declared(
        "streamer_snapshot_loads_total", "Snapshots loaded for queries.", lambda s: s.loaded_snapshots.loads
    ),
]
LIMITS: list[Declared[dict[str, Any]]] = [
    Declared("streamer_summary_max_bytes", "The cap on the summary's memory.", lambda s: s["max_memory"]),
    Declared(
        "streamer_summary_max_elements", "The cap on the elements kept, or 0.", lambda s: s["max_kept"] or 0
    ),
    Declared(
        "streamer_robustness", "Removals that a fresh summary withstands; for algsize, a cost.", _allowance
    ),
]
SUMMARY: list[Declared[IngestStatus]] = [
    Declared(
        "streamer_robustness_left",
        "What deletions and updates have left of the robustness.",
        lambda r: r.summary.robustness_left,
    ),
    Declared("streamer_summary_elements", "Distinct elements kept.", lambda r: r.summary.size),
    Declared(
        "streamer_summary_elements_seen",
        "Valid elements that the summary has seen, across restarts.",
        lambda r: r.summary.elements_seen,
    ),
    Declared("streamer_summary_bytes", "Memory that the summary takes.", lambda r: r.summary.bytes),
    Declared(
        "streamer_summary_shed",
        "1 once a cap has made the summary give up elements.",
        lambda r: bool(r.summary.shed),
    ),
    Declared(
        "streamer_groups",
        "Groups, by how they are kept: whole, summarised or shared.",
        lambda r: {kind: getattr(r.summary, f"{kind}_groups") for kind in ("whole", "summarised", "shared")},
        "kind",
    ),
    Declared("streamer_guesses", "The algorithm's guesses of the best value.", lambda r: r.summary.guesses),
    Declared("streamer_buckets", "The algorithm's buckets, in all guesses.", lambda r: r.summary.buckets),
]
TOPIC: list[Declared[IngestStatus]] = [
    Declared(
        "streamer_consumer_lag",
        "Messages not yet read; NaN while the broker does not answer.",
        lambda r: _or(math.nan, r.lag),
    ),
    Declared(
        "streamer_broker_connected", "1 while the topic can be read.", lambda r: r.consumer.broker_connected
    ),
    Declared("streamer_messages_total", "Messages read.", lambda r: r.consumer.messages),
    Declared("streamer_elements_total", "Valid elements read, repeats too.", lambda r: r.consumer.elements),
    Declared(
        "streamer_elements_over_budget_total",
        "Elements that cost more than a budget.",
        lambda r: r.consumer.over_budget,
    ),
    Declared(
        "streamer_elements_zero_value_total",
        "Elements that are worth nothing.",
        lambda r: r.consumer.zero_value,
    ),
    Declared("streamer_tombstones_total", "Deletions read.", lambda r: r.consumer.tombstones),
    Declared(
        "streamer_tombstones_unmatched_total",
        "Tombstones that removed nothing, where keys are not known to spell ids.",
        lambda r: r.consumer.unmatched_tombstones,
    ),
    Declared(
        "streamer_messages_rejected_total",
        "Bad messages and elements that were skipped.",
        _rejections,
        "reason",
    ),
    Declared(
        "streamer_dead_letters_total",
        "Rejections sent to the dead-letter topic.",
        lambda r: r.consumer.dead_letters,
    ),
    Declared(
        "streamer_dead_letter_errors_total",
        "Rejections that could not be sent.",
        lambda r: r.consumer.dead_letter_errors,
    ),
    Declared(
        "streamer_gaps_accepted_total",
        "Times that lost messages were passed over.",
        lambda r: r.consumer.gaps_accepted,
    ),
    Declared(
        "streamer_filter_epochs_total",
        "Times that filter workers were sent back to the service's offsets.",
        lambda r: r.consumer.filters.epochs if r.consumer.filters else None,
    ),
    Declared(
        "streamer_filter_repeats_total",
        "Filter workers' messages for raw offsets that were already read.",
        lambda r: r.consumer.filters.repeats if r.consumer.filters else None,
    ),
]
UPKEEP: list[Declared[IngestStatus]] = [
    Declared(
        "streamer_disk_writable",
        "0 while the state folder cannot be written.",
        lambda r: r.consumer.disk_error is None,
    ),
    Declared(
        "streamer_disk_errors_total", "Failed writes to the state folder.", lambda r: r.consumer.disk_errors
    ),
    Declared(
        "streamer_checkpoint_age_seconds",
        "Time since the last checkpoint.",
        lambda r: _since(r.consumer.checkpoint_at),
    ),
    Declared(
        "streamer_proved_share",
        "A plain request's value over its upper bound. NaN until measured.",
        lambda r: _or(math.nan, r.wear.proved),
    ),
    Declared(
        "streamer_proved_share_fresh",
        "The proved share when the summary was fresh. NaN until measured.",
        lambda r: _or(math.nan, r.wear.proved_fresh),
    ),
    Declared(
        "streamer_wear",
        "How much of the fresh share is lost. NaN until measured.",
        lambda r: _or(math.nan, r.wear.lost),
    ),
    Declared(
        "streamer_max_wear",
        "The wear that calls for a rebuild; absent if robustness decides.",
        lambda r: r.wear.limit,
    ),
    Declared("streamer_rebuild_running", "1 while a rebuild runs.", lambda r: r.rebuild.running),
    Declared(
        "streamer_rebuild_progress", "How far the rebuild is, from 0 to 1.", lambda r: r.rebuild.progress
    ),
    Declared("streamer_rebuilds_total", "Rebuilds that were swapped in.", lambda r: r.rebuild.completed),
]
REPLICA: list[Declared[_Link]] = [
    Declared(
        "streamer_leader_connected", "1 while the replica reaches its leader.", lambda link: link.connected
    ),
    Declared(
        "streamer_leader_sync_age_seconds",
        "Time since the replica was last up to date.",
        lambda link: _since(link.synced_at),
    ),
]
