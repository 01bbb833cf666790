"""The length of a stream's vectors, where no targets say what it must be."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

from streamer._model.batch import Batch, Features
from streamer._model.problem import Problem
from streamer._model.rejections import Rejection
from streamer._model.validation.structure_checks import pieces
from streamer._summary.stored_arrays import require

DECIDING_VECTORS = 100


class Lengths:
    """Counts the lengths of a stream's first vectors, so that one stray vector cannot spoil the rest."""

    def __init__(self, counts: Mapping[int, int] | None = None) -> None:
        self.counts = Counter(counts)
        self._repeats = 0

    @property
    def is_decided(self) -> bool:
        return self.counts.total() >= DECIDING_VECTORS

    @property
    def commonest(self) -> int | None:
        """Of equally common lengths, the one that came first."""
        return max(self.counts, key=self.counts.__getitem__, default=None)

    def count(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            if not (self.is_decided or isinstance(batch.content, Features)):
                new, self._repeats = len(batch) - self._repeats, max(0, self._repeats - len(batch))
                if new > 0:
                    self.counts[batch.content.shape[1]] += min(new, DECIDING_VECTORS - self.counts.total())

    def expect_again(self) -> None:
        """The stream starts again, and the vectors that were counted must not count twice."""
        self._repeats = self.counts.total()


def commonest_length(batches: Iterable[Batch]) -> tuple[int | None, Iterator[Batch]]:
    """Read ahead to find it. Return it with all the batches."""
    lengths, first, rest = Lengths(), list[Batch](), iter(batches)
    while sum(map(len, first)) < DECIDING_VECTORS and (batch := next(rest, None)) is not None:
        first.append(batch)
    lengths.count(first)
    return lengths.commonest, chain(first, rest)


class Width:
    """The length that every vector must have. Unless it is chosen before, it is that of the first."""

    def __init__(self, length: int | None = None) -> None:
        require(length is None or type(length) is int, "width")
        self.length = length

    def choose(self, batches: Iterable[Batch]) -> None:
        """If no length is set yet, take the commonest among the first vectors of these."""
        if self.length is None:
            self.length = commonest_length(batches)[0]

    def refusals(self, problem: Problem, batch: Batch) -> list[Rejection]:
        if not len(batch):
            return []
        if isinstance(batch.content, Features):
            needing = "automatic targets need" if problem.auto_targets else f"{problem.objective} needs"
            detail = f'it has "features", and {needing} a "vector"'
        else:
            self.length = self.length or batch.content.shape[1]
            if batch.content.shape[1] == self.length:
                return []
            detail = f'"vector" has {batch.content.shape[1]:,} entries, but the first had {self.length:,}'
        ids = pieces(batch.ids)
        return [Rejection(row, id_.decode(), "bad_vector", "vector", detail) for row, id_ in enumerate(ids)]
