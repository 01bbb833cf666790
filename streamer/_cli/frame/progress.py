"""Progress on standard error: a bar on a terminal, and elsewhere a line now and then."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from streamer._cli.frame.terminal import console, note

_SECONDS_BETWEEN_LINES = 10.0

Update = Callable[[int, float | None], None]
"""Takes the elements done so far, and their share of the whole if that is known."""


@contextmanager
def progress(verb: str) -> Iterator[Update]:
    if not sys.stderr.isatty():
        yield _lines(verb)
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (TextColumn(verb), BarColumn(), TaskProgressColumn(), TextColumn("{task.description}"))
    with Progress(*columns, TimeElapsedColumn(), console=console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)

        def update(count: int, share: float | None) -> None:
            total = None if share is None else 1
            bar.update(task, description=f"{count:,} elements", completed=share, total=total)

        yield update


def input_share(paths: Sequence[str]) -> Callable[[int, int], float | None]:
    """Return what tells, from the elements and the bytes read, how much of these inputs that is."""
    from producers._generated import generated_count
    from streamer._formats.files.source import is_generated

    if all(map(os.path.isfile, paths)) and (size := sum(map(os.path.getsize, paths))):
        return lambda _, bytes_read: min(1, bytes_read / size)
    if all(map(is_generated, paths)) and (count := sum(generated_count(path) or 0 for path in paths)):
        return lambda elements, _: min(1, elements / count)
    return lambda *_: None


def _lines(verb: str) -> Update:
    last = time.monotonic()

    def update(count: int, share: float | None) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            note(f"{verb}: {count:,} elements" + ("" if share is None else f", {share:.0%}"))

    return update
