"""What filter workers poll."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from streamer._service.errors import ApiError
from streamer._service.schema import documented
from streamer._service.service import ready_service_of

router = APIRouter(tags=["operations"])

Known = Annotated[str, Query(max_length=100, description="The `tag` of the state that the worker has.")]
Epoch = Annotated[str, Query(max_length=100, description="While this epoch lasts, the body is empty.")]
_FILE = "application/octet-stream"


@router.get("/v1/filter-state", **documented(200, {"content": {_FILE: {}}}, 409, 422, 429))
async def read_filter_state(request: Request, known: Known = "", epoch: Epoch = "") -> Response:
    """The live ladder, and the raw topic's offsets that it has seen. Only with `--raw-topic`."""
    service = ready_service_of(request)
    ingest = service.ingest()
    if ingest.settings.filtered_topic is None:
        raise ApiError(409, "This service takes no filter workers. Start it with --raw-topic.")
    return Response(await service.waiting.run(lambda: ingest.filter_state(known, epoch)), media_type=_FILE)
