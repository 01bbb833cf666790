"""Where the service listens, and who may talk to it."""

import ipaddress
import socket
from dataclasses import dataclass, field
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from streamer._model.bearer_token import check_token
from streamer._model.errors import InputError
from streamer._service.limits import DEFAULT_HEAVY_SOLVES

DEFAULT_LISTEN = "127.0.0.1:8000"


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read HOST:PORT. A port alone means loopback."""
        host, _, port = text.strip().rpartition(":")
        if not (port.isascii() and port.isdigit() and int(port[:6]) < 2**16):
            raise InputError(f"--listen is {text!r}, not HOST:PORT. An example is {DEFAULT_LISTEN}.")
        return cls(host.strip("[]").lower() or "127.0.0.1", int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True, kw_only=True)
class HttpSettings:
    listen: Address
    token: str | None = field(default=None, repr=False)
    allow_unauthenticated: bool = False
    allowed_hosts: tuple[str, ...] = ()
    max_heavy_solves: int = DEFAULT_HEAVY_SOLVES

    def __post_init__(self) -> None:
        if self.token is not None:
            check_token(self.token)
        elif not (is_loopback(self.listen.host) or self.allow_unauthenticated):
            raise InputError(
                f"--listen {self.listen} would let other machines read and delete elements. "
                "Set STREAMER_TOKEN, or pass --allow-unauthenticated."
            )
        for host in self.allowed_hosts:
            if not host_name(host):
                raise InputError(f"--allow-host is {host!r}, not a host name such as streamer.example.com.")


def host_name(authority: str) -> str:
    """Return the lower-case name in `name[:port]`, or nothing if the text is anything else."""
    try:
        parts = urlsplit(f"//{authority}")
        _ = parts.port
    except ValueError:
        return ""
    return (parts.hostname or "") if parts.netloc == authority and "@" not in authority else ""


def ip_address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def is_loopback(name: str) -> bool:
    address = ip_address(name)
    return name == "localhost" if address is None else address.is_loopback


def listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server(address, family=family, backlog=2048)
    except (OSError, TypeError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).split(" (while")[0]
        raise InputError(f"Cannot listen on {address}: {cause}. Choose another with --listen.") from None
    # Accepted sockets inherit this. Without it a response's body can wait 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(host: str, port: int) -> str:
    address = ip_address(host)
    if address is not None and address.is_unspecified:
        host = "127.0.0.1" if address.version == 4 else "::1"
    return f"http://{Address(host, port)}"
