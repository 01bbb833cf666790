"""The sizes of the arrays that the kernels work in."""

from typing import NamedTuple


class Room(NamedTuple):
    """How many entries each kind of array has."""

    elements: int = 0
    labels: int = 0
    text: int = 0
    buckets: int = 0
    places: int = 0
    index_labels: int = 0
    index_blocks: int = 0
    direct: int = 0
    """For bitsets: a label under this is its own number."""
    columns: int = 0
    """The width of dense rows, or 0 if the buckets' state has another form."""


def table_size(entries: int) -> int:
    return 1 << (entries - 1).bit_length()
