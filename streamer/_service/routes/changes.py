"""Deletions and rebuilds."""

from contextlib import suppress
from typing import Annotated
from urllib.parse import unquote_to_bytes

from fastapi import APIRouter, Path, Request, Response
from starlette.convertors import PathConvertor, register_url_convertor
from starlette.requests import ClientDisconnect

from streamer._consumer.status import RebuildStatus
from streamer._model.limits import MAX_ID_BYTES
from streamer._service.errors import ApiError
from streamer._service.schema import content, documented, json_response
from streamer._service.service import ready_service_of

router = APIRouter(tags=["changes"])

_LONGEST_EMPTY_BODY = 1024


class _AnyText(PathConvertor):
    # The usual pattern stops at a line break, so that deleting "a\n" would delete "a".
    regex = "(?s:.+)"


register_url_convertor("text", _AnyText())
ElementId = Annotated[str, Path(description="Any id, in percent-encoded UTF-8.", min_length=1)]


@router.delete("/v1/elements/{id:text}", **documented(204, {}, 404, 409, 422, 429, 504, 507))
async def delete_element(request: Request, id: ElementId) -> Response:
    """Publish a tombstone, and return once all answers leave the element out. An unknown id is no error."""
    service = ready_service_of(request)
    ingest = service.ingest()
    if ingest.settings.messages:
        topic = ingest.settings.topic
        raise ApiError(
            409,
            f"The topic {topic} is only read, as another program writes it. Delete the row at the source.",
        )
    check_id(id, request.scope["raw_path"])
    await service.waiting.run(lambda: ingest.delete(id))
    return Response(status_code=204)


@router.post("/v1/rebuilds", **documented(202, content(RebuildStatus), 409, 422, 429))
async def start_rebuild(request: Request) -> Response:
    """Start a rebuild from the topic, unless one runs. `rebuild` in the status follows it."""
    service = ready_service_of(request)
    ingest = service.ingest()
    await _refuse_body(request)
    rebuild = await service.waiting.run(ingest.request_rebuild)
    return json_response(rebuild, 202, {"Location": "/v1/status"})


async def _refuse_body(request: Request) -> None:
    """Some clients cannot help sending an empty object or a null, which ask for nothing."""
    start = b""
    with suppress(ClientDisconnect):
        async for chunk in request.stream():
            if len(start := start + chunk) > _LONGEST_EMPTY_BODY:
                break
    if len(start) > _LONGEST_EMPTY_BODY or b"".join(start.split()) not in (b"", b"{}", b"null"):
        detail = (
            "A rebuild takes no body: it uses the service's own settings. "
            "To change those, restart the service with new ones and --rebuild-on-change."
        )
        raise ApiError(422, detail, field="body")


def check_id(element_id: str, raw_path: bytes) -> None:
    try:
        # The server has replaced such bytes, which would name some other element.
        unquote_to_bytes(raw_path).decode()
    except UnicodeDecodeError:
        raise ApiError(422, "id: its percent-encoding is not UTF-8.", field="id") from None
    if (size := len(element_id.encode())) > MAX_ID_BYTES:
        raise ApiError(422, f"id: it has {size:,} bytes, over the limit of {MAX_ID_BYTES:,}.", field="id")
