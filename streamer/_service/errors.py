"""Every error as `application/problem+json` (RFC 9457)."""

from collections.abc import Mapping
from http import HTTPStatus

import msgspec
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from streamer._consumer.errors import DiskError, LagTimeout, RebuildRefused
from streamer._model.errors import InputError, OperationalError
from streamer._model.request_checks import RequestError
from streamer._summary.snapshots.folder import UnknownSnapshot

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "1"}
_LONGEST_DETAIL = 1000


class ProblemDetails(msgspec.Struct, omit_defaults=True):
    """An error. `field` names the part of the request at fault; `lag` counts messages not yet consumed."""

    type: str
    title: str
    status: int
    detail: str
    field: str | None = None
    lag: int | None = None


class ApiError(Exception):
    """A refusal that knows its HTTP status."""

    def __init__(
        self,
        status: int,
        detail: str,
        *,
        field: str | None = None,
        lag: int | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        # A detail may quote the request, which can be huge, or not valid Unicode.
        detail = detail[:_LONGEST_DETAIL].encode(errors="replace").decode()
        self.problem = ProblemDetails("about:blank", HTTPStatus(status).phrase, status, detail, field, lag)
        self.headers = headers

    def response(self) -> Response:
        return Response(msgspec.json.encode(self.problem), self.problem.status, self.headers, MEDIA_TYPE)


def handle_errors(app: FastAPI) -> None:
    for kind in (ApiError, InputError, OperationalError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    return _as_api_error(request, error).response()


def _as_api_error(request: Request, error: Exception) -> ApiError:
    match error:
        case ApiError():
            return error
        case UnknownSnapshot():
            return ApiError(404, str(error), field="snapshot")
        case RequestError():
            return ApiError(422, str(error), field=error.field)
        case InputError():
            return ApiError(422, str(error))
        case RebuildRefused():
            return ApiError(409, str(error))
        case LagTimeout():
            return ApiError(504, str(error), field="timeout", lag=error.lag)
        case DiskError():
            return ApiError(507, str(error))
        case OperationalError():
            return ApiError(503, str(error), headers=RETRY_SOON)
        case RequestValidationError():
            first = error.errors()[0]
            field = str(first["loc"][-1])
            return ApiError(422, f"{field}: {first['msg']}.", field=field)
        case HTTPException(status_code=404):
            return ApiError(404, f"There is no route {request.scope['path']!r}. /openapi.json lists them.")
        case HTTPException(status_code=405):
            allowed = ", ".join(_allowed_methods(request, error))
            detail = f"This route takes {allowed}, not {request.method}."
            return ApiError(405, detail, headers={"Allow": allowed})
        case HTTPException():
            return ApiError(error.status_code, error.detail, headers=error.headers)
        case _:
            return ApiError(500, "The service met an error of its own. Its log has the cause.")


def _allowed_methods(request: Request, error: HTTPException) -> list[str]:
    """The router names only the methods of the first route that has the path. The schema has them all."""
    named = (error.headers or {}).get("Allow", "").replace(",", " ").split()
    template = getattr(request.scope.get("route"), "path_format", request.scope["path"])
    described = request.app.openapi()["paths"].get(template, ())
    return sorted({*named, *map(str.upper, described)})
