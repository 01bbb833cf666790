"""Numbers as people write them: 1,234.5 and 1.234,5, with or without a currency sign."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

from producers._files.report import BadRow
from producers._model.wording import quoted

Key = TypeVar("Key")

_CURRENCIES = "$€£¥₹"
_SPACES = " \u00a0\u202f\u2009'\u2019"


def _notation(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", "," + _SPACES), ",": str.maketrans(",", ".", "." + _SPACES)}
_MARK_NAMES = {".": "point", ",": "comma"}


class NotANumber(BadRow):
    """As opposed to a number that could be read in two ways."""


@dataclass(frozen=True)
class NumberStyle:
    """How a column writes numbers. With no `decimal`, each value has to show its own."""

    decimal: str | None = None
    currency: str = ""
    doubt_points: bool = False
    """Whether 1.234 might mean 1234 here. Without a sign of decimal commas nearby, it does not."""

    def parse(self, text: str, what: str) -> float:
        """Return the finite number in `text`. `what` names the value in a message."""
        if self.decimal == "." or (self.decimal is None and not self.doubt_points):
            try:
                number = float(text)
                if math.isfinite(number) and "_" not in text:
                    return number
            except ValueError:
                pass
        readings = _readings(text.strip().strip(self.currency).strip())
        if not readings:
            shown = f"{quoted(text.strip())}, not a number" if text.strip() else "empty"
            raise NotANumber(f"{what} is {shown}")
        if self.decimal in readings:
            return readings[self.decimal]
        if self.decimal is not None:
            raise BadRow(
                f"{what} is {quoted(text)}, but the decimal mark here is a {_MARK_NAMES[self.decimal]} "
                "(see --decimal)"
            )
        if len(set(readings.values())) > 1 and ("," in text or self.doubt_points):
            raise BadRow(
                f"{what} is {quoted(text)}, which is {readings['.']:.15g} if the decimal mark is a point and "
                f"{readings[',']:.15g} if it is a comma. Write it without doubt, or pass --decimal"
            )
        return next(iter(readings.values()))


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(_readings(_bare(cell)))
    return isinstance(cell, int | float | Decimal) and not isinstance(cell, bool)


def infer_styles(
    samples: Mapping[Key, Iterable[object]], stated: str | None = None, semicolons: bool = False
) -> dict[Key, NumberStyle]:
    """Return each column's style: from its own values if they show one, or else from the other columns'."""
    texts = {key: [cell for cell in cells if isinstance(cell, str)] for key, cells in samples.items()}
    marks = {key: _marks_shown(cells) for key, cells in texts.items()}
    anywhere = set().union(*marks.values())
    styles = {}
    for key, cells in texts.items():
        shown = marks[key] or anywhere
        currency = next((sign for cell in cells for sign in _CURRENCIES if sign in cell), "")
        decimal = stated or (min(shown) if len(shown) == 1 else None)
        styles[key] = NumberStyle(decimal, currency, semicolons or "," in shown or currency == "€")
    return styles


def _bare(text: str) -> str:
    return text.strip().strip(_CURRENCIES).strip()


def _marks_shown(texts: Iterable[str]) -> set[str]:
    readings = (_readings(_bare(text)) for text in texts if "," in text or "." in text)
    return {mark for reading in readings if len(reading) == 1 for mark in reading}


def _readings(text: str) -> dict[str, float]:
    """Return the number that `text` is under each decimal mark that makes it one."""
    text = text.replace("\u2212", "-")
    readings = {
        mark: float(text.translate(_TO_PLAIN[mark]))
        for mark, notation in _NOTATIONS.items()
        if notation.fullmatch(text)
    }
    return {mark: number for mark, number in readings.items() if math.isfinite(number)}
