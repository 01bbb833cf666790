"""streamer status"""

import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

from streamer._cli.frame.groups import option
from streamer._cli.frame.status_table import status_table
from streamer._cli.frame.terminal import console, note, print_json, printable
from streamer._cli.options.service import ClientOptions

if TYPE_CHECKING:
    from rich.console import RenderableType

    from streamer._client import Client


def status(
    service: ClientOptions,
    watch: Annotated[bool, option("Keep it up to date, until Ctrl-C.", None, "--watch")] = False,
    interval: Annotated[float, option("Time between updates.", "SECONDS", min=0.05, max=3600)] = 1.0,
    as_json: Annotated[bool, option("Print all of it as JSON.", None, "--json")] = False,
) -> None:
    """Show a service's memory, lag and summary."""
    with service.connect() as client:
        if watch:
            with suppress(KeyboardInterrupt):
                (_watch_json if as_json else _watch_table)(_reports(client, interval))
        elif as_json:
            print_json(client.status())
        else:
            console().print(status_table(client.status()))


def _reports(client: "Client", interval: float) -> Iterator[dict[str, Any] | str]:
    """Yield each status or, while the service is away, the reason."""
    from streamer._client import ServiceError

    while True:
        try:
            yield client.status()
        except ServiceError as error:
            yield f"{error} Trying again."
        time.sleep(interval)


def _watch_json(reports: Iterator[dict[str, Any] | str]) -> None:
    for report in reports:
        if isinstance(report, str):
            note(report)
        else:
            print_json(report)


def _watch_table(reports: Iterator[dict[str, Any] | str]) -> None:
    from rich.live import Live

    out = console()
    if not (sys.stdout.isatty() and out.is_interactive):
        for view in _views(reports):
            out.print(view, "")
        return
    with Live(console=out, auto_refresh=False) as live:
        for view in _views(reports):
            live.update(view, refresh=True)


def _views(reports: Iterator[dict[str, Any] | str]) -> Iterator["RenderableType"]:
    previous = None
    for report in reports:
        yield printable(report) if isinstance(report, str) else status_table(report, previous)
        previous = None if isinstance(report, str) else report
