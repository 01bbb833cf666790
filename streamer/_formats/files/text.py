"""Text however it was saved, as blocks of whole lines in UTF-8 that end in a line feed.

Each line is judged alone, so a part of a file reads just as it does within the whole.
"""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from streamer._formats.files.report import Report
from streamer._formats.files.source import CHUNK_BYTES, Source, open_source
from streamer._model.errors import InputError
from streamer._model.limits import MAX_MESSAGE_BYTES

MAX_SETTINGS_BYTES = 16 << 20
UNKNOWN_ENCODING = (
    "the text is neither UTF-8 nor, by its look, Windows-1252. Save the file as UTF-8, or name its code page "
    "with --encoding (such as cp1250, cp1251, mac-roman or shift-jis)."
)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What Western text lacks but other code pages give when read as Windows-1252: undefined bytes, long runs
# of accented letters, a sign in the middle of a word, and UTF-8's own pairs.
_NOT_WESTERN = re.compile(
    rb"[\x00\x81\x8d\x8f\x90\x9d]|[\xb0-\xff]{4}|[\x82\x83].[\x82\x83]|[\xc2\xc3][\x80-\xbf]|\xe2\x80"
    rb"|[A-Za-z][\x82\x83\x86-\x89\x8b\x98\x9b\xa1-\xa8\xaf\xb3\xb6\xb8\xb9\xbc-\xbf][a-z]|[a-z][\x8a\x8c\x8e\x9f]"
)


class Block(NamedTuple):
    line: int
    """The number of its first line."""
    data: bytes


@dataclass(frozen=True)
class Places:
    """Names a row for a message. In a part of a file, the lines before it are counted only when asked for."""

    name: str
    unit: str = "line"
    before: Callable[[], int] = int

    def __call__(self, number: int) -> str:
        return f"{self.name}, {self.unit} {self.before() + number}"


def encoding_of(head: bytes, stated: str | None) -> str | None:
    """Return the codec to decode with, or None for UTF-8 with Windows-1252 as a fallback."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8" if stated else None
    if stated is None:
        even, odd = head[0:400:2], head[1:400:2]
        for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
            if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
                return encoding
    return stated


def text_blocks(
    source: Source,
    encoding: str | None = None,
    places: Places | None = None,
    *,
    keep_undecoded: bool = False,
    cut_lines: bool = False,
) -> Iterator[Block]:
    """Yield the text.

    With `keep_undecoded`, a line in an unknown encoding is left for the caller to refuse.
    With `cut_lines`, a block may also end at a comma, so that a line may have any length.
    """
    places = places or Places(source.name)
    encoding = encoding_of(source.head, encoding)
    chunks = _transcoded(source.chunks(), encoding, places) if encoding else source.chunks()
    for line, data in whole_lines(chunks, places, cut_lines):
        if not data.isascii():
            data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
            if not _is_utf8(data):
                data = b"".join(_from_windows_1252(Block(line, data), places, source.report, keep_undecoded))
        yield Block(line, data)


def whole_lines(chunks: Iterable[bytes], places: Places, cut_lines: bool = False) -> Iterator[Block]:
    line, rest, after_return = 1, b"", False
    for chunk in filter(None, chunks):
        chunk, after_return = chunk.removeprefix(b"\n") if after_return else chunk, chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if end := chunk.rfind(b"\n") + 1:
            yield Block(line, rest + chunk[:end])
            line, rest = line + chunk.count(b"\n"), b""
        rest += chunk[end:]
        if cut_lines and len(rest) > CHUNK_BYTES and (end := rest.rfind(b",") + 1):
            yield Block(line, rest[:end])
            rest = rest[end:]
        if len(rest) > MAX_MESSAGE_BYTES:
            raise InputError(f"{places(line)} is longer than the limit of {MAX_MESSAGE_BYTES >> 20} MiB.")
    # Ctrl-Z is how DOS programs end a file.
    if rest := rest.removesuffix(b"\x1a"):
        yield Block(line, rest + b"\n")


def numbered_lines(blocks: Iterable[Block]) -> Iterator[tuple[int, str]]:
    """Yield each line's number and its text, without the line feed."""
    for line, data in blocks:
        yield from enumerate(data[:-1].decode().split("\n"), line)


def read_text(path: str, report: Report) -> str:
    """Return all of a settings file."""
    text = bytearray()
    with open_source(path, report) as source:
        for block in text_blocks(source):
            text += block.data
            if len(text) > MAX_SETTINGS_BYTES:
                raise InputError(f"{source.name} is larger than the limit of {MAX_SETTINGS_BYTES >> 20} MiB.")
    return text.decode()


def _transcoded(chunks: Iterable[bytes], encoding: str, places: Places) -> Iterator[bytes]:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for chunk in chunks:
            data = decoder.decode(chunk).encode()
            line += data.count(b"\n")
            yield data
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(encoding, "replace").count("\n")
        raise InputError(
            f"{places(line)} is not valid {encoding}. The file is damaged, or needs another --encoding."
        ) from None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _from_windows_1252(block: Block, places: Places, report: Report, keep_undecoded: bool) -> Iterator[bytes]:
    for number, line in enumerate(block.data.splitlines(keepends=True), block.line):
        if _is_utf8(line):
            yield line
        elif not _NOT_WESTERN.search(line):
            report.warn_once(
                ("encoding", places.name),
                f"{places.name} is not UTF-8, so it is read as Windows-1252. If that is wrong, "
                "save it as UTF-8 or pass --encoding.",
            )
            yield line.decode("cp1252").encode()
        elif keep_undecoded:
            yield line
        else:
            raise InputError(f"{places(number)}: {UNKNOWN_ENCODING}")
