"""Numbers as people write them: 1,234.5 and 1.234,5, with or without a currency."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import TypeVar

from streamer._model.currencies import DECIMAL_POINT, NO_FRACTIONS, Money, split_price
from streamer._model.errors import BadRow
from streamer._model.wording import quoted

Key = TypeVar("Key")

# The true minus sign, Arabic and full-width marks, and the marks that set the direction of writing.
_PLAIN_MARKS = str.maketrans("\u2212\u066b\u066c\uff0e\uff0c", "-.'.,", "\u200e\u200f\u061c")
_SPACES = " \u00a0\u202f\u2009'\u2019"


def _notation(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", "," + _SPACES), ",": str.maketrans(",", ".", "." + _SPACES)}
_LETTER = re.compile(r"[^\W\deE]")
_MARK_NAMES = {".": "point", ",": "comma"}


class NotANumber(BadRow):
    """As opposed to a number that could be read in two ways."""


class MixedCurrencies(BadRow):
    """Prices in two currencies cannot be added."""


@dataclass(frozen=True)
class NumberStyle:
    """How a column writes numbers. With no `decimal`, each value has to show its own."""

    decimal: str | None = None
    currency: list[str] | None = None
    """Holds the first currency that was seen, which all later ones must be. None refuses any."""
    doubt_points: bool = False
    """Whether 1.234 might mean 1234 here. Without a sign of decimal commas nearby, it does not."""

    @cached_property
    def is_plain(self) -> bool:
        return self.decimal == "." or (self.decimal is None and not self.doubt_points)

    def check_currency(self, currency: str, value: str, what: str) -> None:
        if self.currency is None:
            raise NotANumber(f"{what} is {quoted(value)}, not a plain number")
        self.currency[:] = self.currency or [currency]
        if currency != self.currency[0]:
            raise MixedCurrencies(
                f"{what} is {quoted(value)}, in {currency}, but earlier ones are in {self.currency[0]}. "
                "Convert them to one currency"
            )

    def parse(self, text: str, what: str) -> float:
        """Return the finite number in `text`. `what` names the value in a message."""
        if self.is_plain:
            try:
                number = float(text)
                if math.isfinite(number) and "_" not in text:
                    return number
            except ValueError:
                pass
        readings, currency = _readings(text)
        if not readings:
            shown = f"{quoted(text.strip())}, not a number" if text.strip() else "empty"
            raise NotANumber(f"{what} is {shown}")
        if currency:
            self.check_currency(currency, text.strip(), what)
        if self.decimal in readings:
            return readings[self.decimal]
        if self.decimal is not None:
            raise BadRow(
                f"{what} is {quoted(text)}, but the decimal mark here is a {_MARK_NAMES[self.decimal]} "
                "(see --decimal)"
            )
        if currency in NO_FRACTIONS or (currency in DECIMAL_POINT and "," in text and not self.doubt_points):
            return max(readings.values(), key=abs)
        is_doubted = "," in text or self.doubt_points or currency not in ("", *DECIMAL_POINT)
        if len(set(readings.values())) > 1 and is_doubted:
            raise BadRow(
                f"{what} is {quoted(text)}, which is {readings['.']:.15g} if the decimal mark is a point and "
                f"{readings[',']:.15g} if it is a comma. Write it without doubt, or pass --decimal"
            )
        return next(iter(readings.values()))


def is_price(cell: object) -> bool:
    return isinstance(cell, str) and all(_readings(cell))


def is_number(cell: object) -> bool:
    """A currency's sign may go with a number, but not its letters, which may be those of a name."""
    if isinstance(cell, str):
        return not _LETTER.search(cell) and bool(_readings(cell)[0])
    return isinstance(cell, int | float | Decimal) and not isinstance(cell, bool)


def infer_styles(
    samples: Mapping[Key, Iterable[object]], stated: str | None = None, semicolons: bool = False
) -> dict[Key, NumberStyle]:
    """Return each column's style: from its own values if they show one, or else from the other columns'."""
    samples = {key: list(cells) for key, cells in samples.items()}
    read = {
        key: [_readings(cell) for cell in cells if isinstance(cell, str)] for key, cells in samples.items()
    }
    marks = {
        key: {mark for found, _ in cells if len(found) == 1 for mark in found} for key, cells in read.items()
    }
    anywhere = set().union(*marks.values())
    styles = {}
    for key, cells in read.items():
        formats = [cell.currency for cell in samples[key] if isinstance(cell, Money)]
        currency = [*formats, *(currency for _, currency in cells if currency)][:1]
        # "Rp 15.000" is fifteen thousand, also beside a rating of 4.5.
        shown = marks[key] or (set() if NO_FRACTIONS.intersection(currency) else anywhere)
        decimal = stated or (min(shown) if len(shown) == 1 else None)
        is_doubted = semicolons or "," in shown or not DECIMAL_POINT.issuperset(currency)
        styles[key] = NumberStyle(decimal, currency, is_doubted)
    return styles


def _readings(text: str) -> tuple[dict[str, float], str]:
    """Return the number that `text` is under each decimal mark that makes it one, and its currency."""
    text, currency = text.translate(_PLAIN_MARKS).strip(), ""
    if not (text[:1].isdigit() and text[-1:].isdigit()):
        text, currency = split_price(text)
    readings = {
        mark: float(text.translate(_TO_PLAIN[mark]))
        for mark, notation in _NOTATIONS.items()
        if notation.fullmatch(text)
    }
    return {mark: number for mark, number in readings.items() if math.isfinite(number)}, currency
