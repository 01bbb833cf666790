"""Answers."""

from fastapi import APIRouter, Request, Response
from starlette.requests import ClientDisconnect

from streamer._recovery.answer import Answer
from streamer._service.errors import ApiError
from streamer._service.limits import MAX_BODY_BYTES
from streamer._service.request_body import RequestBody
from streamer._service.schema import content, documented
from streamer._service.service import ready_service_of

router = APIRouter(tags=["answers"])


@router.post(
    "/v1/recommendations",
    **documented(200, content(Answer), 400, 404, 413, 422, 429),
    openapi_extra={"requestBody": {"required": False, **content(RequestBody)}},
)
async def recommend(request: Request) -> Response:
    """The best set within the budgets, without the removed and the deleted ids."""
    service = ready_service_of(request)
    return Response(await service.solving.answer(await _body(request)), media_type="application/json")


async def _body(request: Request) -> bytes:
    """Refuse a large body by its stated length if it has one, and otherwise as soon as it is too long."""
    _check_size(int(request.headers.get("content-length", 0)))
    chunks, size = [], 0
    try:
        async for chunk in request.stream():
            _check_size(size := size + len(chunk))
            chunks.append(chunk)
    except ClientDisconnect:
        raise ApiError(400, "The connection closed before the body's end.", field="body") from None
    return b"".join(chunks)


def _check_size(size: int) -> None:
    if size > MAX_BODY_BYTES:
        raise ApiError(413, f"The body is over the limit of {MAX_BODY_BYTES >> 20} MiB.", field="body")
