"""The groups that elements are in: one for each value that they have in a field of `group_by`."""

import functools
import hashlib
from collections.abc import Sequence

import msgspec
import numpy as np

from producers._model.batch import Ints, Texts
from streamer._elements.fields import field_values


@functools.lru_cache(4096)
def group_key(field: str, value: str) -> int:
    """Snapshots hold these keys, so this mapping is part of their format."""
    text = f"{field.casefold()}\0{value}".encode(errors="surrogatepass")
    return -1 - (int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little") >> 1)


def groups_of(fields: Sequence[str], metas: Texts, count: int) -> tuple[Ints, Ints]:
    """Return where each of `count` elements' keys start, and the keys."""
    starts, keys = np.zeros(count + 1, np.int64), list[int]()
    data, offsets = memoryview(metas.data), metas.offsets.tolist()  # type: ignore[arg-type]
    for row in range(len(offsets) - 1):
        if offsets[row] < offsets[row + 1]:
            meta = msgspec.json.decode(data[offsets[row] : offsets[row + 1]])
            keys += [group_key(field, value) for field in fields for value in field_values(meta, field)]
        starts[row + 1] = len(keys)
    return starts, np.array(keys, np.int64)
