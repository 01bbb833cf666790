"""Seeded streams of any length, in constant memory. `generated:KIND:COUNT` stands in for a file.

A `count` of None never ends. With the same seed and batch size, a shorter stream is the start of a longer
one. All but the catalogue have the costs `c1`, `c2`, ..., drawn from U(1, 3) as in the paper, and no meta.
Their `settings` are those of `_stream`.
"""

import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from producers._record_shop import catalogue_elements
from streamer._formats.files.datasets.cost_names import cost_names
from streamer._formats.files.rows.batching import Reading
from streamer._model.batch import Batch, Features, Floats, Ints
from streamer._model.errors import InputError
from streamer._model.validation.columns import NO_TEXTS, offsets_of, texts
from streamer._model.validation.validate import build_batches
from streamer._model.wording import listed, quoted, suggestion

BATCH_SIZE = 4096

_Content = Callable[[Generator, Ints], Features | NDArray[np.float32]]


def generated_count(path: str) -> int | None:
    count = "".join(path.split(":", 2)[2:])
    if count and not re.fullmatch(r"\d[\d_]{0,20}", count):
        raise InputError(f"{path}: the count is no whole number. Write it like generated:catalogue:100000.")
    return int(count.replace("_", "")) if count else None


def generated_batches(path: str, reading: Reading) -> Iterator[Batch]:
    kind = path.split(":")[1]
    if kind not in STREAMS:
        raise InputError(f"{path}: no such stream.{suggestion(kind, STREAMS)} There are {listed(STREAMS)}.")
    settings: dict[str, Any] = {"seed": reading.options.seed}
    if kind != "catalogue":
        settings["knapsacks"] = len(cost_names(reading, "a generated stream"))
    if kind in ("dense", "vectors") and reading.schema.dimension:
        settings["dimension"] = reading.schema.dimension
    elif reading.schema.dimension:
        raise InputError(f"{path} has labels, not the vectors that --targets needs.")
    for batch in STREAMS[kind](generated_count(path), **settings):
        for name in set(reading.schema.costs or ()) - batch.costs.keys():
            raise InputError(f"{path} has no cost {quoted(name)}. Its costs are {listed(batch.costs)}.")
        names = batch.costs if reading.schema.costs is None else reading.schema.costs
        yield replace(batch, costs={name: batch.costs[name] for name in names})


def catalogue(count: int | None, *, seed: int = 0, batch_size: int = BATCH_SIZE) -> Iterator[Batch]:
    """Made-up records with a title, the costs `price` and `minutes`, and tags as labels."""
    elements = islice(catalogue_elements(seed), count)
    while chunk := list(islice(elements, batch_size)):
        yield from build_batches(chunk)[0]


def skewed(
    count: int | None, *, labels: int = 10**6, largest: int = 10_000, **settings: int
) -> Iterator[Batch]:
    """Coverage in random order. Sizes follow a power law with a mean near 14, like degrees in a graph."""

    def content(rng: Generator, numbers: Ints) -> Features:
        sizes = np.minimum(5 * (1 + rng.pareto(1.5, len(numbers))), largest).astype(np.int64)
        return _rows(sizes, (labels * rng.random(sizes.sum()) ** 2).astype(np.int64))

    return _stream(content, count, **settings)


def rising(count: int | None, *, size: int = 16, **settings: int) -> Iterator[Batch]:
    """Facility location whose weights grow with the position, on labels that keep changing."""

    def content(rng: Generator, numbers: Ints) -> Features:
        positions = np.repeat(numbers, size)
        labels = positions + _distinct(rng, len(numbers), size, 64 * size)
        weights = (1 + positions / 1000) * rng.uniform(0.5, 1, len(positions))
        return _rows(np.full(len(numbers), size), labels, weights)

    return _stream(content, count, **settings)


def overlapping(count: int | None, *, size: int = 32, **settings: int) -> Iterator[Batch]:
    """Coverage with near-equal values: each element has about a quarter of all the labels."""

    def content(rng: Generator, numbers: Ints) -> Features:
        labels = _distinct(rng, len(numbers), size, 4 * size).reshape(-1, size)
        kept = rng.random(labels.shape) < 0.95
        return _rows(kept.sum(axis=1), labels[kept])

    return _stream(content, count, **settings)


def dense(count: int | None, *, dimension: int = 256, **settings: int) -> Iterator[Batch]:
    """Facility location with a weight from U(0, 1) for every label, as vectors that need no targets."""
    return _stream(lambda rng, numbers: rng.random((len(numbers), dimension), np.float32), count, **settings)


def vectors(count: int | None, *, seed: int = 0, dimension: int = 384, **settings: int) -> Iterator[Batch]:
    """Unit vectors in clusters, like embeddings, for the `targets` of the same seed and dimension."""
    centres = _centres(seed, dimension)
    return _stream(lambda rng, numbers: _near(centres, rng, len(numbers)), count, seed, **settings)


def targets(count: int = 256, *, seed: int = 0, dimension: int = 384) -> NDArray[np.float32]:
    """Unit vectors from a tenth of the clusters of `vectors`, as one reader's interests would be."""
    centres = _centres(seed, dimension)
    return _near(centres[: len(centres) // 10], np.random.default_rng([seed, 2]), count)


STREAMS: dict[str, Callable[..., Iterator[Batch]]] = {
    stream.__name__: stream for stream in (catalogue, skewed, rising, overlapping, dense, vectors)
}


def _stream(
    content: _Content, count: int | None, seed: int = 0, batch_size: int = BATCH_SIZE, knapsacks: int = 1
) -> Iterator[Batch]:
    # Costs have a generator of their own, so that the content is the same for any number of knapsacks.
    rng, cost_rng = np.random.default_rng([seed, 0]).spawn(2)
    for start in range(0, sys.maxsize if count is None else count, batch_size):
        numbers = np.arange(start, start + batch_size)
        costs = {f"c{a + 1}": cost_rng.uniform(1, 3, batch_size) for a in range(knapsacks)}
        batch = Batch(texts(list(map(str, numbers.tolist()))), costs, content(rng, numbers))
        yield batch if count is None or numbers[-1] < count else batch.take(np.arange(count - start))


def _rows(sizes: Ints, labels: Ints, weights: Floats | None = None) -> Features:
    return Features(offsets_of(sizes), labels, weights, NO_TEXTS)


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
