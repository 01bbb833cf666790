"""streamer snapshot"""

from pathlib import Path
from typing import Annotated

from streamer._cli.frame.groups import option
from streamer._cli.frame.saving import snapshot_text
from streamer._cli.frame.terminal import note, print_json, say
from streamer._cli.frame.verdicts import warn_of_rejections
from streamer._cli.options.service import ClientOptions
from streamer._model.errors import InputError
from streamer._service.limits import DEFAULT_WAIT_SECONDS


def snapshot(
    service: ClientOptions,
    output: Annotated[
        Path | None, option("Download it to this file.", "FILE", "--output", "-o", dir_okay=False)
    ] = None,
    timeout: Annotated[
        float, option("How long the service may take to catch up.", "SECONDS")
    ] = DEFAULT_WAIT_SECONDS,
    snapshot_id: Annotated[
        str | None, option("Take none: use this kept one, or latest.", "ID", "--id")
    ] = None,
    as_json: Annotated[bool, option("Print its description as JSON.", None, "--json")] = False,
) -> None:
    """Have a service take a snapshot of all that is published by now."""
    if output and not output.parent.is_dir():
        raise InputError(f"--output {output}: there is no folder {output.parent}.")
    with service.connect() as client:
        taken = client.describe(snapshot_id) if snapshot_id else client.snapshot(timeout)
        if not snapshot_id or not taken["elements_seen"]:
            warn_of_rejections(client.status(), taken["elements_seen"])
        if output:
            client.download(output, taken["id"])
            note(f"Saved {output}.")
    if as_json:
        print_json(taken)
    else:
        say(snapshot_text(taken))
