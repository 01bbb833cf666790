"""JSON Lines: one value to a line."""

import json
from collections.abc import Iterable, Iterator

import msgspec

from producers._files.batching import Chunk
from producers._files.report import BadRow
from producers._files.text import UNKNOWN_ENCODING, Block

_decode = msgspec.json.Decoder().decode


def json_line_chunks(blocks: Iterable[Block]) -> Iterator[Chunk]:
    for first, data in blocks:
        lines = data[:-1].split(b"\n")
        try:
            chunk = Chunk(range(first, first + len(lines)), list(map(_decode, lines)))
        except (ValueError, RecursionError):
            rows = [(number, line) for number, line in enumerate(lines, first) if not _is_filler(line)]
            chunk = Chunk([number for number, _ in rows], [_value(line) for _, line in rows])
        yield chunk


def _is_filler(line: bytes) -> bool:
    line = line.strip()
    return not line or line.startswith((b"#", b"//", b"```"))


def _value(line: bytes) -> object:
    try:
        return _decode(line)
    except (ValueError, RecursionError):
        pass
    # The standard parser explains itself better, and reads NaN, which is then refused by its field's name.
    try:
        return json.loads(line.decode().rstrip().removesuffix(","))
    except UnicodeDecodeError:
        return BadRow(UNKNOWN_ENCODING)
    except json.JSONDecodeError as error:
        return BadRow(f"not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}")
    except ValueError:
        return BadRow("a number has too many digits")
    except RecursionError:
        return BadRow("the JSON is nested too deeply")
