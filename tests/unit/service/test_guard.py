"""Which Host, Origin and token get through. No socket is opened."""

import asyncio

import httpx
import pytest
from starlette.responses import Response

from producers import InputError
from streamer._service.access import Guard
from streamer._service.settings import Address, HttpSettings

LOCAL = HttpSettings(listen=Address.parse("8000"))
PROXIED = HttpSettings(listen=Address.parse("8000"), allowed_hosts=("Shop.example",))
OPEN = HttpSettings(listen=Address.parse("0.0.0.0:8000"), allow_unauthenticated=True)
GUARDED = HttpSettings(listen=Address.parse("0.0.0.0:8000"), token="secret")
BEARER = {"Authorization": "Bearer secret"}


def status_for(settings, headers, path="/v1/status"):
    async def ask():
        transport = httpx.ASGITransport(Guard(Response(), settings))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost:8000") as client:
            return (await client.get(path, headers=headers)).status_code

    return asyncio.run(ask())


@pytest.mark.parametrize(
    ("settings", "host", "status"),
    [
        (LOCAL, "LOCALHOST:8000", 200),
        (LOCAL, "127.0.0.1", 200),
        (LOCAL, "[::1]:8000", 200),
        (LOCAL, "other.example:8000", 403),
        (LOCAL, "localhost.other.example", 403),
        (LOCAL, "127.0.0.1.other.example", 403),
        (LOCAL, "other.example@localhost", 403),
        (LOCAL, "[", 403),
        (LOCAL, "", 403),
        (PROXIED, "shop.example:443", 200),
        (OPEN, "192.0.2.7:8000", 200),
        (OPEN, "other.example", 403),
        (GUARDED, "any.example", 200),
    ],
)
def test_host_must_be_a_name_that_no_other_site_can_claim(settings, host, status):
    assert status_for(settings, {"Host": host, **BEARER}) == status


@pytest.mark.parametrize(
    ("settings", "origin", "status"),
    [
        (LOCAL, "http://localhost:8000", 200),
        (LOCAL, "http://localhost:3000", 403),
        (LOCAL, "http://other.example", 403),
        (LOCAL, "null", 403),
        (PROXIED, "https://shop.example", 200),
        (PROXIED, "https://shop.example.other.example", 403),
        (GUARDED, "http://other.example", 403),
    ],
)
def test_origin_must_be_the_services_own(settings, origin, status):
    assert status_for(settings, {"Origin": origin, **BEARER}) == status


@pytest.mark.parametrize(
    ("value", "status"),
    [
        (b"Bearer secret", 200),
        (b"bearer secret", 200),
        (b"Bearer secre", 401),
        (b"Bearer secrets", 401),
        (b"Bearer s\xe9cret", 401),
        (b"Bearer", 401),
        (b"secret", 401),
    ],
)
def test_only_the_whole_token_is_accepted(value, status):
    assert status_for(GUARDED, {"Authorization": value}) == status


def test_probes_pass_under_any_name_and_the_pages_files_need_no_token():
    assert status_for(LOCAL, {"Host": "balancer.example"}, "/healthz") == 200
    assert status_for(GUARDED, {}, "/page/main.js") == 200
    assert status_for(LOCAL, {"Host": "other.example"}, "/page/main.js") == 403


@pytest.mark.parametrize("listen", ["0.0.0.0:8000", "[::]:8000", "192.0.2.7:80", "shop.example:80"])
def test_listening_beyond_loopback_needs_a_token_or_an_explicit_option(listen):
    with pytest.raises(InputError, match=r"STREAMER_TOKEN.*--allow-unauthenticated"):
        HttpSettings(listen=Address.parse(listen))


@pytest.mark.parametrize("token", ["", "two words", "newline\n", "sécret"])
def test_token_that_cannot_travel_in_a_header_is_refused(token):
    with pytest.raises(InputError, match="printable ASCII"):
        HttpSettings(listen=Address.parse("8000"), token=token)


def test_settings_do_not_show_the_token():
    assert "secret" not in repr(GUARDED)
