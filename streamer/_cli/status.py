"""streamer status"""

import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Annotated, Any

from streamer._cli.frame.groups import option
from streamer._cli.frame.terminal import console, encodable, note, print_json, printable, size_text
from streamer._cli.options.service import ClientOptions
from streamer._model.wording import groups_text

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.table import Table

    from streamer._api.client import Client

Status = Mapping[str, Any]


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
            console().print(_table(client.status()))


def _reports(client: "Client", interval: float) -> Iterator[dict[str, Any] | str]:
    """Yield each status or, while the service is away, the reason."""
    from streamer._api.client import ServiceError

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
        yield printable(report) if isinstance(report, str) else _table(report, previous)
        previous = None if isinstance(report, str) else report


def _table(status: Status, previous: Status | None = None) -> "Table":
    """With the status before it, the table has the rate of elements too."""
    from rich.table import Table

    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column()
    rows = [*_common(status), *(_replica(status) if status["leader"] else _primary(status, previous))]
    for name, text in rows:
        table.add_row(name, encodable(printable(text)))
    return table


def _common(status: Status) -> Iterator[tuple[str, str]]:
    settings, snapshot = status["settings"], status["snapshot"]
    limits = [f"{name} {limit:g}" for name, limit in settings["budgets"].items()]
    yield "Problem", ", ".join([settings["objective"], *limits, f"at most {settings['max_items']:,} items"])
    if window := settings.get("window"):
        yield "Window", f"the last {timedelta(seconds=window)}"
    age = max(0, status["time"] - datetime.fromisoformat(snapshot["created_at"]).timestamp())
    yield "Snapshot", f"{snapshot['id']}, {snapshot['size']:,} elements, {age:,.0f} s old"
    yield "Memory", f"{size_text(status['memory']['resident_bytes'])} resident"


def _replica(status: Status) -> Iterator[tuple[str, str]]:
    leader = status["leader"]
    yield "Follows", f"{leader['url']}: {'up to date' if leader['connected'] else leader['error']}"


def _primary(status: Status, previous: Status | None) -> Iterator[tuple[str, str]]:
    summary, consumer, rebuild = status["summary"], status["consumer"], status["rebuild"]
    room = f"{size_text(summary['bytes'])} of {size_text(status['settings']['max_memory'])}"
    shed = ", has shed state" if summary["shed"] else ""
    yield "Summary", f"{summary['size']:,} elements, {room}{shed}"
    if status["settings"].get("group_by") and "whole_groups" in summary:
        yield "Groups", groups_text(summary)
    ladder = f"{summary['guesses']:,} guesses, {summary['buckets']:,} buckets"
    yield "Ladder", ladder if summary["guesses"] else "no guess in use yet: elements are held as they are"
    if not status["settings"].get("window"):
        yield "Robustness", f"{summary['robustness_left']:,g} left"
    if (wear := status.get("wear")) and wear["lost"] is not None:
        proves = f"answers prove {wear['proved']:.1%} of the best, and {wear['proved_fresh']:.1%} when fresh"
        yield "Wear", f"{wear['lost']:.1%}: {proves}"
    yield "Seen", f"{summary['elements_seen']:,} elements{_rate(status, previous)}"
    yield "Lag", "unknown" if status["lag"] is None else f"{status['lag']:,} messages"
    broker = "connected" if consumer["broker_connected"] else consumer["broker_error"] or "connecting"
    yield "Broker", f"topic {consumer['topic']}: {broker}"
    if rejected := [f"{count:,} {reason}" for reason, count in consumer["rejected"].items() if count]:
        yield "Rejected", ", ".join(rejected)
    if consumer["disk_error"]:
        yield "Disk", consumer["disk_error"]
    if rebuild["phase"] != "idle":
        yield "Rebuild", f"{rebuild['phase']}: {rebuild['reason'] or format(rebuild['progress'], '.0%')}"
    if rebuild["warning"]:
        yield "Warning", rebuild["warning"]


def _rate(status: Status, previous: Status | None) -> str:
    if previous is None or previous["started_at"] != status["started_at"]:
        return ""
    seconds = status["consumer"]["reported_at"] - previous["consumer"]["reported_at"]
    elements = status["summary"]["elements_seen"] - previous["summary"]["elements_seen"]
    return f", {elements / seconds:,.0f} a second" if seconds > 0 else ""
