"""Kafka's default partitioner, the 32-bit MurmurHash2 of the key, for a column of ids at once."""

import numpy as np
from numpy.typing import NDArray

from streamer._model.batch import Ints, Texts

_SEED = np.uint32(0x9747B28C)
_MULTIPLIER = np.uint32(0x5BD1E995)


def partitions_for(ids: Texts, count: int) -> Ints:
    return (_murmur2(ids) & 0x7FFFFFFF).astype(np.int64) % count


def partition_for(element_id: str, count: int) -> int:
    return int(partitions_for(Texts.of([element_id.encode()]), count)[0])


def _murmur2(keys: Texts) -> NDArray[np.uint32]:
    padded = np.concatenate([keys.data, np.zeros(4, np.uint8)])
    word_at = np.ndarray((len(keys.data) + 1,), "<u4", padded, strides=(1,))
    starts, lengths = keys.offsets[:-1], np.diff(keys.offsets)
    hashes = lengths.astype(np.uint32) ^ _SEED

    rows = np.arange(keys.size)
    for done in range(0, int(lengths.max(initial=0)) - 3, 4):
        rows = rows[lengths[rows] >= done + 4]
        word = word_at[starts[rows] + done] * _MULTIPLIER
        hashes[rows] = (hashes[rows] * _MULTIPLIER) ^ ((word ^ (word >> 24)) * _MULTIPLIER)

    left = lengths % 4
    tails = word_at[keys.offsets[1:] - left] & ((1 << 8 * left) - 1).astype(np.uint32)
    hashes = np.where(left > 0, (hashes ^ tails) * _MULTIPLIER, hashes)

    hashes = (hashes ^ (hashes >> 13)) * _MULTIPLIER
    hashes ^= hashes >> 15
    return hashes
