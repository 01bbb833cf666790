"""Telling a file's format from its content, and from its name only where that leaves a doubt."""

import json
import re
from typing import Literal

from streamer._formats.files.formats.delimited import COMMENT_STARTS
from streamer._formats.files.source import Source
from streamer._formats.files.text import encoding_of
from streamer._model.errors import InputError

Kind = Literal["parquet", "arrow", "xlsx", "npy", "json", "jsonl", "delimited"]

_LOOK_AHEAD = 1 << 20
_MAGIC: dict[bytes, Kind] = {
    b"PAR1\x15": "parquet",
    b"PK\x03\x04": "xlsx",
    b"\x93NUMPY": "npy",
    b"ARROW1\0": "arrow",
    b"\xff\xff\xff\xff": "arrow",
}
_SUFFIXES: dict[str, Kind] = {".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "json"}
_LIBSVM_ROW = re.compile(r"[-+]?\d[-+\d.,e]*+(?:\s+(?:qid|\d+):[-+\d.eE]++(?=\s|$)|\s*$)")
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Pipe it in: zstd -dc FILE | streamer ... -",
    b"\x80\x04\x95": "a pickle, which could run code and is never loaded. Save it as Parquet, CSV or .npy",
    b"\x80\x05\x95": "a pickle, which could run code and is never loaded. Save it as Parquet, CSV or .npy",
    b"SQLite format": "a database. Export the table as CSV",
    b"STREAMER": "a snapshot, not a file of elements. `streamer recommend` takes it",
    b"%PDF-": "a PDF. Save the table as CSV or xlsx",
    b"<?xml": "XML. Save the table as CSV or xlsx",
    b"<!DOCTYPE": "a web page, not data. Perhaps a download failed",
    b"<html": "a web page, not data. Perhaps a download failed",
    b"{\\rtf": "rich text. Save it as plain text",
}


def kind_of(source: Source, encoding: str | None = None) -> Kind:
    if source.head.startswith(b"PK\x03\x04") and _first_member(source).endswith(b".npy"):
        return "npy"
    for magic, kind in _MAGIC.items():
        if source.head.startswith(magic):
            return kind
    if source.head.startswith(b"PAR1") and source.suffix == ".parquet":
        return "parquet"
    for magic, what in _REFUSED.items():
        if source.head.startswith(magic) and (magic != b"STREAMER" or b"\0" in source.head[:64]):
            raise InputError(f"{source.name} is {what}.")
    line, is_whole = _first_line(source, encoding)
    named = _SUFFIXES.get(source.suffix)
    if re.match(r"""\[\s*(?:$|[\[\]{"']|-?[\d.]+\s*(?:[,e]|\]?$))""", line):
        return "json"
    if re.match(r"""\{\s*(?:$|["'}])""", line):
        return _kind_of_object(line, is_whole, named)
    if len(re.findall("[\0-\x08\x0e-\x19]", line[:200])) > 2 and named != "jsonl":
        raise InputError(
            f"{source.name} is not text, Parquet, xlsx or NumPy. If it is text, name its --encoding."
        )
    return named or "delimited"


def sparse_kind_of(source: Source) -> Literal["mtx", "libsvm"] | None:
    """Tell a matrix from other text. A square list of entries is left to be read as a graph."""
    top = source.head[:_LOOK_AHEAD].decode(encoding_of(source.head, None) or "utf-8-sig", "replace")
    if top.startswith("%%MatrixMarket"):
        size = re.search(r"^[ \t]*(\d+)[ \t]+(\d+)([ \t]+\d)?", top, re.M)
        return None if size and size[1] == size[2] and size[3] else "mtx"
    lines = [line for line in top.splitlines()[:20] if line.strip() and not line.startswith("#")]
    is_libsvm = all(map(_LIBSVM_ROW.match, lines)) and any(":" in line for line in lines)
    return "libsvm" if is_libsvm or source.suffix == ".libsvm" else None


def _first_member(source: Source) -> bytes:
    """Return the name of a zip archive's first file. Workbooks and .npz files are both such archives."""
    while len(source.head) < 1024 and source.extend_head():
        pass
    return source.head[30 : 30 + int.from_bytes(source.head[26:28], "little")]


def _kind_of_object(line: str, is_whole: bool, named: Kind | None) -> Kind:
    try:
        first = json.loads(line)
    except (ValueError, RecursionError):
        is_broken_row = is_whole and line.rstrip(",").endswith("}") and "[{" not in line.replace(" ", "")
        return "jsonl" if is_broken_row or (named == "jsonl" and line != "{") else "json"
    lists = [value for key, value in first.items() if key != "meta" and isinstance(value, list)]
    wraps = any(isinstance(entry, dict) for value in lists for entry in value[:1])
    return "json" if wraps and named != "jsonl" else "jsonl"


def _first_line(source: Source, encoding: str | None) -> tuple[str, bool]:
    """Return the first line that is not empty or a comment, and whether its end was seen."""
    at_end = False
    while True:
        text = source.head.decode(encoding_of(source.head, encoding) or "utf-8", "replace")
        lines = re.finditer(r"[^\s\ufeff][^\r\n]*", text)
        line = next((match for match in lines if not match[0].startswith(COMMENT_STARTS)), None)
        is_whole = at_end or (line is not None and line.end() < len(text))
        if is_whole or len(source.head) > _LOOK_AHEAD:
            return line[0].strip() if line else "", is_whole
        at_end = not source.extend_head()
