"""The envelope of every stored file: a msgpack document, with its kind, version and checksum.

    "STREAMER" | kind, 16 bytes, padded with NUL | version, u32 | length, u64 | document | CRC-32, u32

Numbers are little-endian, and the checksum covers all that is before it. A numpy array in the document
is msgpack extension 1: the msgpack of `[dtype, shape]`, then its bytes in C order.
"""

import contextlib
import io
import os
import secrets
import struct
import zlib
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from streamer._model.errors import InputError

MAGIC = b"STREAMER"
_HEADER = struct.Struct("<8s16sIQ")
_CHECKSUM = struct.Struct("<I")
_ARRAY = 1
_DTYPES = ("|b1", "|u1", "<i4", "<i8", "<f8")


class DamagedFile(InputError):
    """A file that is cut short, altered, or not what it should be."""


def pack(kind: str, version: int, document: dict[str, Any]) -> bytes:
    body = msgpack.packb(document, default=_pack_array)
    header = _HEADER.pack(MAGIC, kind.encode(), version, len(body))
    return b"".join([header, body, _CHECKSUM.pack(zlib.crc32(body, zlib.crc32(header)))])


def unpack(data: bytes, kind: str, newest_version: int, place: str) -> tuple[int, dict[str, Any]]:
    """Return the version and the document, whose arrays are read-only."""
    if not data.startswith(MAGIC):
        raise DamagedFile(f"{place} is not a Streamer {kind}{'' if data else ': it is empty'}.")
    if len(data) < _HEADER.size + _CHECKSUM.size:
        raise DamagedFile(f"{place} is cut short: it has only {len(data)} bytes.")
    _, found, version, length = _HEADER.unpack_from(data)
    end = _HEADER.size + length
    if len(data) != end + _CHECKSUM.size:
        raise DamagedFile(f"{place} is damaged: it has {len(data):,} bytes, not {end + _CHECKSUM.size:,}.")
    view = memoryview(data)
    if (zlib.crc32(view[:end]),) != _CHECKSUM.unpack_from(data, end):
        raise DamagedFile(f"{place} is damaged: its checksum does not match.")
    if (found := found.rstrip(b"\0").decode(errors="replace")) != kind:
        raise DamagedFile(f"{place} is a Streamer {found!r} file, not a {kind}.")
    if version > newest_version:
        raise InputError(
            f"{place} has format version {version}, and this release reads up to {newest_version}. "
            "Upgrade Streamer."
        )
    try:
        document = msgpack.unpackb(view[_HEADER.size : end], ext_hook=_unpack_array, strict_map_key=False)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        raise DamagedFile(f"{place} is damaged: {error or type(error).__name__}.") from None
    if not isinstance(document, dict):
        raise DamagedFile(f"{place} is damaged: it holds no document.")
    return version, document


def write_atomically(path: Path, data: bytes) -> None:
    """Write so that, whenever power fails, `path` is either as it was or whole."""
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _pack_array(value: object) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.str in _DTYPES:
        return msgpack.ExtType(_ARRAY, msgpack.packb([value.dtype.str, value.shape]) + value.tobytes())
    raise TypeError(f"cannot store {value!r}")


def _unpack_array(code: int, data: bytes) -> Any:
    unpacker = msgpack.Unpacker(io.BytesIO(data), read_size=64, max_buffer_size=256)
    dtype, shape = unpacker.unpack()
    if code != _ARRAY or dtype not in _DTYPES:
        raise ValueError("an array has an unknown type")
    # Slicing copies, which aligns the numbers as the kernels expect.
    return np.frombuffer(data[unpacker.tell() :], dtype).reshape(shape)
