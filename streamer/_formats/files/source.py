"""The bytes of a file or of standard input, decompressed."""

import io
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from itertools import chain
from typing import IO, Any, cast

from streamer._formats.files.report import Report
from streamer._model.errors import InputError
from streamer._model.wording import suggestion

CHUNK_BYTES = 1 << 19
_MAGIC_BYTES = 8
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh91AY&": "bz2", b"\xfd7zXZ\x00": "lzma"}


class Source:
    """One pass over some bytes. `head` is their start, to tell the format by."""

    def __init__(self, name: str, chunks: Iterator[bytes], report: Report, file: str | None = None) -> None:
        self.name, self.report = name, report
        self.head, self._rest = b"", chunks
        self.file = file
        """The path, if the bytes lie there as they are, so that any part of them can be read again."""
        while len(self.head) < _MAGIC_BYTES and self.extend_head():
            pass

    @property
    def suffix(self) -> str:
        """The name's ending in lower case, behind that of any compression."""
        stem, suffix = os.path.splitext(self.name.lower())
        return os.path.splitext(stem)[1] if suffix in (".gz", ".bz2", ".xz") else suffix

    @property
    def unread_bytes(self) -> int:
        """How much of a file `seekable` reads without counting it as progress."""
        return os.path.getsize(self.file) - len(self.head) if self.file else 0

    def extend_head(self) -> bool:
        """Look further ahead. Return False at the end."""
        chunk = next(self._rest, b"")
        self.head += chunk
        return bool(chunk)

    def chunks(self) -> Iterator[bytes]:
        return chain([self.head], self._rest)

    def stream(self) -> IO[bytes]:
        return io.BufferedReader(_ChunkStream(self.chunks()))

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """Open the bytes for a format that is read from its end, by way of a temporary file if need be."""
        from tempfile import TemporaryFile

        with open(self.file, "rb") if self.file else TemporaryFile() as stream:
            if not self.file:
                stream.writelines(self.chunks())
                stream.seek(0)
            yield stream


@contextmanager
def open_source(path: str, report: Report | None = None) -> Iterator[Source]:
    """Open `path`, or standard input for "-"."""
    report = report or Report()
    with ExitStack() as stack:
        name = "standard input" if path == "-" else path
        stream = sys.stdin.buffer if path == "-" else stack.enter_context(open_file(path))
        file = path if path != "-" and os.path.isfile(path) else None
        source = Source(name, chunks_of(stream, report), report, file)
        for magic, compression in _COMPRESSIONS.items():
            if source.head.startswith(magic):
                source = Source(name, _decompressed(source, compression), report)
        yield source


def is_generated(path: str) -> bool:
    return path.startswith("generated:") and not os.path.exists(path)


def open_file(path: str) -> IO[bytes]:
    try:
        return open(path, "rb")
    except FileNotFoundError:
        folder, name = os.path.split(path)
        neighbours = os.listdir(folder or ".") if os.access(folder or ".", os.R_OK) else []
        raise InputError(f"{path}: no such file.{suggestion(name, neighbours[:10_000], 0.8)}") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder, not a file.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def chunks_of(stream: IO[bytes], report: Report, size: int = sys.maxsize) -> Iterator[bytes]:
    """Yield up to `size` bytes. What a pipe has is yielded at once, with no wait for a full chunk."""
    while size and (chunk := cast(io.BufferedReader, stream).read1(min(CHUNK_BYTES, size))):
        size -= len(chunk)
        report.bytes_read += len(chunk)
        yield chunk


def _decompressed(source: Source, compression: str) -> Iterator[bytes]:
    module = import_module(compression)
    errors = (EOFError, OSError, zlib.error, getattr(module, "LZMAError", OSError))
    try:
        with module.open(source.stream()) as stream:
            while chunk := stream.read(CHUNK_BYTES):
                yield chunk
    except errors as error:
        raise InputError(f"{source.name}: the compressed data is damaged or cut short ({error}).") from None


class _ChunkStream(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._left = chunks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._left = self._left or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._left))
        buffer[:size], self._left = self._left[:size], self._left[size:]
        return size
