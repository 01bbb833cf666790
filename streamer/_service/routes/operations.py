"""Status and metrics."""

from fastapi import APIRouter, Request, Response
from prometheus_client import generate_latest

from streamer._service.documents import Status
from streamer._service.metrics import Metrics
from streamer._service.schema import content, documented, json_response
from streamer._service.service import ready_service_of, service_of
from streamer._service.status import status_of

router = APIRouter(tags=["operations"])


@router.get("/v1/status", **documented(200, content(Status)))
async def read_status(request: Request) -> Response:
    """Settings, lag, memory, the ladder with its partitions and buckets, and recent rejections."""
    service = ready_service_of(request)
    status = status_of(service, service.source.snapshots.entry())
    await service.recoveries.settle()
    return json_response(status)


@router.get("/metrics", **documented(200, content(str, "text/plain")))
async def read_metrics(request: Request) -> Response:
    """Prometheus's text format."""
    text = generate_latest(Metrics(service_of(request)))
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")
