"""Probes, status and metrics, and what filter workers poll."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from prometheus_client import generate_latest

from streamer._service.documents import Probe, Status
from streamer._service.errors import ApiError
from streamer._service.metrics import Metrics
from streamer._service.schema import content, documented, json_response
from streamer._service.service import ready_service_of, service_of

router = APIRouter(tags=["operations"])

Known = Annotated[str, Query(max_length=100, description="The `tag` of the state that the worker has.")]
Epoch = Annotated[str, Query(max_length=100, description="While this epoch lasts, the body is empty.")]
MaxLag = Annotated[
    int | None, Query(ge=0, description="Also fail while more messages than this are not yet in answers.")
]
Lagging = Annotated[str, Query(max_length=100, description="The snapshot that `max_lag` is about.")]
_FILE = "application/octet-stream"
_PROBED = documented(200, content(Probe), 503, guarded=False)


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", **_PROBED)
async def check_health(request: Request) -> Response:
    """Fails once the consumer has died or hangs. A broker that is down does not count."""
    service_of(request).check_health()
    return json_response(Probe())


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", **documented(200, content(Probe), 422, 503, guarded=False))
async def check_readiness(request: Request, max_lag: MaxLag = None, snapshot: Lagging = "latest") -> Response:
    """Passes once the kernels are compiled and a snapshot is loaded, and while the service is healthy."""
    service = ready_service_of(request)
    service.check_health()
    if max_lag is not None:
        await service.check_lag(max_lag, snapshot)
    return json_response(Probe())


@router.get("/v1/status", **documented(200, content(Status)))
async def read_status(request: Request) -> Response:
    """Settings, lag, memory, the ladder with its partitions and buckets, and recent rejections."""
    service = ready_service_of(request)
    status = service.status()
    await service.loaded_snapshots.settle()
    return json_response(status)


@router.get("/metrics", **documented(200, content(str, "text/plain")))
async def read_metrics(request: Request) -> Response:
    """Prometheus's text format."""
    text = generate_latest(Metrics(service_of(request)))
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")


@router.get("/v1/filter-state", **documented(200, {"content": {_FILE: {}}}, 409, 422, 429))
async def read_filter_state(request: Request, known: Known = "", epoch: Epoch = "") -> Response:
    """The live ladder, and the raw topic's offsets that it has seen. Only with `--raw-topic`."""
    service = ready_service_of(request)
    ingest = service.ingest()
    if ingest.settings.filtered_topic is None:
        raise ApiError(409, "This service takes no filter workers. Start it with --raw-topic.")
    return Response(await service.waiting.run(lambda: ingest.filter_state(known, epoch)), media_type=_FILE)
