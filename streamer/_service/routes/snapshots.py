"""Taking, listing and downloading snapshots."""

import asyncio
import hashlib
import time
from typing import Annotated

import msgspec
from fastapi import APIRouter, Path, Query, Request, Response

from streamer._service import ages
from streamer._service.documents import ListedSnapshot, Manifest, listed
from streamer._service.limits import DEFAULT_WAIT_SECONDS, MAX_WAIT_SECONDS
from streamer._service.schema import content, documented, json_response
from streamer._service.service import Service, ready_service_of, service_of
from streamer._summary.snapshots.folder import Entry

router = APIRouter(tags=["snapshots"])

Id = Annotated[str, Path(description="A snapshot's id, or `latest`.", examples=["latest"])]
Timeout = Annotated[float, Query(ge=0, le=MAX_WAIT_SECONDS, description="Seconds to wait for the consumer.")]
_FILE = "application/octet-stream"


@router.post("/v1/snapshots", **documented(201, content(ListedSnapshot), 409, 422, 429, 504, 507))
async def take_snapshot(request: Request, timeout: Timeout = DEFAULT_WAIT_SECONDS) -> Response:
    """Take a snapshot that has seen all that was published before this request."""
    service = service_of(request)
    ingest = service.ingest()
    deadline = time.monotonic() + timeout
    # So that a script can start the service, publish and ask, with no polling between.
    while not (service.ready.is_set() or service.stopping.is_set()) and time.monotonic() < deadline:
        await asyncio.sleep(0.05)
    service.check_ready()
    entry = await service.waiting.run(lambda: ingest.request_snapshot(max(0, deadline - time.monotonic())))
    await service.loaded_snapshots.settle()
    return json_response(listed(entry), 201, {"Location": f"/v1/snapshots/{entry.id}"})


@router.get("/v1/snapshots", **documented(200, content(list[ListedSnapshot])))
async def list_snapshots(request: Request) -> Response:
    """The snapshots that are kept, the newest first."""
    entries = await ready_service_of(request).loaded_snapshots.settle()
    return json_response([listed(entry) for entry in reversed(entries)])


@router.get("/v1/snapshots/{id}", **documented(200, content(ListedSnapshot), 404, 422))
async def describe_snapshot(request: Request, id: Id) -> Response:
    return json_response(listed(await _entry(ready_service_of(request), id)))


@router.get("/v1/snapshots/{id}/file", **documented(200, {"content": {_FILE: {}}}, 404, 422))
async def download_snapshot(request: Request, id: Id) -> Response:
    """The snapshot's file, less the elements that were deleted since it was taken."""
    service = ready_service_of(request)
    entry = await _entry(service, id)
    data = await asyncio.to_thread(service.source.snapshots.download, entry)
    disposition = f'attachment; filename="{entry.id}.snapshot"'
    return Response(data, headers={"Content-Disposition": disposition}, media_type=_FILE)


@router.get(
    "/v1/manifest",
    **documented(200, content(Manifest)),
    openapi_extra={"responses": {"304": {"description": "If-None-Match has the current ETag."}}},
)
async def read_manifest(request: Request) -> Response:
    """What a read replica polls."""
    source = ready_service_of(request).source
    # The two must be of one moment, or an age could vouch for a deletion that the entries lack.
    entries, complete_at = source.snapshots.entries, source.complete_at
    while entries is not source.snapshots.entries:
        entries, complete_at = source.snapshots.entries, source.complete_at
    body = msgspec.json.encode(Manifest.of(entries))
    headers = {
        "ETag": f'"{hashlib.sha256(body).hexdigest()[:32]}"',
        ages.HEADER: ages.write_header(complete_at, entries),
    }
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type="application/json")


async def _entry(service: Service, snapshot_id: str) -> Entry:
    entries = await service.loaded_snapshots.settle()
    return entries[-1] if snapshot_id == "latest" else service.source.snapshots.entry(snapshot_id)
