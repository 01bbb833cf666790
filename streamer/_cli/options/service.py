"""The options of commands that run a service, or talk to one."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from streamer._cli.frame.groups import option
from streamer._service.limits import DEFAULT_HEAVY_SOLVES
from streamer._service.settings import DEFAULT_LISTEN, Address, HttpSettings

if TYPE_CHECKING:
    from streamer._api.client import Client

_TOKEN_HELP = (
    "The service's bearer token. Better set as STREAMER_TOKEN: a flag shows in the list of processes."
)
_LISTEN_HELP = f"Where to listen: by default {DEFAULT_LISTEN} for serve, and else any free port."

Token = Annotated[str | None, option(_TOKEN_HELP, "TEXT")]
_option = partial(option, panel="HTTP")


@dataclass(frozen=True, kw_only=True)
class AccessOptions:
    listen: Annotated[str | None, _option(_LISTEN_HELP, "HOST:PORT")] = None
    token: Annotated[str | None, _option(_TOKEN_HELP, "TEXT")] = field(default=None, repr=False)
    allow_unauthenticated: Annotated[bool, _option("Listen beyond loopback with no token.")] = False
    allow_host: Annotated[list[str] | None, _option("A name that clients use. Repeatable.", "NAME")] = None

    def build(self, listen: str = "127.0.0.1:0") -> HttpSettings:
        names = [name.strip() for names in self.allow_host or () for name in names.split(",")]
        return HttpSettings(
            listen=Address.parse(self.listen or listen),
            token=self.token,
            allow_unauthenticated=self.allow_unauthenticated,
            allowed_hosts=tuple(filter(None, names)),
            max_heavy_solves=getattr(self, "max_heavy_solves", 0),
        )


@dataclass(frozen=True, kw_only=True)
class HttpOptions(AccessOptions):
    max_heavy_solves: Annotated[
        int, _option("How many exact and enumerate solves may run at once.", "N", min=0)
    ] = DEFAULT_HEAVY_SOLVES


@dataclass(frozen=True, kw_only=True)
class ClientOptions:
    url: Annotated[str, typer.Argument(help=f"The service, such as http://{DEFAULT_LISTEN}.", metavar="URL")]
    token: Token = field(default=None, repr=False)

    def connect(self) -> "Client":
        from streamer._api.client import Client

        return Client(self.url, self.token)
