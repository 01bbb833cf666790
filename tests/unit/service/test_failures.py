"""How the consumer's failures, and the service's own, reach a client."""

import asyncio

import httpx
import pytest
from fastapi import FastAPI

from producers import KafkaSettings
from streamer._consumer.errors import BrokerUnavailable, DiskError, LagTimeout, RebuildRefused
from streamer._consumer.settings import IngestSettings
from streamer._model.problem import Problem
from streamer._service.app import build_app
from streamer._service.errors import handle_errors
from streamer._service.service import Service
from streamer._service.settings import Address, HttpSettings


def get(app, path):
    async def ask():
        transport = httpx.ASGITransport(app, raise_app_exceptions=False)
        async with httpx.AsyncClient(transport=transport) as client:
            return await client.get(f"http://localhost{path}")

    return asyncio.run(ask())


def response_to(error):
    app = FastAPI()
    handle_errors(app)

    @app.get("/")
    async def fail():
        raise error

    response = get(app, "/")
    assert response.headers["content-type"] == "application/problem+json"
    return response


@pytest.mark.parametrize(
    ("kind", "status"), [(RebuildRefused, 409), (BrokerUnavailable, 503), (LagTimeout, 504), (DiskError, 507)]
)
def test_each_failure_has_its_own_status_and_keeps_its_cause(kind, status):
    response = response_to(kind("The cause."))
    assert (response.status_code, response.json()["detail"]) == (status, "The cause.")


def test_timeout_gives_the_lag_as_a_number():
    assert response_to(LagTimeout("Behind.", 1234)).json()["lag"] == 1234


def test_unexpected_error_keeps_its_text_to_the_log():
    response = response_to(KeyError("private"))
    assert response.status_code == 500
    assert "private" not in response.text


def test_both_probes_fail_once_the_consumer_has_died(tmp_path):
    # The service is never started, so it opens no socket.
    source = IngestSettings(
        problem=Problem(), kafka=KafkaSettings("broker.invalid:1"), topic="t", state_dir=tmp_path
    )
    service = Service(source, max_heavy_solves=1)
    app = build_app(service, HttpSettings(listen=Address.parse("0")))
    service.ready.set()
    assert [get(app, probe).status_code for probe in ("/healthz", "/readyz")] == [200, 200]
    service.source.failure = RuntimeError("killed")
    assert [get(app, probe).status_code for probe in ("/healthz", "/readyz")] == [503, 503]
