"""Liveness and readiness."""

from fastapi import APIRouter, Request, Response

from streamer._service.documents import Probe
from streamer._service.schema import content, documented, json_response
from streamer._service.service import ready_service_of, service_of

router = APIRouter(tags=["operations"])
_RESPONSES = documented(200, content(Probe), 503, guarded=False)


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", **_RESPONSES)
async def check_health(request: Request) -> Response:
    """Fails once the consumer has died or hangs. A broker that is down does not count."""
    service_of(request).check_health()
    return json_response(Probe())


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", **_RESPONSES)
async def check_readiness(request: Request) -> Response:
    """Passes once the kernels are compiled and a snapshot is loaded, and while the service is healthy."""
    ready_service_of(request).check_health()
    return json_response(Probe())
