"""A cell of features: `a|b`, `a:0.5|b:2`, or a list or map."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from streamer._formats.files.formats.delimited import split_line
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.rows.cells import id_in, is_blank, literal_in, shown
from streamer._model.errors import BadRow, InputError
from streamer._model.wording import listed, quoted
from streamer._model.written_numbers import NumberStyle, infer_styles, is_number

_COLONS = "If colons are part of the labels, pass --plain-labels"
_QUOTED_START = re.compile(r"""[\[{]\s*(?:[\[{(]\s*)?(?:(?:[\w.]+\()?['"]|[\u2018\u2019\u201c\u201d])""")
_EMPTY = re.compile(r"(?:set|frozenset|tuple|list|c)?\(\s*\)|character\(0\)")
_WRAPPED = re.compile(
    r"(?:frozenset|set|array|dict_keys|Counter)\(([\[{].*[\]}])(?:,\s*dtype=[^()]+)?\)", re.DOTALL
)
_TUPLE = re.compile(r"""(?:c|list)?\(\s*(?:\(?['"]|\d+\s*,[\d\s,]*\)$)""")
_BRACKETED = re.compile(r"\[[^\[\]]*\]|\{[^{}]*\}")
_UNCLOSED = re.compile(r"[\[{]\s*-?\w[^\[\]{})|]*")
"""Labels such as [0, 10) and [REC] 2 start with a bracket too, but close it."""


@dataclass(frozen=True)
class LabelStyle:
    separator: str = "|"
    weighted: bool | None = None
    """Whether a colon starts a weight. None leaves it to each cell."""
    numbers: NumberStyle = field(default_factory=NumberStyle)
    doubt_commas: bool = False
    """Whether each cell is checked for other separators, as the first rows did not rule them out."""

    @classmethod
    def infer(cls, cells: Sequence[object], options: ReadOptions, place: str) -> "LabelStyle":
        texts = [_tidy(cell) for cell in cells if isinstance(cell, str) and cell.strip()]
        texts = [text for text in texts if text[0] not in "[{"]
        separator = options.label_separator or "|"
        doubt_commas = options.label_separator is None and _may_have_other_separators(texts, place)
        if options.plain_labels:
            return cls(separator, weighted=False, doubt_commas=doubt_commas)
        labels = [label for text in texts if ":" in text for label in text.split(separator)[:20]]
        weights = [tail for label in labels if ":" in label and is_number(tail := label.rpartition(":")[2])]
        numbers = infer_styles({0: weights}, options.decimal)[0]
        numbers = numbers if numbers.currency else replace(numbers, currency=None)
        return cls(separator, bool(weights) or None, numbers, doubt_commas)

    def parse(self, cell: object, what: str, warn: Callable[[str], None]) -> object:
        if not isinstance(cell, str):
            return cell if type(cell) is list and cell and type(cell[0]) is str else _typed(cell, what)
        text = _tidy(cell)
        if not text.startswith(("[", "{")):
            entries = self._split(text)
            if self.doubt_commas and ("|" not in text or ", " in text) and (mark := _other_separator(text)):
                warn(
                    f"the cell {quoted(text)} is not split at '{mark}'. If that parts its labels, "
                    f"pass --label-separator '{mark}'."
                )
        elif (literal := literal_in(text)) is not None:
            return _typed(literal, what)
        else:
            entries = self._bracketed(text, what)
        labels = list(filter(None, map(str.strip, entries)))
        if ":" not in text or self.weighted is False:
            return labels
        if self.weighted or any(":" in label and is_number(label.rpartition(":")[2]) for label in labels):
            return self._weights(labels, what, warn)
        return labels

    def _split(self, text: str) -> list[str]:
        return text.replace("\n", self.separator).split(self.separator)

    def _bracketed(self, text: str, what: str) -> list[str]:
        """Split a list as PostgreSQL ({a,"b c"}), Spark ([a, b]) or numpy ([1 2]) prints it."""
        inner, has_quotes = text[1:-1].replace("\n", " "), _QUOTED_START.match(text)
        if not _BRACKETED.fullmatch(text):
            entries = None if has_quotes or _UNCLOSED.fullmatch(text) else self._split(text)
        elif "..." in inner.replace(",", " ").split() or (has_quotes and not text.startswith('{"')):
            entries = None
        elif re.fullmatch(r"[\d\s]+", inner):
            entries = inner.split()
        elif self.separator in inner and '"' not in inner:
            entries = self._split(inner)
        else:
            entries = split_line(inner, ",")
        if entries is None:
            raise BadRow(f"{what} is {quoted(text)}, a list that is cut short or not of plain labels")
        return entries

    def _weights(self, entries: list[str], what: str, warn: Callable[[str], None]) -> dict[str, float]:
        weights: dict[str, float] = {}
        for entry in entries:
            label, colon, tail = entry.rpartition(":")
            try:
                weight = self.numbers.parse(tail, "") if colon else 1.0
            except BadRow as error:
                raise BadRow(f"the weight of {quoted(label)} in {what}{error}. {_COLONS}") from None
            if weight < 0:
                raise BadRow(f"the weight of {quoted(label)} in {what} is {tail.strip()}, below 0")
            label = label.rstrip() if colon else entry
            if weights.setdefault(label, weight) != weight:
                # "main.py:12|main.py:13" may well be meant as two labels.
                warn(f"{what} gives {quoted(label)} several weights, and the largest counts. {_COLONS}.")
                weights[label] = max(weight, weights[label])
        return weights


def _tidy(cell: str) -> str:
    """Strip a cell, and spell a tuple, a set or an array, as Python or R prints it, as a list."""
    text = cell.strip()
    if not text.endswith(")"):
        return text
    if _EMPTY.fullmatch(text):
        return "[]"
    if wrapped := _WRAPPED.fullmatch(text):
        return wrapped[1]
    return f"[{text[text.index('(') + 1 : -1]}]" if _TUPLE.match(text) else text


def _typed(cell: Any, what: str) -> object:
    if type(cell) is not list:
        cell = cell.tolist() if hasattr(cell, "tolist") else cell
        cell = sorted(cell, key=str) if isinstance(cell, set | frozenset) else cell
    if isinstance(cell, list | tuple):
        # A map that has passed through Parquet and pandas is a list of pairs.
        if cell and type(cell[0]) is tuple and all(_is_weighted_label(pair) for pair in cell):
            return dict(cell)
        if cell and isinstance(cell[0], Mapping) and cell[0]:
            keys = list(map(str, cell[0]))
            example = quoted(what.strip('"') + "." + ("name" if "name" in keys else keys[0]))
            raise BadRow(
                f"{what} is a list of maps with the keys {listed(keys)}. Name the one with the labels, "
                f"as in --features-column {example}"
            )
        if cell and type(cell[0]) is bytes:
            return [id_in(label, what) for label in cell if label]
        return cell if type(cell) is list else list(cell)
    if isinstance(cell, Mapping):
        return {label: weight for label, weight in cell.items() if weight is not None}
    if is_blank(cell) or cell != cell:
        return []
    try:
        return [id_in(cell, what)]
    except BadRow:
        raise BadRow(f"{what} is the {type(cell).__name__} {shown(cell)}. Store labels as text") from None


def _is_weighted_label(pair: Any) -> bool:
    return (
        type(pair) is tuple
        and len(pair) == 2
        and type(pair[0]) in (str, int)
        and type(pair[1]) in (int, float)
    )


def _other_separator(text: str) -> str | None:
    without_weight = re.sub(r":\s*\d+,\d+$", "", text)
    return next((mark for mark in ";," if mark in without_weight), None)


def _may_have_other_separators(texts: Sequence[str], place: str) -> bool:
    """Refuse a column that has many commas or semicolons and no bar. Return False if bars clearly rule."""
    bars = sum("|" in text for text in texts)
    for mark in ",;":
        holders = [text for text in texts if _other_separator(text) == mark]
        if not bars and len(holders) > len(texts) / 10:
            raise InputError(
                f"{place} has cells such as {quoted(holders[0])}, and none with a |. If that is several "
                f"labels, pass --label-separator '{mark}'. If it is one, pass --label-separator '|'."
            )
        if len(holders) > bars or sum("|" not in text for text in holders) > len(texts) / 10:
            return True
    return not bars
