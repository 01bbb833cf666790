"""The buckets' state for coverage: a bit for each label, so that a gain is a count of bits.

    gain(e | B) = |e| - |e ∩ B|

Labels are numbered, and a page is a run of 512 numbers. A bucket has a table of pages, and a block only for
those in which it has a label; the others point at block 0, which stays empty. Tables are made of blocks too,
so a full bucket, which is never read, pays for neither.

Where the kept labels are whole numbers that lie close together, as vertices and columns do, each is its
own number. Other labels are numbered as they are first kept.
"""

import numpy as np

from producers._model.batch import Ints
from streamer._elements.keys import home
from streamer._kernels.compile import inlined
from streamer._kernels.simd import BITS, ENTRIES, WORDS, clear_block, count_common, join_block, prefetch
from streamer._summary.state.arrays import NUMBERED, Cover, Record, Scratch, Small
from streamer._summary.state.label_tables import clear_marks, enrol, mark_of, number_of

_AHEAD = 24
"""A large table is asked for a label this many before it is needed."""
_RUN = 16
"""Pages are counted this many at a time."""
_LABEL_BYTES = 2 * NUMBERED.itemsize


@inlined
def clear_candidate(scratch: Scratch) -> None:
    candidate = scratch.candidate[0]
    for page in scratch.pages[: candidate.pages]:
        scratch.listed[page] = False
        clear_block(scratch.bits, page * WORDS)
    candidate.pages = candidate.fresh = 0


@inlined
def _set_bit(scratch: Scratch, number: np.uint64, pages: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Give the candidate a label. Return 1 if it lacked it, and how many pages it now has."""
    word, bit, page = number // np.uint64(64), number % np.uint64(64), number // np.uint64(BITS)
    before = scratch.bits[word]
    scratch.bits[word] = before | np.uint64(1) << bit
    scratch.pages[pages] = page
    pages += np.uint64(not scratch.listed[page])
    scratch.listed[page] = True
    return ~before >> bit & np.uint64(1), pages


@inlined
def _fetch_ahead(cover: Cover, keys: Ints, k: int) -> None:
    if k + _AHEAD < len(keys):
        prefetch(cover.numbered, home(keys[k + _AHEAD], len(cover.numbered)))


@inlined
def spread(cover: Cover, scratch: Scratch, size: int) -> int:
    """Set the candidate's bits, and keep each of its labels once. Return how many are left.

    Those that no bucket has may lack a number. They are listed as fresh.
    """
    clear_candidate(scratch)
    clear_marks(scratch, size)
    candidate, keys = scratch.candidate[0], scratch.labels[:size]
    distinct = pages = np.uint64(0)
    for k in range(size):
        key = number = keys[k]
        if np.uint64(key) >= np.uint64(cover.direct):
            _fetch_ahead(cover, keys, k)
            number = number_of(cover.numbered, key)
            if number < 0:
                mark = mark_of(scratch, key)
                if scratch.marks[mark] < candidate.stamp:
                    scratch.marks[mark] = candidate.stamp + np.int64(distinct)
                    keys[distinct] = scratch.fresh[candidate.fresh] = key
                    distinct += np.uint64(1)
                    candidate.fresh += 1
                continue
            number += cover.direct
        keys[distinct] = key
        new, pages = _set_bit(scratch, np.uint64(number), pages)
        distinct += new
    candidate.pages = pages
    return np.int64(distinct)  # type: ignore[return-value]


@inlined
def shared(cover: Cover, scratch: Scratch, bucket: int, most: float) -> int:
    """Return how many of the candidate's labels the bucket has, or any count of them that is over `most`."""
    table, end = np.int64(cover.tables[np.uint64(bucket)]) * ENTRIES, scratch.candidate[0].pages
    count = start = 0
    while True:
        stop = min(start + _RUN, end)
        count += count_common(scratch.bits, scratch.pages, start, stop, cover.words, table)
        if stop == end or count > most:
            return count
        start = stop


@inlined
def bytes_to_cover(cover: Cover, scratch: Scratch) -> int:
    """Return the most that putting the candidate in its buckets could add."""
    candidate = scratch.candidate[0]
    new_pages = candidate.fresh // BITS
    blocks = (candidate.pages + new_pages) * candidate.choices
    tables = min(len(cover.tables), len(cover.words) // (cover.table_blocks * WORDS))
    return int(candidate.fresh * _LABEL_BYTES + new_pages * tables * 4 + blocks * WORDS * 8)


@inlined
def _new_blocks(cover: Cover, tally: Record, count: int) -> int:
    """Return the first of `count` empty blocks in a row, or 0 if there is no room."""
    first: int = cover.table_blocks + tally.index_blocks
    tally.index_blocks += count
    if (first + count) * WORDS > len(cover.words):
        return 0
    for block in range(first, first + count):
        clear_block(cover.words, block * WORDS)
    return first


@inlined
def cover_with(cover: Cover, tally: Record, scratch: Scratch, keys: Ints, buckets: Small) -> bool:
    """Add `keys` to the candidate's bits, and those to `buckets`. False means that more room is needed."""
    pages = np.uint64(scratch.candidate[0].pages)
    for k in range(len(keys)):
        number = keys[k]
        if np.uint64(number) >= np.uint64(cover.direct):
            _fetch_ahead(cover, keys, k)
            number = enrol(cover.numbered, keys[k], tally.index_labels)
            tally.index_labels += number == tally.index_labels
            if 2 * number >= len(cover.numbered):
                return False
            number += cover.direct
        pages = _set_bit(scratch, np.uint64(number), pages)[1]
    scratch.candidate[0].pages = pages

    for bucket in buckets:
        if cover.tables[bucket] == 0:
            cover.tables[bucket] = _new_blocks(cover, tally, cover.table_blocks)
            if cover.tables[bucket] == 0:
                return False
        blocks = cover.entries[np.int64(cover.tables[bucket]) * ENTRIES :]
        for page in scratch.pages[:pages]:
            if blocks[page] == 0:
                blocks[page] = _new_blocks(cover, tally, 1)
                if blocks[page] == 0:
                    return False
            join_block(cover.words, blocks[page] * WORDS, scratch.bits, page * WORDS)
    return True
