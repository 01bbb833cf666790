"""A task's elements stay on its worker, and the driver fetches them a page at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, Generic, NamedTuple, TypeVar

from streamer._model.batch import Batch, Features, Ints

T = TypeVar("T")

_PAGE_BYTES = 4 << 20
_TASKS_PER_THREAD = 3
_MOST_TASKS = 512


@dataclass(frozen=True)
class Output(Generic[T]):
    about: T
    pages: list[list[Batch]]
    keys: Ints | None = None

    def __sizeof__(self) -> int:
        """Dask goes by this to keep a task near its input, and to spill to disk."""
        keys = 0 if self.keys is None else self.keys.nbytes
        return keys + sum(map(_bytes_of, chain.from_iterable(self.pages)))


class Fetched(NamedTuple, Generic[T]):
    about: T
    batches: Iterator[Batch]
    keys: Any
    """A future, if keys were asked for. They stay on the workers."""


def paginate(batches: Iterable[Batch]) -> list[list[Batch]]:
    pages: list[list[Batch]] = [[]]
    size = 0
    for batch in batches:
        if size >= _PAGE_BYTES:
            pages.append([])
            size = 0
        pages[-1].append(batch)
        size += _bytes_of(batch)
    return pages


def in_order(
    client: Any, task: Callable[..., Output[T]], calls: Iterable[tuple[Any, ...]], *, keys: bool = False
) -> Iterator[Fetched[T]]:
    """Yield the outputs in the order of the calls. Only a few run ahead, so outputs do not pile up."""
    waiting, running = iter(calls), deque[tuple[Any, Any, Any]]()
    while True:
        # The cluster may grow during a run.
        window = min(_MOST_TASKS, _TASKS_PER_THREAD * max(1, sum(client.nthreads().values())))
        for arguments in islice(waiting, max(0, window - len(running))):
            output = client.submit(task, *arguments, pure=False)
            held = client.submit(_keys, output, pure=False) if keys else None
            running.append((output, client.submit(_opening, output, pure=False), held))
        if not running:
            return
        output, opening, held = running.popleft()
        about, count, first = opening.result()
        yield Fetched(about, chain(first, _later_pages(client, output, count)), held)


def _later_pages(client: Any, output: Any, count: int) -> Iterator[Batch]:
    for number in range(1, count):
        yield from client.submit(_page, output, number, pure=False).result()


def _opening(output: Output[T]) -> tuple[T, int, list[Batch]]:
    return output.about, len(output.pages), output.pages[0]


def _page(output: Output[T], number: int) -> list[Batch]:
    return output.pages[number]


def _keys(output: Output[T]) -> Ints | None:
    return output.keys


def _bytes_of(batch: Batch) -> int:
    content = batch.content
    arrays: list[Any] = [*content[:3], *content.names] if isinstance(content, Features) else [content]
    arrays += [*batch.ids, *batch.costs.values(), *(batch.metas or ())]
    return sum(array.nbytes for array in arrays if array is not None)
