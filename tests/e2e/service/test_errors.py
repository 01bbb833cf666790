"""Bad requests get problem+json that names the field and the cause."""

import http.client
import json
import socket

import pytest

from streamer._model.request import MAX_REMOVALS
from streamer._service.limits import MAX_BODY_BYTES, MAX_BYTES_IN_FLIGHT, MAX_HEAD_BYTES


def problem_in(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert response.json()["status"] == status
    return response.json()


@pytest.mark.parametrize(
    ("body", "status", "field", "words"),
    [
        (b"{", 400, "body", "not JSON"),
        (b'{"remove": ["\xff"]}', 400, "body", "UTF-8"),
        (b'{"remove": ["\\ud800"]}', 400, "body", "not JSON"),
        (b'{"budgets": {"price": NaN}}', 400, "body", "not JSON"),
        (b"[]", 422, "body", "must be an object"),
        (b'{"removed": []}', 422, "removed", 'Did you mean "remove"?'),
        (b'{"x` - at `$.y": 1}', 422, "x` - at `$.y", "not a field"),
        (b'{"remove": "sku-1"}', 422, "remove", "must be a list"),
        (b'{"remove": ["a", 1.5]}', 422, "remove", "remove[1]"),
        (b'{"remove": [true]}', 422, "remove", "remove[0]"),
        pytest.param(b'{"remove": ' + b"[" * 100_000, 422, "remove", "remove[0]", id="deep"),
        pytest.param(b'{"remove": [' + b"9" * 5000 + b"]}", 422, "remove", "remove[0]", id="long number"),
        (b'{"solver": "gredy"}', 422, "solver", "greedy"),
        (b'{"budgets": {"prize": 5}}', 422, "budgets", "price"),
        (b'{"budgets": {"price": -1}}', 422, "budgets", "0 or more"),
        (b'{"budgets": {"price": 1e999}}', 422, "budgets", "finite"),
        (b'{"budgets": {"price": 9999}}', 422, "budgets", "250"),
        (b'{"max_items": 100000000000000000000000000}', 422, "max_items", "25"),
        (b'{"include": ["unknown"]}', 422, "include", "unknown"),
        (b'{"include": [{"id": "a", "features": 5}]}', 422, "include", "entry 0"),
        pytest.param(
            b'{"include": [{"meta": ' + b"[" * 100_000, 422, "body", "too deeply", id="deep element"
        ),
        (b'{"weights": {"jazz": -1}}', 422, "weights", '"jazz" is -1'),
        (b'{"weights": {"jazz": 1e999}}', 422, "weights", "finite"),
        (b'{"where": {"yaer": 1}}', 422, "where", 'Did you mean "year"?'),
        (b'{"where": {"year": {"min": 2, "max": 1}}}', 422, "where", "upside down"),
        (b'{"where": {"year": [[1]]}}', 422, "where", "a list of values"),
        (b'{"max_per": {"artst": 1}}', 422, "max_per", 'Did you mean "artist"?'),
        (b'{"time_limit": 601}', 422, "time_limit", "600"),
        (b'{"snapshot": "../state"}', 404, "snapshot", "not kept"),
    ],
)
def test_bad_question_is_refused_with_its_field_and_cause(service, body, status, field, words):
    problem = problem_in(service.http.post("/v1/recommendations", content=body), status)
    assert problem["field"] == field
    assert words in problem["detail"]


@pytest.mark.parametrize(
    ("method", "path", "status", "words"),
    [
        ("GET", "/v2/status", 404, "no route"),
        ("GET", "/v1/status/", 404, "no route"),
        ("GET", "/page/missing.js", 404, "no route"),
        ("GET", "/v1/snapshots/unknown/file", 404, "not kept"),
        ("DELETE", "/v1/elements/", 404, "no route"),
        ("DELETE", "/v1/elements/%FF", 422, "UTF-8"),
        pytest.param("DELETE", "/v1/elements/" + "x" * 4097, 422, "4,096", id="long id"),
        ("POST", "/v1/snapshots?timeout=soon", 422, "timeout"),
        ("POST", "/v1/snapshots?timeout=nan", 422, "timeout"),
        ("POST", "/v1/snapshots?timeout=-1", 422, "timeout"),
    ],
)
def test_bad_path_or_parameter_is_refused(service, method, path, status, words):
    assert words in problem_in(service.http.request(method, path), status)["detail"]


@pytest.mark.parametrize(
    ("path", "allowed"),
    [("/v1/snapshots", "GET, POST"), ("/v1/recommendations", "POST"), ("/v1/elements/a", "DELETE, GET")],
)
def test_wrong_method_is_told_all_the_right_ones(service, path, allowed):
    response = service.http.put(path)
    assert allowed in problem_in(response, 405)["detail"]
    assert response.headers["allow"] == allowed


def test_removals_are_taken_up_to_the_limit_and_no_further(service):
    assert service.recommend(remove=[0] * MAX_REMOVALS)["items"]
    response = service.http.post("/v1/recommendations", json={"remove": [0] * (MAX_REMOVALS + 1)})
    assert "1,000,000" in problem_in(response, 422)["detail"]


def test_large_body_is_refused_on_its_stated_length_before_it_is_sent(service):
    connection = http.client.HTTPConnection(service.url.removeprefix("http://"), timeout=60)
    connection.request("POST", "/v1/recommendations", headers={"Content-Length": MAX_BODY_BYTES + 1})
    problem = json.load(connection.getresponse())
    connection.close()
    assert (problem["status"], problem["field"]) == (413, "body")


def test_large_body_with_no_stated_length_is_refused(service):
    chunks = (b" " * 2**20 for _ in range(MAX_BODY_BYTES // 2**20 + 1))
    assert "32 MiB" in problem_in(service.http.post("/v1/recommendations", content=chunks), 413)["detail"]


def test_past_the_bytes_in_flight_large_requests_are_refused_and_small_ones_answered(service):
    large, holders = {"remove": list(range(10_000))}, []
    for _ in range(MAX_BYTES_IN_FLIGHT // MAX_BODY_BYTES):
        holders.append(http.client.HTTPConnection(service.url.removeprefix("http://"), timeout=60))
        length = {"Content-Length": MAX_BODY_BYTES}
        holders[-1].request("POST", "/v1/recommendations", b"{" + b" " * (MAX_BODY_BYTES - 2), length)
    service.wait_for(lambda: service.metrics()["streamer_request_bytes"] == MAX_BYTES_IN_FLIGHT - 2)
    refused = service.http.post("/v1/recommendations", json=large)
    assert "64 MiB" in problem_in(refused, 429)["detail"]
    assert refused.headers["retry-after"]
    assert service.recommend(remove=["a"])["items"]

    holders[0].send(b"}")
    assert json.load(holders[0].getresponse())["items"]
    for holder in holders:
        holder.close()
    service.wait_for(lambda: service.metrics()["streamer_request_bytes"] == 0)
    assert service.recommend(**large)["items"]


@pytest.mark.parametrize(
    "data",
    [b"nonsense\r\n\r\n", b"GET / HTTP/1.1\r\nCookie: ".ljust(MAX_HEAD_BYTES + 1, b"x")],
    ids=["junk", "long"],
)
def test_what_is_not_http_or_has_endless_headers_is_refused(service, data):
    with socket.create_connection(("127.0.0.1", service.http.base_url.port), timeout=60) as connection:
        connection.sendall(data)
        response = http.client.HTTPResponse(connection)
        response.begin()
        assert (response.status, response.headers["content-type"]) == (400, "application/problem+json")
        assert "64 KiB" in json.load(response)["detail"]
