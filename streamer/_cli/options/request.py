"""The flags of a request. A map is written as NAME=VALUE, once for each entry, or as a JSON object."""

import json
import math
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from producers._files.report import Report
from producers._model.errors import InputError
from producers._model.wording import quoted
from streamer._cli.frame.groups import DeclaredOptions, Written
from streamer._cli.frame.terminal import warn
from streamer._cli.options.problem import WRITTEN
from streamer._elements.fields import magnitude
from streamer._recovery.request import ServiceRequest

_CONDITION = re.compile(r"([^<>=!]+)(>=|<=|=)(?!=)(.*)", re.DOTALL)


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


def _weights(text: str) -> dict[str, Any]:
    if not os.path.isfile(text):
        return _numbers("--weights", "jazz=2.5, or name a file that exists", float, text)
    from producers._files.side_files.weights import read_label_weights

    return read_label_weights(text, Report(warn))


def _condition(text: str) -> dict[str, Any]:
    if not (match := _CONDITION.fullmatch(text)):
        forms = "genre=jazz, genre=jazz|folk, year=1990..1999, year>=1990 or price<=20"
        raise InputError(f"--where is {quoted(text)}. Write it like {forms}, in quotes.")
    name, sign, value = (part.strip() for part in match.groups())
    if sign != "=":
        return {name: {"min" if sign == ">=" else "max": value}}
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
    "max_per": Written(
        list[str], partial(_merged, "--max-per", partial(_numbers, "--max-per", "brand=2", int))
    ),
}


class RequestOptions(DeclaredOptions, of=ServiceRequest, panel="Request", written=_WRITTEN):
    pass
