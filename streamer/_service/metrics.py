"""Prometheus metrics, read from the service's state at each scrape."""

import time
from collections.abc import Iterator, Mapping
from datetime import datetime

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamer._consumer.status import IngestStatus
from streamer._model.rejections import REASONS
from streamer._service.replica import Replica
from streamer._service.service import Service


class Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        service = self._service
        report = service.consumer_report()
        yield from _process(service, report)
        yield from _queries(service)
        if service.ready.is_set():
            yield from _snapshots(service)
        if report:
            yield from _summary(report, service.settings)
            yield from _consumer(report)
            yield from _upkeep(report)
        if isinstance(service.source, Replica):
            leader = service.source.leader()
            yield _gauge("leader_connected", "1 while the replica reaches its leader.", leader.connected)
            age = time.time() - (leader.synced_at or service.started_at)
            yield _gauge("leader_sync_age_seconds", "Time since the replica was last up to date.", age)


def _process(service: Service, report: IngestStatus | None) -> Iterator[Metric]:
    memory = service.memory()
    cpu = time.process_time() + (report.consumer.cpu_seconds if report else 0)
    both = "of the service and its consumer process together."
    yield GaugeMetricFamily("process_resident_memory_bytes", f"Resident memory {both}", memory.resident_bytes)
    yield CounterMetricFamily("process_cpu_seconds", f"CPU time {both}", cpu)
    yield GaugeMetricFamily("process_start_time_seconds", "When the service started.", service.started_at)
    parts = GaugeMetricFamily("streamer_resident_memory_bytes", "Resident memory.", labels=["process"])
    parts.add_metric(["service"], memory.service_bytes)
    parts.add_metric(["consumer"], memory.consumer_bytes)
    yield parts


def _queries(service: Service) -> Iterator[Metric]:
    yield from service.lanes.seconds.collect()
    heavy = service.lanes.heavy
    yield _gauge("ready", "1 once the service answers queries.", service.ready.is_set())
    yield _gauge("heavy_solves", "Running exact and enumerate solves.", heavy.running)
    yield _counter("heavy_solves_refused", "Solves refused at the limit on running ones.", heavy.refused)
    queued = GaugeMetricFamily("streamer_queued_requests", "Queries that wait for a turn.", labels=["queue"])
    for name, queue in service.lanes.queues.items():
        queued.add_metric([name], queue.waiting)
    yield queued
    refused = sum(queue.refused for queue in service.lanes.queues.values())
    abandoned = sum(queue.abandoned for queue in service.lanes.queues.values())
    yield _counter("queued_requests_refused", "Queries refused at a full or slow queue.", refused)
    yield _counter("queued_requests_abandoned", "Queries dropped since their clients had gone.", abandoned)
    intake = service.lanes.intake
    yield _gauge("request_bytes", "Bytes of the requests that are in flight.", intake.in_flight)
    yield _counter("large_requests_refused", "Requests refused at the limit on those bytes.", intake.refused)


def _snapshots(service: Service) -> Iterator[Metric]:
    entries = service.source.snapshots.entries
    latest = entries[-1].description
    age = time.time() - datetime.fromisoformat(latest["created_at"]).timestamp()
    yield _gauge("snapshot_age_seconds", "Time since the latest snapshot was taken.", max(0, age))
    known = service.age
    text = "Time since answers were last known to reflect the whole topic; +Inf if they never were."
    yield _gauge("answer_age_seconds", text, float("inf") if known is None else known)
    yield _gauge("snapshot_elements", "Elements in the latest snapshot.", latest["size"])
    yield _gauge("snapshots", "Snapshots kept.", len(entries))
    yield _counter("snapshot_loads", "Snapshots loaded for queries.", service.loaded_snapshots.loads)


def _summary(report: IngestStatus, settings: Mapping[str, float]) -> Iterator[Metric]:
    stats, counts = report.summary, report.consumer
    yield _counter("elements", "Valid elements read, repeats included.", counts.elements)
    yield _gauge(
        "summary_elements_seen", "Those that the summary has seen, across restarts.", stats.elements_seen
    )
    yield _counter("elements_over_budget", "Elements that cost more than a budget.", counts.over_budget)
    yield _counter("elements_zero_value", "Elements that are worth nothing.", counts.zero_value)
    yield _gauge("summary_elements", "Distinct elements kept.", stats.size)
    yield _gauge("summary_bytes", "Memory that the summary takes.", stats.bytes)
    yield _gauge("summary_max_bytes", "The cap on the summary's memory.", settings["max_memory"])
    yield _gauge("summary_max_elements", "The cap on the elements kept, or 0.", settings["max_kept"] or 0)
    groups = GaugeMetricFamily("streamer_groups", "Groups, by how they are kept.", labels=["kind"])
    for kind in "whole", "summarised", "shared":
        groups.add_metric([kind], getattr(stats, f"{kind}_groups"))
    yield groups
    yield _gauge("summary_shed", "1 once a cap has made the summary shed state.", bool(stats.shed))
    yield _gauge("guesses", "Guesses in the ladder.", stats.guesses)
    yield _gauge("buckets", "Buckets in all guesses.", stats.buckets)
    allowance = settings["robustness"] if settings["removal_cost"] is None else settings["removal_cost"]
    allowance = 0 if settings["window"] else allowance  # A window has no worst-case guarantee.
    yield _gauge("robustness", "Removals that a fresh summary withstands; for algsize, a cost.", allowance)
    yield _gauge("robustness_left", "What deletions and updates have left of that.", stats.robustness_left)


def _consumer(report: IngestStatus) -> Iterator[Metric]:
    consumer = report.consumer
    lag = float("nan") if report.lag is None else report.lag
    yield _gauge("consumer_lag", "Messages not yet read; NaN while the broker does not answer.", lag)
    yield _gauge("broker_connected", "1 while the topic can be read.", consumer.broker_connected)
    yield _counter("messages", "Messages read.", consumer.messages)
    yield _counter("tombstones", "Deletions read.", consumer.tombstones)
    unmatched = "Tombstones that removed nothing, where keys are not known to spell ids."
    yield _counter("tombstones_unmatched", unmatched, consumer.unmatched_tombstones)
    rejected = CounterMetricFamily(
        "streamer_messages_rejected", "Bad messages and elements that were skipped.", labels=["reason"]
    )
    # Each starts at 0, or Prometheus's increase() would miss the first.
    for reason in sorted({*REASONS, *consumer.rejected}):
        rejected.add_metric([reason], consumer.rejected.get(reason, 0))
    yield rejected
    yield _counter("dead_letters", "Rejections sent to the dead-letter topic.", consumer.dead_letters)
    yield _counter("dead_letter_errors", "Rejections that could not be sent.", consumer.dead_letter_errors)
    yield _counter("gaps_accepted", "Times that lost messages were passed over.", consumer.gaps_accepted)
    if filters := consumer.filters:
        yield _counter("filter_epochs", "Times that filter workers were sent to our offsets.", filters.epochs)
        yield _counter("filter_repeats", "Workers' messages for raw offsets already seen.", filters.repeats)


def _upkeep(report: IngestStatus) -> Iterator[Metric]:
    consumer = report.consumer
    yield _counter("disk_errors", "Failed writes to the state folder.", consumer.disk_errors)
    yield _gauge("disk_writable", "0 while the state folder cannot be written.", consumer.disk_error is None)
    if consumer.checkpoint_at is not None:
        age = max(0, time.time() - consumer.checkpoint_at)
        yield _gauge("checkpoint_age_seconds", "Time since the last checkpoint.", age)
    wear = report.wear
    for name, text, share in [
        ("proved_share", "A plain request's value over its upper bound.", wear.proved),
        ("proved_share_fresh", "The same, when the summary was fresh.", wear.proved_fresh),
        ("wear", "How much of that share is lost.", wear.lost),
    ]:
        yield _gauge(name, f"{text} NaN until measured.", float("nan") if share is None else share)
    if wear.limit is not None:
        yield _gauge(
            "max_wear", "The wear that calls for a rebuild; absent if robustness decides.", wear.limit
        )
    yield _gauge("rebuild_running", "1 while a rebuild runs.", report.rebuild.running)
    yield _gauge("rebuild_progress", "How far the rebuild is, from 0 to 1.", report.rebuild.progress)
    yield _counter("rebuilds", "Rebuilds that were swapped in.", report.rebuild.completed)


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"streamer_{name}", text, float(value))


def _counter(name: str, text: str, value: float) -> Metric:
    return CounterMetricFamily(f"streamer_{name}", text, value)
