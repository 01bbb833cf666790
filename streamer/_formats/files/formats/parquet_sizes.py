"""How many rows of a Parquet file can be decoded at once.

A file states its size as encoded. Dictionaries, runs and shared prefixes can each expand it a million times.
"""

from typing import IO, Any

import numpy as np

from streamer._model.wording import quoted

MAX_PAGE_BYTES = 256 << 20
"""A page is decompressed whole."""

_DICTIONARY_BYTES = 8 << 20
_ROWS_WITH_PREFIXES = 16


def rows_at_once(
    file: Any, stream: IO[bytes], index: int, names: list[str], most_rows: int, size: int
) -> int:
    """Return how many rows of a group come to about `size` bytes, and at worst to a small multiple."""
    group = file.metadata.row_group(index)
    chunks = {at: group.column(at) for at in range(group.num_columns)}
    chunks = {at: chunk for at, chunk in chunks.items() if _is_under(chunk.path_in_schema, names)}
    total = 0
    for at, chunk in chunks.items():
        _check_pages(chunk, stream)
        width = max(8, file.schema.column(at).length)
        total += max(chunk.total_uncompressed_size, width * chunk.num_values)
    rows = min(most_rows, 1 + size * group.num_rows // max(1, total))
    longest_row = 0.0
    for chunk in chunks.values():
        values = chunk.num_values / group.num_rows
        if "BYTE_ARRAY" not in chunk.physical_type or rows * values * chunk.total_uncompressed_size < size:
            continue
        if "DELTA_BYTE_ARRAY" in chunk.encodings:
            rows = min(rows, _ROWS_WITH_PREFIXES)
        elif chunk.physical_type == "BYTE_ARRAY" and any("DICTIONARY" in name for name in chunk.encodings):
            longest_row += values * _longest_entry(file, stream, index, chunk.path_in_schema, rows)
    return max(1, min(rows, int(_DICTIONARY_BYTES / max(1.0, longest_row))))


def _is_under(path: str, names: list[str]) -> bool:
    return path in names or any(path.startswith(name + ".") for name in names)


def _longest_entry(file: Any, stream: IO[bytes], index: int, path: str, rows: int) -> int:
    """Read the column's first rows as codes, which brings its dictionary without expanding anything."""
    from pyarrow import parquet, types

    coded = parquet.ParquetFile(
        stream, metadata=file.metadata, read_dictionary=[path], buffer_size=1 << 20, pre_buffer=False
    )
    for batch in coded.iter_batches(rows, [index], [path], use_threads=False):
        column = batch.column(0)
        while not types.is_dictionary(column.type):
            if types.is_struct(column.type):
                column = column.field(0)
            elif hasattr(column, "values"):
                column = column.values
            else:
                return 0
        offsets = memoryview(column.dictionary.buffers()[1] or bytes(4)).cast("B")
        ends = np.frombuffer(
            offsets, np.int64 if "large" in str(column.type) else np.int32, len(column.dictionary) + 1
        )
        return int(np.diff(ends).max(initial=0))
    return 0


def _check_pages(chunk: Any, stream: IO[bytes]) -> None:
    """Look at the headers of the dictionary and of the first page, since writers make all pages alike."""
    if chunk.total_uncompressed_size <= MAX_PAGE_BYTES:
        return
    for offset in filter(None, (chunk.dictionary_page_offset, chunk.data_page_offset)):
        stream.seek(offset)
        # In Thrift's compact form: a tag, the page's type, a tag, and twice the size in groups of 7 bits.
        size = 0
        for position, byte in enumerate(stream.read(8)[3:]):
            size |= (byte & 0x7F) << 7 * position
            if byte < 0x80:
                break
        if size // 2 > MAX_PAGE_BYTES:
            raise ValueError(
                f"the column {quoted(chunk.path_in_schema)} has a page of {size >> 21:,} MiB, over the "
                f"limit of {MAX_PAGE_BYTES >> 20} MiB. Write the file with a smaller row_group_size"
            )
