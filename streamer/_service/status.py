"""What the service says about itself."""

import time
from dataclasses import replace

import msgspec
import psutil

from streamer._ingest.process.client import Ingest
from streamer._service.documents import Memory, Status, listed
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
    return replace(common, **msgspec.structs.asdict(source.status()))


def memory_of(service: Service) -> Memory:
    own = psutil.Process().memory_info().rss
    report = service.consumer_report()
    consumer = report.consumer.resident_bytes if report else 0
    return Memory(resident_bytes=own + consumer, service_bytes=own, consumer_bytes=consumer)
