"""A JSON document, one value at a time: a list, an object around a list, or values one after another."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from streamer._formats.files.text import Block, Places
from streamer._model.errors import InputError
from streamer._model.limits import MAX_MESSAGE_BYTES

_FILLER = re.compile(r"(?:\s+|(?:#|//|```)[^\n]*)*")
_decode = json.JSONDecoder().raw_decode

Value = tuple[int, Any, int]
"""The line on which a value starts, the value, and its length in the file."""


class JsonText:
    """A cursor in text that arrives in blocks, none of which ends inside a number or a word."""

    def __init__(self, blocks: Iterator[Block], places: Places) -> None:
        self._blocks, self._places = blocks, places
        self._text, self._at, self._column = "", 0, 0
        self.line = 1

    def peek(self) -> str:
        """Return the next character that matters, or "" at the end."""
        while True:
            filler = _FILLER.match(self._text, self._at)
            self._move(filler.end() if filler else self._at)
            if self._at < len(self._text) or not self._extend():
                return self._text[self._at : self._at + 1]

    def take(self, character: str) -> bool:
        found = self.peek() == character
        self._at += found
        return found

    def expect(self, characters: str) -> str:
        found = self.peek()
        if not found or found not in characters:
            wanted = " or ".join(map(repr, characters))
            raise self._error(f"Expecting {wanted}" if found else "The file ends too soon", self._at)
        self._at += 1
        return found

    def value(self) -> Value:
        self.peek()
        while True:
            try:
                value, end = _decode(self._text, self._at)
            except json.JSONDecodeError as error:
                cut = error.pos >= len(self._text) or error.msg.startswith("Unterminated")
                if not (cut and self._extend()):
                    raise self._error(error.msg.removesuffix(" at"), error.pos) from None
            except (ValueError, RecursionError):
                raise self._error("A value is nested too deeply or has too many digits", self._at) from None
            else:
                found = self.line, value, end - self._at
                self._move(end)
                return found

    def entries(self) -> Iterator[Value]:
        """Yield the values of a list whose opening bracket has been taken."""
        while not self.take("]"):
            yield self.value()
            if self.expect(",]") == "]":
                return

    def keys(self) -> Iterator[str]:
        """Yield the keys of an object whose opening brace has been taken. The caller reads each value."""
        while not self.take("}"):
            if self.peek() != '"':
                self.expect('"')
            key = self.value()[1]
            self.expect(":")
            yield key
            if self.expect(",}") == "}":
                return

    def _move(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to

    def _extend(self) -> bool:
        if len(self._text) - self._at > MAX_MESSAGE_BYTES:
            limit = MAX_MESSAGE_BYTES >> 20
            raise InputError(f"{self._places(self.line)}: a value is longer than the limit of {limit} MiB.")
        if block := next(self._blocks, None):
            self._column = self._column_of(self._at)
            self._text, self._at = self._text[self._at :] + block.data.decode(), 0
        return block is not None

    def _column_of(self, position: int) -> int:
        start = self._text.rfind("\n", 0, position)
        return position - start - 1 if start >= 0 else self._column + position

    def _error(self, cause: str, position: int) -> InputError:
        place = self._places(self.line + self._text.count("\n", self._at, position))
        return InputError(f"{place}: not valid JSON at column {self._column_of(position) + 1}: {cause}.")


def json_records(text: JsonText, is_record: Callable[[object], bool]) -> Iterator[Value]:
    while text.peek():
        if text.take("["):
            yield from text.entries()
        elif text.take("{"):
            yield from _record_or_its_list(text, is_record)
        else:
            yield text.value()
        text.take(",")


def _record_or_its_list(text: JsonText, is_record: Callable[[object], bool]) -> Iterator[Value]:
    """Yield an object, unless it only wraps a list of records, as in {"count": 2, "items": [...]}."""
    line, size, wraps = text.line, 0, False
    record: dict[str, Any] = {}
    tables: list[list[Value]] = []
    for key in text.keys():  # noqa: SIM118
        if key == "meta" or is_record(record) or not text.take("["):
            _, record[key], length = text.value()
            size += length
            continue
        held: list[Value] = []
        entries = text.entries()
        for entry in entries:
            held.append(entry)
            # A list that is too long for one element can only be the list of elements.
            if is_record(entry[1]) or (size := size + entry[2]) > MAX_MESSAGE_BYTES:
                wraps = True
                yield from chain(held, entries)
        record[key] = [value for _, value, _ in held]
        if held and all(isinstance(value, dict) for value in record[key]):
            tables.append(held)
    if not wraps and not is_record(record) and "id" not in record and len(tables) == 1:
        yield from tables[0]  # their fields have other names, which the error will then list
    elif not wraps:
        yield line, record, size
