"""The flags of a request. A map is written as NAME=VALUE, once for each entry, or as a JSON object."""

import json
import math
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from streamer._cli.frame.groups import DeclaredOptions, Written
from streamer._cli.frame.terminal import warn
from streamer._cli.options.problem import WRITTEN
from streamer._formats.files.report import Report
from streamer._model.errors import InputError
from streamer._model.fields import magnitude
from streamer._model.request import ServiceRequest
from streamer._model.wording import quoted

_CONDITION = re.compile(r"([^<>=!]+)(>=|<=|!=|=)(?!=)(.*)", re.DOTALL)


def _object_in(text: str) -> dict[str, Any] | None:
    with suppress(ValueError, RecursionError):
        return dict(json.loads(text)) if text.lstrip().startswith("{") else None
    return None


def _merged(flag: str, read: Callable[[str], dict[str, Any]], texts: Sequence[str]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for text in texts:
        for name, value in (read(text) if (found := _object_in(text)) is None else found).items():
            before = merged.get(name)
            if isinstance(before, dict) and isinstance(value, dict) and not before.keys() & value.keys():
                value = before | value
            elif name in merged:
                hint = " Several allowed values are written as FIELD=a|b." if flag == "--where" else ""
                raise InputError(f"{flag} names {quoted(name)} twice.{hint}")
            merged[name] = value
    return merged


def _numbers(flag: str, example: str, kind: Callable[[str], float], text: str) -> dict[str, Any]:
    pieces = re.split(r"(?<=\d),(?=[^=]+=)", text)
    with suppress(ValueError):
        pairs = [piece.rsplit("=", 1) for piece in pieces]
        return {name.strip(): kind(number) for name, number in pairs}
    raise InputError(f"{flag} is {quoted(text)}. Write it like {example}.")


def _by_value(text: str) -> dict[str, Any] | None:
    """Read kind=mask:1,cream:2."""
    name, _, rest = text.partition("=")
    pairs = [re.fullmatch(r"(.+):\s*(-?\d{1,18})\s*", piece) for piece in re.split(r"(?<=\d),(?=.+:)", rest)]
    counts = {pair[1].strip(): int(pair[2]) for pair in pairs if pair and "=" not in pair[1]}
    return {name.strip(): counts} if len(counts) == len(pairs) else None


def _caps(text: str) -> dict[str, Any]:
    return _by_value(text) or _numbers("--max-per", "brand=2, or brand=acme:2 for one value", int, text)


def _minimums(text: str) -> dict[str, Any]:
    if (found := _by_value(text)) is None:
        raise InputError(f"--min-per is {quoted(text)}. Write it like kind=mask:1, or kind=mask:1,cream:2.")
    return found


def _weights(text: str) -> dict[str, Any]:
    if not os.path.isfile(text):
        return _numbers("--weights", "jazz=2.5, or name a file that exists", float, text)
    from streamer._formats.files.side_files.weights import read_label_weights

    return read_label_weights(text, Report(warn))


def _condition(text: str) -> dict[str, Any]:
    if not (match := _CONDITION.fullmatch(text)):
        forms = "genre=jazz, genre=jazz|folk, genre!=pop, year=1990..1999, year>=1990 or price<=20"
        raise InputError(f"--where is {quoted(text)}. Write it like {forms}, in quotes.")
    name, sign, value = (part.strip() for part in match.groups())
    if sign != "=":
        return {name: {{">=": "min", "<=": "max", "!=": "not"}[sign]: value}}
    ends = {end: part for end, part in zip(("min", "max"), value.split("..", 1), strict=False) if part}
    is_range = ".." in value and ends and not any(math.isnan(magnitude(part)) for part in ends.values())
    return {name: ends if is_range else value}


def _included(text: str) -> dict[str, Any] | str:
    if (element := _object_in(text)) is None and re.match(r"""\s*\{\s*["']""", text):
        raise InputError(f"--include is {quoted(text)}, which starts like an element but is not valid JSON.")
    return element or text


_WRITTEN = {
    "budgets": WRITTEN["budgets"],
    "include": Written(list[str], lambda texts: list(map(_included, texts))),
    "weights": Written(list[str], partial(_merged, "--weights", _weights)),
    "where": Written(list[str], partial(_merged, "--where", _condition)),
    "max_per": Written(list[str], partial(_merged, "--max-per", _caps)),
    "min_per": Written(list[str], partial(_merged, "--min-per", _minimums)),
}


class RequestOptions(DeclaredOptions, of=ServiceRequest, panel="Request", written=_WRITTEN):
    pass
