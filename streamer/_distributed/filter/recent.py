"""The ids that were forwarded, and that the latest ladder has not seen yet."""

import numpy as np
from numpy.typing import NDArray

from producers._model.batch import Ints


class Recent:
    """The service may have kept any of them, so a later version must get through, however weak."""

    def __init__(self) -> None:
        self._keys: Ints = np.zeros(0, np.int64)
        self._offsets: Ints = np.zeros(0, np.int64)

    def __len__(self) -> int:
        return len(self._keys)

    def add(self, keys: Ints, offsets: Ints) -> None:
        if len(keys):
            order = np.argsort(keys)
            places = np.searchsorted(self._keys, keys[order])
            self._keys = np.insert(self._keys, places, keys[order])
            self._offsets = np.insert(self._offsets, places, offsets[order])

    def has(self, keys: Ints) -> NDArray[np.bool_]:
        if not len(self._keys):
            return np.zeros(len(keys), np.bool_)
        found: NDArray[np.bool_] = self._keys.take(np.searchsorted(self._keys, keys), mode="clip") == keys
        return found

    def forget_before(self, offset: int) -> None:
        unseen = self._offsets >= offset
        self._keys, self._offsets = self._keys[unseen], self._offsets[unseen]
