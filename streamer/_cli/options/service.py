"""The options of commands that run a service, or talk to one."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from streamer._cli.frame.groups import option
from streamer._service.limits import DEFAULT_HEAVY_SOLVES
from streamer._service.settings import DEFAULT_LISTEN, Address, HttpSettings

if TYPE_CHECKING:
    from streamer._client import Client

_TOKEN_HELP = (
    "The service's bearer token. Better set as STREAMER_TOKEN: a flag shows in the list of processes."
)

Token = Annotated[str | None, typer.Option(help=_TOKEN_HELP, metavar="TEXT")]

_option = partial(option, panel="HTTP")


@dataclass(frozen=True, kw_only=True)
class HttpOptions:
    listen: Annotated[
        str | None, _option(f"Where to serve; {DEFAULT_LISTEN} unless given. Port 0 is any.", "HOST:PORT")
    ] = None
    token: Annotated[str | None, _option(_TOKEN_HELP, "TEXT")] = field(default=None, repr=False)
    allow_unauthenticated: Annotated[
        bool,
        _option("Listen beyond loopback with no token.", None, "--allow-unauthenticated"),
    ] = False
    allow_host: Annotated[
        list[str] | None, _option("A name that clients reach the service by. Repeatable.", "NAME")
    ] = None
    max_heavy_solves: Annotated[
        int, _option("How many exact and enumerate solves may run at once.", "N", min=0)
    ] = DEFAULT_HEAVY_SOLVES

    def build(self) -> HttpSettings:
        names = [name.strip() for names in self.allow_host or () for name in names.split(",")]
        return HttpSettings(
            listen=Address.parse(self.listen or DEFAULT_LISTEN),
            token=self.token,
            allow_unauthenticated=self.allow_unauthenticated,
            allowed_hosts=tuple(filter(None, names)),
            max_heavy_solves=self.max_heavy_solves,
        )


@dataclass(frozen=True, kw_only=True)
class ClientOptions:
    url: Annotated[str, typer.Argument(help=f"The service, such as http://{DEFAULT_LISTEN}.", metavar="URL")]
    token: Token = field(default=None, repr=False)

    def connect(self) -> "Client":
        from streamer._client import Client

        return Client(self.url, self.token)
