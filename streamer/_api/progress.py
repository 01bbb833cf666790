"""A progress bar for long calls, on a terminal or in a notebook."""

import sys
import time
from typing import Any, Self

_QUIET_SECONDS = 2.0


class Progress:
    """With `wanted` None, it shows once a call has taken a while, and only if somebody is there to see it."""

    def __init__(self, wanted: bool | None = None) -> None:
        self._wanted, self._start = wanted, time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def part(self, step: str, done: float) -> None:
        """Say which part of a step is done."""
        self._show(step, min(done, 1), total=1, bar_format="{l_bar}{bar}| {elapsed}")

    def count(self, step: str, done: int) -> None:
        """Say how many elements are done, where their total is unknown."""
        self._show(step, done, unit=" elements", unit_scale=True)

    def _show(self, step: str, done: float, **style: Any) -> None:
        if self._wanted is None and time.monotonic() - self._start >= _QUIET_SECONDS:
            self._wanted = _is_watched()
        if not self._wanted:
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc=step, initial=done, leave=False, miniters=0, **style)
        self._bar.set_description_str(step, refresh=False)
        self._bar.update(done - self._bar.n)


def _is_watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
