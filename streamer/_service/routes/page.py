"""The web page's files."""

from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Response

router = APIRouter(include_in_schema=False)

_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FILES = {
    file.name: (file.read_bytes(), _MEDIA_TYPES[suffix])
    for folder in ("page", "page/styles")
    for file in files("streamer._service").joinpath(folder).iterdir()
    if (suffix := PurePath(file.name).suffix) in _MEDIA_TYPES
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Referrer-Policy": "same-origin",
}


@router.api_route("/", methods=["GET", "HEAD"])
async def read_page() -> Response:
    return await read_file("index.html")


@router.get("/page/{name}")
async def read_file(name: str) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    data, media_type = _FILES[name]
    return Response(data, headers=_HEADERS, media_type=media_type)
