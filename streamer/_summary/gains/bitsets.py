"""The buckets' state for coverage: a bit for each label, so that a gain is a count of bits.

    gain(e | B) = |e| - |e ∩ B|

Labels are numbered, and a page is a run of 512 numbers. A bucket has a table of pages, and a block only for
those in which it has a label; the others point at block 0, which stays empty. Tables are made of blocks too,
so a full bucket, which is never read, pays for neither.

Where the kept labels are whole numbers that lie close together, as vertices and columns do, each is its
own number. Other labels are numbered as they are first kept.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Ints
from streamer._optimize.kernels.compile import inlined
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.kernels.simd import (
    BITS,
    BYTES,
    ENTRIES,
    WORDS,
    Words,
    aligned,
    clear_block,
    count_common,
    join_block,
    prefetch,
)
from streamer._optimize.keys import home
from streamer._optimize.objectives.formula import Formula
from streamer._summary.memory.room import Room, table_size
from streamer._summary.state.arrays import (
    NUMBERED,
    LadderState,
    Record,
    Records,
    Scratch,
    Small,
)
from streamer._summary.state.label_tables import clear_marks, enrol, mark_of, number_of
from streamer._summary.state.shelves import NONE, Shelf, after, fits

_AHEAD = 24
"""A large table is asked for a label this many before it is needed."""
_RUN = 16
"""Pages are counted this many at a time."""
_LABEL_BYTES = 2 * NUMBERED.itemsize


def _table_blocks(room: Room) -> int:
    return math.ceil((room.direct + table_size(room.index_labels)) / (BITS * ENTRIES))


@by_reference
class CandidateBits(NamedTuple):
    bits: Words
    pages: NDArray[np.uint32]
    """The pages of `bits` that are in use, each of which is also marked in `listed`."""
    listed: NDArray[np.bool_]

    @classmethod
    def of(cls, pages: int) -> Self:
        return cls(
            aligned(pages * WORDS, np.uint64, np.zeros),
            np.empty(pages + 1, np.uint32),
            np.zeros(pages, np.bool_),
        )


@by_reference
class Bitsets(NamedTuple):
    """`forms.py` says what each method does."""

    direct: int
    """A label under this is its own number. The numbers in `numbered` come after those."""
    numbered: Records
    table_blocks: int
    tables: NDArray[np.uint32]
    """For each bucket, the block at which its table starts. The table at 0 is empty."""
    entries: NDArray[np.uint32]
    words: Words
    """`entries` and `words` are the same memory, for tables and for bits."""
    work: CandidateBits

    @staticmethod
    def bytes_in(formula: Formula, room: Room, shelves: int) -> int:
        numbers = 2 * table_size(room.index_labels) * NUMBERED.itemsize
        return numbers + room.buckets * 4 + (_table_blocks(room) + room.index_blocks) * BYTES

    @classmethod
    def allocate(cls, formula: Formula, room: Room, shelves: int) -> Self:
        table = _table_blocks(room)
        words = aligned((table + room.index_blocks) * WORDS, np.uint64)
        words[: table * WORDS] = 0
        numbered, tables = (
            np.zeros(2 * table_size(room.index_labels), NUMBERED),
            np.zeros(room.buckets, np.uint32),
        )
        return cls(
            room.direct,
            numbered,
            table,
            tables,
            words.view(np.uint32),
            words,
            CandidateBits.of(table * ENTRIES),
        )

    def with_new_work(self) -> Self:
        return self._replace(work=CandidateBits.of(len(self.work.listed)))

    @inlined
    def load(self, scratch: Scratch, size: int) -> int:
        """Set the candidate's bits. Labels that no bucket has may lack a number, and are listed as fresh."""
        candidate, keys, work = scratch.candidate[0], scratch.labels[:size], self.work
        for page in work.pages[: candidate.pages]:
            work.listed[page] = False
            clear_block(work.bits, page * WORDS)
        clear_marks(scratch, size)
        distinct = pages = np.uint64(0)
        candidate.fresh = 0
        for k in range(size):
            key = number = keys[k]
            if np.uint64(key) >= np.uint64(self.direct):
                _fetch_ahead(self.numbered, keys, k)
                number = number_of(self.numbered, key)
                if number < 0:
                    mark = mark_of(scratch, key)
                    if scratch.marks[mark] < candidate.stamp:
                        scratch.marks[mark] = candidate.stamp + np.int64(distinct)
                        keys[distinct] = scratch.fresh[candidate.fresh] = key
                        distinct += np.uint64(1)
                        candidate.fresh += 1
                    continue
                number += self.direct
            keys[distinct] = key
            new, pages = _set_bit(work, np.uint64(number), pages)
            distinct += new
        candidate.pages = pages
        return np.int64(distinct)  # type: ignore[return-value]

    @inlined
    def value(self, formula: Formula, scratch: Scratch, row: int) -> float:
        return float(scratch.candidate[0].size)

    @inlined
    def first_accepting(self, formula: Formula, state: LadderState, scratch: Scratch, shelf: Shelf) -> int:
        candidate, bucket = scratch.candidate[0], shelf.first
        too_many = int(candidate.value - shelf.threshold * candidate.cost + 1)
        while bucket != NONE:
            if fits(state.rungs, bucket, scratch.costs, shelf.most):
                count = shared(self, candidate.pages, bucket, too_many)
                if count <= too_many and (candidate.value - count) / candidate.cost >= shelf.threshold:
                    break
            bucket = after(shelf, bucket)
        return int(bucket)

    @inlined
    def would_take_over(self, scratch: Scratch, most_bytes: int) -> bool:
        candidate = scratch.candidate[0]
        new_pages = candidate.fresh // BITS
        blocks = (candidate.pages + new_pages) * candidate.choices
        added = candidate.fresh * _LABEL_BYTES + blocks * BYTES
        if new_pages > 0:
            added += new_pages * 4 * min(len(self.tables), len(self.words) // (self.table_blocks * WORDS))
        return bool(2 * added > most_bytes)

    @inlined
    def add(self, formula: Formula, state: LadderState, scratch: Scratch, buckets: Small) -> bool:
        candidate, work, tally = scratch.candidate[0], self.work, state.tally[0]
        fresh = scratch.fresh[: candidate.fresh]
        for k in range(len(fresh)):
            _fetch_ahead(self.numbered, fresh, k)
            number = enrol(self.numbered, fresh[k], tally.index_labels)
            tally.index_labels += 1
            if 2 * number >= len(self.numbered):
                return False
            candidate.pages = _set_bit(work, np.uint64(number + self.direct), np.uint64(candidate.pages))[1]
        for bucket in buckets:
            if self.tables[bucket] == 0:
                self.tables[bucket] = _new_blocks(self, tally, self.table_blocks)
                if self.tables[bucket] == 0:
                    return False
            blocks = self.entries[np.int64(self.tables[bucket]) * ENTRIES :]
            for page in work.pages[: candidate.pages]:
                if blocks[page] == 0:
                    blocks[page] = _new_blocks(self, tally, np.int64(1))
                    if blocks[page] == 0:
                        return False
                join_block(self.words, blocks[page] * WORDS, work.bits, page * WORDS)
        return True


@inlined
def shared(sets: Bitsets, pages: int, bucket: int, most: int) -> int:
    """Return how many of the candidate's labels the bucket has, or any count of them that is over `most`."""
    table, count, start = np.int64(sets.tables[bucket]) * ENTRIES, 0, 0
    while True:
        stop = min(start + _RUN, pages)
        count += count_common(sets.work.bits, sets.work.pages, start, stop, sets.words, table)
        if stop == pages or count > most:
            return count
        start = stop


@inlined
def _set_bit(work: CandidateBits, number: np.uint64, pages: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Give the candidate a label. Return 1 if it lacked it, and how many pages it now has."""
    word, bit, page = number // np.uint64(64), number % np.uint64(64), number // np.uint64(BITS)
    before = work.bits[word]
    work.bits[word] = before | np.uint64(1) << bit
    work.pages[pages] = page
    pages += np.uint64(not work.listed[page])
    work.listed[page] = True
    return ~before >> bit & np.uint64(1), pages


@inlined
def _fetch_ahead(numbered: Records, keys: Ints, k: int) -> None:
    if k + _AHEAD < len(keys):
        prefetch(numbered, home(keys[k + _AHEAD], len(numbered)))


@inlined
def _new_blocks(sets: Bitsets, tally: Record, count: Any) -> int:
    """Return the first of `count` empty blocks in a row, or 0 if there is no room."""
    first: int = sets.table_blocks + tally.index_blocks
    tally.index_blocks += count
    if (first + count) * WORDS > len(sets.words):
        return 0
    for block in range(first, first + count):
        clear_block(sets.words, block * WORDS)
    return first
