"""A client with several URLs."""

import pytest

from streamer import Client, InputError
from streamer._api.client import ServiceError
from streamer._kafka.tether import free_port


@pytest.fixture
def down():
    return f"http://127.0.0.1:{free_port()}"


def test_snapshot_is_found_in_the_service_that_took_it(service, guarded, token):
    taken = guarded.snapshot()["id"]
    with Client([service.url, guarded.url], token) as client:
        assert client.recommend(snapshot=taken).snapshot == client.describe(taken)["id"] == taken
        assert client.status()["consumer"]["topic"] == service.topic
        with pytest.raises(InputError, match="another service's"):
            client.recommend(snapshot="unknown")


def test_snapshot_that_a_dead_service_may_hold_is_not_called_unknown(service, down):
    with Client([down, service.url]) as client:
        assert client.recommend().items
        with pytest.raises(ServiceError, match=f"is not kept.*Cannot reach {down}"):
            client.recommend(snapshot="unknown")


def test_error_names_each_service_and_a_faulty_request_is_not_repeated(service, down):
    with Client([service.url, down]) as client:
        with pytest.raises(ServiceError, match=f"None of 2 .*max_age is 0 s.*Cannot reach {down}") as raised:
            client.recommend(max_age=0)
        assert raised.value.status == 503
        with pytest.raises(InputError, match="weight"):
            client.recommend(budgets={"weight": 1})


@pytest.mark.parametrize("urls", [[], None, [8000]])
def test_client_needs_urls(urls):
    with pytest.raises(InputError, match="URL"):
        Client(urls)
