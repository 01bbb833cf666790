"""Single kept elements."""

from fastapi import APIRouter, Request, Response

from streamer._model.answer import KeptElement
from streamer._model.wording import quoted
from streamer._service.errors import ApiError
from streamer._service.routes.changes import ElementId, check_id
from streamer._service.schema import content, documented, json_response
from streamer._service.service import ready_service_of

router = APIRouter(tags=["answers"])


@router.get("/v1/elements/{id:text}", **documented(200, content(KeptElement), 404, 422))
async def get_element(request: Request, id: ElementId) -> Response:
    """The element as the latest snapshot keeps it."""
    service = ready_service_of(request)
    check_id(id, request.scope["raw_path"])
    answerer, deleted = await service.loaded_snapshots.get("latest")
    if id in deleted:
        raise ApiError(404, f"{quoted(id)} was deleted.", field="id")
    if answerer.has_expired(id):
        raise ApiError(404, f"{quoted(id)} has expired: it is older than the window.", field="id")
    if (element := answerer.element(id)) is None:
        cause = "it had not arrived by then, was deleted, or was not kept"
        raise ApiError(404, f"{quoted(id)} is not in the latest snapshot: {cause}.", field="id")
    return json_response(element)
