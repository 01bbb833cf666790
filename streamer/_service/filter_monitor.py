"""The worker's probes and metrics."""

import threading
import time
from collections.abc import Iterator

import uvicorn
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from streamer._consumer.filter_worker.worker import Worker
from streamer._service.access import Guard
from streamer._service.declared_metrics import Declared, collected
from streamer._service.errors import RETRY_SOON, ApiError
from streamer._service.protocol import Protocol
from streamer._service.settings import HttpSettings, listen, url_of


def start_monitor(worker: Worker, settings: HttpSettings) -> str:
    """Serve from a thread until the process ends, and return the URL."""
    listener = listen(settings.listen)
    app = Guard(_app(worker), settings)
    config = uvicorn.Config(
        app, lifespan="off", ws="none", http=Protocol, log_config=None, access_log=False, server_header=False
    )
    threading.Thread(target=uvicorn.Server(config).run, args=[[listener]], name="http", daemon=True).start()
    return url_of(settings.listen.host, listener.getsockname()[1])


def _app(worker: Worker) -> Starlette:
    registry = CollectorRegistry()
    registry.register(_Metrics(worker))
    ProcessCollector(registry=registry)

    async def health(request: Request) -> Response:
        return _verdict(worker.healthy, "The worker hangs.")

    async def readiness(request: Request) -> Response:
        lacks = "the service's summary" if worker.follower.latest is None else "the broker"
        return _verdict(worker.healthy and worker.in_session, f"The worker waits for {lacks}.")

    async def metrics(request: Request) -> Response:
        return Response(generate_latest(registry), media_type="text/plain; version=0.0.4; charset=utf-8")

    return Starlette(
        routes=[Route("/healthz", health), Route("/readyz", readiness), Route("/metrics", metrics)]
    )


def _verdict(passes: bool, otherwise: str) -> Response:
    return (
        JSONResponse({"status": "ok"}) if passes else ApiError(503, otherwise, headers=RETRY_SOON).response()
    )


class _Metrics(Collector):
    def __init__(self, worker: Worker) -> None:
        self._worker = worker

    def collect(self) -> Iterator[Metric]:
        return collected(FILTER_WORKER, self._worker)


def _state_age(worker: Worker) -> float:
    latest = worker.follower.latest
    return float("nan") if latest is None else time.monotonic() - latest.asked_at


FILTER_WORKER: list[Declared[Worker]] = [
    Declared("streamer_filter_messages_total", "Raw messages read.", lambda w: w.counts.messages),
    Declared("streamer_filter_elements_total", "Valid elements read.", lambda w: w.counts.elements),
    Declared(
        "streamer_filter_forwarded_elements_total", "Elements that passed.", lambda w: w.counts.forwarded
    ),
    Declared(
        "streamer_filter_broker_errors_total",
        "Times that a fault of the broker made the worker rejoin its group.",
        lambda w: w.broker_errors,
    ),
    Declared(
        "streamer_filter_partitions", "Raw partitions that this worker has.", lambda w: w.counts.partitions
    ),
    Declared(
        "streamer_filter_waiting_partitions",
        "Partitions that wait for a newer copy of the summary.",
        lambda w: w.counts.waiting,
    ),
    Declared(
        "streamer_filter_service_connected", "1 while the service answers.", lambda w: w.follower.connected
    ),
    Declared(
        "streamer_filter_state_age_seconds",
        "Time since the copy of the summary was fetched; NaN before the first.",
        _state_age,
    ),
]
