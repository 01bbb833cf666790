"""A real server, with its deadline for a request's arrival cut from 45 seconds to one."""

import asyncio
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
import uvicorn
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from streamer._service import protocol

HEAD = b"POST /%b HTTP/1.1\r\nHost: localhost\r\nConnection: %b\r\nContent-Length: %d\r\n\r\n"


async def app(scope, receive, send):
    with suppress(ClientDisconnect):
        await Request(scope, receive).body()
    await asyncio.sleep(2 if scope["path"] == "/slow" else 0)
    await Response("done")(scope, receive, send)


@pytest.fixture
def address(monkeypatch):
    monkeypatch.setattr(protocol, "ARRIVAL_SECONDS", 1.0)
    options = {"lifespan": "off", "ws": "none", "log_config": None, "timeout_keep_alive": 600}
    server = uvicorn.Server(uvicorn.Config(app, http=protocol.Protocol, **options))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        yield listener.getsockname()
        server.should_exit = True
        thread.join()


def statuses(address, pieces):
    """Send a piece every tenth of a second, and return the responses' codes once the server has closed."""
    received = b""
    with socket.create_connection(address, timeout=30) as connection:
        with suppress(ConnectionError):
            for piece in pieces:
                connection.sendall(piece)
                time.sleep(0.1)
        with suppress(ConnectionError):
            while data := connection.recv(4096):
                received += data
    return [int(part[:3]) for part in received.split(b"HTTP/1.1 ")[1:]]


def test_stalled_clients_are_closed_and_steady_or_waiting_ones_are_served(address, caplog):
    whole = HEAD % (b"", b"keep-alive", 0)
    clients = {
        "silent": ([], []),
        "half a head": ([whole[:20]], [408]),
        "half a body": ([HEAD % (b"", b"close", 9), b"{"], [408]),
        "half a second request": ([whole, whole[:20]], [200, 408]),
        "half a pipelined request": ([whole + whole[:20]], [200, 408]),
        "a long steady body": ([HEAD % (b"", b"close", 20 * 2**15), *[b" " * 2**15] * 20], [200]),
        "a slow answer": ([HEAD % (b"slow", b"close", 0)], [200]),
    }
    with ThreadPoolExecutor(len(clients) + 1) as pool:
        trickle = pool.submit(statuses, address, [HEAD % (b"", b"close", 100), *[b" "] * 100])
        got = pool.map(lambda client: statuses(address, client[0]), clients.values())
        assert dict(zip(clients, got, strict=True)) == {name: codes for name, (_, codes) in clients.items()}
        assert trickle.result() in ([408], [])  # Writing to a closed socket may lose its last response.
    assert not [record for record in caplog.records if record.levelname == "ERROR"]
