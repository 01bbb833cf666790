"""How a topic's keys spell ids. A tombstone has only its key, which a serialiser may have written.

Four bytes may be a number or a name, so a form is used only once a live message has shown it.
"""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import msgspec
import numpy as np

from streamer._model.batch import Batch, Ints
from streamer._model.validation.structure_checks import pieces

TEXT, BIG_ENDIAN, UNKNOWN = "text", "big-endian", "unknown"


def _from_json(key: bytes) -> bytes | None:
    """Read a JSON string, or an id in the envelope of Kafka Connect or in an object of one field."""
    try:
        found = msgspec.json.decode(key)
    except (ValueError, RecursionError):
        return None
    while isinstance(found, dict) and (len(found) == 1 or "payload" in found):
        found = found.get("payload", next(iter(found.values())))
    return str(found).encode() if type(found) in (str, int) else None


def _from_big_endian(key: bytes) -> bytes | None:
    return b"%d" % int.from_bytes(key, signed=True) if len(key) in (4, 8) else None


_READERS: dict[str, Callable[[bytes], bytes | None]] = {"json": _from_json, BIG_ENDIAN: _from_big_endian}


def forms_in(records: Sequence[Any], batches: list[Batch], origins: list[Ints]) -> set[str]:
    """Return the forms of the keys of those messages that hold one element."""
    keys = [record.key for record in records]
    if not batches or not any(keys):
        return set()
    names = list(chain.from_iterable(pieces(batch.ids) for batch in batches))
    if keys == names:
        return {TEXT}
    positions = np.concatenate(origins)
    rows = np.flatnonzero(np.bincount(positions)[positions] == 1)
    pairs = zip(positions[rows].tolist(), rows.tolist(), strict=True)
    return {_form(keys[position], names[row]) for position, row in pairs if keys[position]}


def _form(key: bytes, name: bytes) -> str:
    return (
        TEXT if key == name else next((form for form, read in _READERS.items() if read(key) == name), UNKNOWN)
    )


def id_in(key: bytes, forms: frozenset[str]) -> bytes:
    for form, read in _READERS.items():
        # Where keys come both ways, few numbers look like text.
        is_text = form == BIG_ENDIAN and TEXT in forms and key.decode(errors="surrogateescape").isprintable()
        if form in forms and not is_text and (name := read(key)):
            return name
    return key
