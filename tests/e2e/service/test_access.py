"""The token, on a real service. tests/unit/service/test_guard.py has the rules for Host and Origin."""

import httpx
import pytest

from streamer import Client, InputError


@pytest.fixture
def stranger(guarded):
    with httpx.Client(base_url=guarded.url, trust_env=False, timeout=60) as client:
        yield client


def test_every_route_but_the_probes_needs_the_token(guarded, stranger):
    paths = guarded.http.get("/openapi.json").json()["paths"] | {"/openapi.json": {"get": {}}}
    statuses = {
        (path, method): stranger.request(method, path.format(id="latest")).status_code
        for path, operations in paths.items()
        for method in operations
    }
    open_to_all = {key: status for key, status in statuses.items() if status != 401}
    assert open_to_all == {("/healthz", "get"): 200, ("/readyz", "get"): 200}
    assert paths["/v1/status"]["get"]["security"] == [{"token": []}]


def test_client_sends_its_own_token_or_the_environments(guarded, token, monkeypatch):
    with Client(guarded.url, token + "x") as client, pytest.raises(InputError, match="STREAMER_TOKEN"):
        client.status()
    monkeypatch.setenv("STREAMER_TOKEN", token)
    with Client(guarded.url) as client:
        assert client.recommend().items


@pytest.mark.parametrize("header", [{"Origin": "https://other.example"}, {"Host": "other.example"}])
def test_another_sites_request_changes_nothing(service, header):
    before = service.status()["consumer"]["tombstones"]
    response = service.http.delete("/v1/elements/sku-1", headers=header)
    assert (response.status_code, response.json()["field"]) == (403, *header)
    assert "access-control-allow-origin" not in response.headers
    service.snapshot()
    assert service.status()["consumer"]["tombstones"] == before


def test_token_is_in_no_log_response_or_snapshot(guarded, stranger, token):
    refusal = stranger.get("/v1/status", headers={"Authorization": f"Basic {token}"})
    paths = ["/v1/status", "/metrics", "/openapi.json", "/v1/snapshots/latest/file", "/v1/manifest"]
    responses = [guarded.http.get(path).raise_for_status().content for path in paths]
    for data in refusal.content, guarded.log().encode(), guarded.output().encode(), *responses:
        assert token.encode() not in data
