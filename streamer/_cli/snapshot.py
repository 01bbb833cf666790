"""streamer snapshot"""

from pathlib import Path
from typing import Annotated

import typer

from producers._model.errors import InputError
from streamer._cli.frame.terminal import note, print_json, say, size_text
from streamer._cli.options.service import ClientOptions
from streamer._service.limits import DEFAULT_WAIT_SECONDS


def snapshot(
    service: ClientOptions,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Download it to this file.", metavar="FILE", dir_okay=False),
    ] = None,
    timeout: Annotated[
        float, typer.Option(help="How long the service may take to catch up.", metavar="SECONDS")
    ] = DEFAULT_WAIT_SECONDS,
    snapshot_id: Annotated[
        str | None, typer.Option("--id", help="Take none: use this kept one, or latest.", metavar="ID")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print its description as JSON.")] = False,
) -> None:
    """Have a service take a snapshot of all that is published by now."""
    if output and not output.parent.is_dir():
        raise InputError(f"--output {output}: there is no folder {output.parent}.")
    with service.connect() as client:
        taken = client.describe(snapshot_id) if snapshot_id else client.snapshot(timeout)
        if output:
            client.download(output, taken["id"])
            note(f"Saved {output}.")
    if as_json:
        print_json(taken)
    else:
        kept = f"{taken['size']:,} of {taken['elements_seen']:,} elements kept"
        say(f"Snapshot {taken['id']}: {kept}, {size_text(taken['bytes'])}.")
