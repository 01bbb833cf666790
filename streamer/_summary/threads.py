"""Shares a run of rows among threads. Each writes only its own rows' output, so no result depends on them."""

import functools
import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple


class Threads(NamedTuple):
    most: int = 1
    pool: ThreadPoolExecutor | None = None

    def share(self, work: Callable[[int, int, int], object], start: int, end: int, unit: int = 1) -> None:
        """Call `work(thread, first, last)` on spans that make up the run, cut at multiples of `unit`."""
        units = -(-(end - start) // unit)
        count = min(self.most, units)
        if self.pool is None or count < 2:
            work(0, start, end)
            return
        cuts = [min(end, start + units * k // count * unit) for k in range(count + 1)]
        spans = list(enumerate(itertools.pairwise(cuts)))
        others = [self.pool.submit(work, thread, *span) for thread, span in spans[1:]]
        try:
            work(0, *spans[0][1])
        finally:
            for other in others:
                other.result()


ONE_THREAD = Threads()


@contextmanager
def threads_up_to(most: int | None) -> Iterator[Threads]:
    """With a number, BLAS gets one thread in each of ours meanwhile. With None it stays as numpy set it."""
    if most is None:
        yield ONE_THREAD
        return
    with _blas().limit(limits=1), ThreadPoolExecutor(max(1, most - 1), "streamer-ingest") as pool:
        yield Threads(most, pool)


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
