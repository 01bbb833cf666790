"""Answers."""

from fastapi import APIRouter, Request, Response

from streamer._model.answer import Answer
from streamer._service.request_body import RequestBody
from streamer._service.schema import content, documented
from streamer._service.service import ready_service_of

router = APIRouter(tags=["answers"])


@router.post(
    "/v1/recommendations",
    **documented(200, content(Answer), 400, 404, 408, 413, 422, 429),
    openapi_extra={"requestBody": {"required": False, **content(RequestBody)}},
)
async def recommend(request: Request) -> Response:
    """The best set within the budgets, without the removed and the deleted ids."""
    lanes = ready_service_of(request).lanes
    async with lanes.intake.body_of(request) as body:
        # After the body, the only message left to receive is that the client has hung up.
        return Response(await lanes.answer(body, request.receive), media_type="application/json")
