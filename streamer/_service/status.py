"""What the service says about itself."""

import time
from dataclasses import fields, replace
from typing import Any

import psutil

from streamer._ingest.process.client import Ingest
from streamer._service.documents import Consumer, Memory, Status, listed
from streamer._service.service import Service
from streamer._snapshots.folder import Entry


def status_of(service: Service, latest: Entry) -> Status:
    source = service.source
    common = Status(
        role="primary",
        time=time.time(),
        started_at=service.started_at,
        settings=service.settings,
        memory=memory_of(service),
        snapshot=listed(latest),
        deleted_since_snapshot=len(latest.deleted),
    )
    if not isinstance(source, Ingest):
        return replace(common, role="replica", leader=source.leader())
    report = source.status()
    known: dict[str, Any] = dict(
        vars(report),
        bootstrap_servers=source.settings.kafka.bootstrap_servers,
        topic=source.settings.topic,
        group=source.settings.group_id,
    )
    return replace(
        common,
        summary=report.stats,
        capacity=report.capacity,
        ladder=report.layout,
        lag=report.lag,
        consumer=Consumer(**{field.name: known[field.name] for field in fields(Consumer)}),
        rebuild=report.rebuild,
        recent_rejections=report.recent_rejections,
    )


def memory_of(service: Service) -> Memory:
    own = psutil.Process().memory_info().rss
    report = service.consumer_report()
    consumer = report.resident_bytes if report else 0
    return Memory(resident_bytes=own + consumer, service_bytes=own, consumer_bytes=consumer)
