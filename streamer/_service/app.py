"""Wires the routes, the guard and the error handlers into one application."""

from fastapi import FastAPI

from streamer._service.access import Guard
from streamer._service.errors import handle_errors
from streamer._service.routes import changes, elements, operations, page, recommendations, snapshots
from streamer._service.schema import complete_schema
from streamer._service.service import Service
from streamer._service.settings import HttpSettings


def build_app(service: Service, settings: HttpSettings) -> FastAPI:
    app = FastAPI(
        title="Streamer",
        summary="The best set under several budgets from a stream, after removals.",
        version="1",
        # Both viewers load their scripts from another site.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    # Routes are tried in order, so the most frequent come first.
    for module in (recommendations, operations, snapshots, elements, changes, page):
        app.include_router(module.router)
    app.add_middleware(Guard, settings=settings)
    handle_errors(app)
    complete_schema(app, needs_token=settings.token is not None)
    return app
