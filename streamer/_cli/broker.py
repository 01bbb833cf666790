"""`streamer broker`"""

import signal
from contextlib import suppress
from typing import Annotated

import typer

from streamer._cli.frame.terminal import note, say
from streamer._model.errors import OperationalError


def broker(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The loopback port; 0 for any free one.")
    ] = 9092,
) -> None:
    """Run the embedded broker alone, for trying things out. It keeps messages in memory only."""
    from streamer._kafka.embedded import broker_process

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), broker_process(port) as (address, process):
        say(address)
        note("The broker is ready. Ctrl-C stops it, and its messages go with it.")
        raise OperationalError(f"The embedded broker stopped by itself, with exit code {process.wait()}.")
