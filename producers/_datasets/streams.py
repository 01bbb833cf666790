"""Seeded streams of any length, in constant memory. A `count` of None never ends.

With the same seed and batch size, a shorter stream is the start of a longer one. All but the
catalogue have the costs `c1`, `c2`, ..., drawn from U(1, 3) as in the paper, and no meta.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from producers._datasets.catalogue import catalogue_elements
from producers._model.batch import Batch, Features, Floats, Ints
from producers._validation.columns import NO_TEXTS, texts
from producers._validation.validate import build_batches

BATCH_SIZE = 4096

_Content = Callable[[Generator, Ints], Features | NDArray[np.float32]]


class Stream(Protocol):
    def __call__(self, count: int | None, *, seed: int = ..., batch_size: int = ...) -> Iterator[Batch]: ...


def catalogue(count: int | None, *, seed: int = 0, batch_size: int = BATCH_SIZE) -> Iterator[Batch]:
    """Made-up records with a title, the costs `price` and `minutes`, and tags as labels."""
    elements = islice(catalogue_elements(seed), count)
    while chunk := list(islice(elements, batch_size)):
        yield from build_batches(chunk)[0]


def skewed(
    count: int | None,
    *,
    seed: int = 0,
    batch_size: int = BATCH_SIZE,
    knapsacks: int = 1,
    labels: int = 10**6,
    largest: int = 10_000,
) -> Iterator[Batch]:
    """Coverage in random order. Sizes follow a power law with a mean near 14, like degrees in a graph."""

    def content(rng: Generator, numbers: Ints) -> Features:
        sizes = np.minimum(5 * (1 + rng.pareto(1.5, len(numbers))), largest).astype(np.int64)
        return _rows(sizes, (labels * rng.random(sizes.sum()) ** 2).astype(np.int64))

    return _stream(content, count, seed, batch_size, knapsacks)


def rising(
    count: int | None, *, seed: int = 0, batch_size: int = BATCH_SIZE, knapsacks: int = 1, size: int = 16
) -> Iterator[Batch]:
    """Facility location whose weights grow with the position, on labels that keep changing."""

    def content(rng: Generator, numbers: Ints) -> Features:
        positions = np.repeat(numbers, size)
        labels = positions + _distinct(rng, len(numbers), size, 64 * size)
        weights = (1 + positions / 1000) * rng.uniform(0.5, 1, len(positions))
        return _rows(np.full(len(numbers), size), labels, weights)

    return _stream(content, count, seed, batch_size, knapsacks)


def overlapping(
    count: int | None, *, seed: int = 0, batch_size: int = BATCH_SIZE, knapsacks: int = 1, size: int = 32
) -> Iterator[Batch]:
    """Coverage with near-equal values: each element has about a quarter of all the labels."""

    def content(rng: Generator, numbers: Ints) -> Features:
        labels = _distinct(rng, len(numbers), size, 4 * size).reshape(-1, size)
        kept = rng.random(labels.shape) < 0.95
        return _rows(kept.sum(axis=1), labels[kept])

    return _stream(content, count, seed, batch_size, knapsacks)


def dense(
    count: int | None,
    *,
    seed: int = 0,
    batch_size: int = BATCH_SIZE,
    knapsacks: int = 1,
    dimension: int = 256,
) -> Iterator[Batch]:
    """Facility location with a weight from U(0, 1) for every label, as vectors that need no targets."""
    return _stream(
        lambda rng, numbers: rng.random((len(numbers), dimension), np.float32),
        count,
        seed,
        batch_size,
        knapsacks,
    )


def vectors(
    count: int | None,
    *,
    seed: int = 0,
    batch_size: int = BATCH_SIZE,
    knapsacks: int = 1,
    dimension: int = 384,
) -> Iterator[Batch]:
    """Unit vectors in clusters, like embeddings, for the `targets` of the same seed and dimension."""
    centres = _centres(seed, dimension)
    return _stream(lambda rng, numbers: _near(centres, rng, len(numbers)), count, seed, batch_size, knapsacks)


def targets(count: int = 256, *, seed: int = 0, dimension: int = 384) -> NDArray[np.float32]:
    """Unit vectors from a tenth of the clusters of `vectors`, as one reader's interests would be."""
    centres = _centres(seed, dimension)
    return _near(centres[: len(centres) // 10], np.random.default_rng([seed, 2]), count)


STREAMS: dict[str, Stream] = {
    stream.__name__: stream for stream in (catalogue, skewed, rising, overlapping, dense, vectors)
}


def _stream(content: _Content, count: int | None, seed: int, size: int, knapsacks: int) -> Iterator[Batch]:
    # Costs have a generator of their own, so that the content is the same for any number of knapsacks.
    rng, cost_rng = np.random.default_rng([seed, 0]).spawn(2)
    start = 0
    while count is None or start < count:
        costs = {f"c{a + 1}": cost_rng.uniform(1, 3, size) for a in range(knapsacks)}
        ids = texts(list(map(str, range(start, start + size))))
        batch = Batch(ids, costs, content(rng, np.arange(start, start + size)))
        yield batch if count is None or start + size <= count else batch.take(np.arange(count - start))
        start += size


def _rows(sizes: Ints, labels: Ints, weights: Floats | None = None) -> Features:
    return Features(np.concatenate([[0], np.cumsum(sizes)]), labels, weights, NO_TEXTS)


def _distinct(rng: Generator, rows: int, size: int, span: int) -> Ints:
    """Return `size` different labels under `span` for each row: one from each equal slice of the span."""
    step = span // size
    return (np.arange(size) * step + rng.integers(step, size=(rows, size))).ravel()


def _centres(seed: int, dimension: int) -> NDArray[np.float32]:
    return np.random.default_rng([seed, 1]).standard_normal((200, dimension), np.float32)


def _near(centres: NDArray[np.float32], rng: Generator, count: int) -> NDArray[np.float32]:
    points = rng.standard_normal((count, centres.shape[1]), np.float32)
    points += centres[rng.integers(len(centres), size=count)]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points
