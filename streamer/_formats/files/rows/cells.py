"""One cell's value as an id, a number, a vector or meta. A cell is text, or typed if its format has types."""

import ast
import json
import math
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any
from uuid import UUID

from streamer._model.currencies import Money
from streamer._model.errors import BadRow
from streamer._model.wording import quoted
from streamer._model.written_numbers import NotANumber, NumberStyle, is_number

Row = tuple[int, list[Any] | BadRow]
"""A row's number, and its cells or the reason that it has none."""

_NUMBERS = (int, float, Decimal)
_EXACT_FLOATS_END = 2**53
_NUMPY_SCALAR = re.compile(r"""\bnp\.\w+\(('[^']*'|"[^"]*"|[^()'"]*)\)""")
"""NumPy 2 prints the entries of a list as np.float64(0.5)."""
_BITS = re.compile(r"[01]{8,}")


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_numeric(cells: Sequence[Any]) -> bool:
    filled = [cell for cell in cells if not is_blank(cell)]
    return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)


def shown(cell: object) -> str:
    return "empty" if is_blank(cell) else quoted(str(cell))


def id_in(cell: object, what: str) -> str:
    if isinstance(cell, str) and (text := cell.strip()):
        # ="007" is how exports keep a spreadsheet from dropping the zeros.
        return text[2:-1] if text.startswith('="') and text.endswith('"') and len(text) > 3 else text
    if type(cell) is int or isinstance(cell, UUID):
        return str(cell)
    if isinstance(cell, bytes) and cell:
        with suppress(UnicodeDecodeError):
            if (text := cell.decode()).isprintable():
                return text
        return cell.hex()
    if isinstance(cell, float | Decimal) and abs(float(cell)) < _EXACT_FLOATS_END and cell == int(cell):
        return str(int(cell))
    if is_blank(cell):
        raise BadRow(f"{what} is empty")
    if isinstance(cell, list | dict):
        raise BadRow(
            f'{what} has many values. Write one record for each element (in pandas, orient="records")'
        )
    raise BadRow(f"{what} is the {type(cell).__name__} {shown(cell)}. Store ids as text")


def is_rounded_id(id_: str) -> bool:
    """Say whether `id_` is a long number as a spreadsheet shortens it: 1.23457E+12."""
    return "E+" in id_ and bool(re.fullmatch(r"\d[.,]\d+E\+\d\d", id_))


def number_in(cell: object, style: NumberStyle, what: str) -> float:
    if isinstance(cell, str):
        return style.parse(cell, what)
    if type(cell) is Money and style.currency is not None:
        style.check_currency(cell.currency, f"{cell:.15g}", what)
    if isinstance(cell, _NUMBERS) and not isinstance(cell, bool) and -1e308 < cell < 1e308:
        return float(cell)
    raise NotANumber(f"{what} is empty" if cell is None else f"{what} is {shown(cell)}, not a number")


def literal_in(text: str) -> Any:
    """Return the list or map that `text` spells as JSON or as Python prints it, or else None."""
    if text[:1] + text[-1:] not in ("[]", "{}"):
        return None
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        pass
    try:
        # numpy prints a list without commas, and Python would join such neighbours into one text.
        with warnings.catch_warnings(action="ignore"):
            text = _NUMPY_SCALAR.sub(r"\1", text)
            text = re.sub(r"""(?<=,)[^\S\x00-\x7f]+(?=['"])""", " ", text)
            return ast.literal_eval(re.sub(r"""(?<=[^\s,\[]['"])\s+(?=['"])""", ", ", text))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError, OverflowError):
        return None


def vector_in(cell: object, what: str) -> object:
    if not isinstance(cell, str):
        return cell.tolist() if hasattr(cell, "tolist") else cell
    if _BITS.fullmatch(cell := cell.strip()):
        return list(map(float, cell))
    cell = _NUMPY_SCALAR.sub(r"\1", cell) if "np." in cell else cell
    text = re.sub(r"^(?:array|tensor|c)\(|,\s*dtype=[\w.]+\)$", "", cell).strip("[](){}").strip()
    if "..." in text:
        raise BadRow(f"{what} was cut short with ... when it was printed. Save the table as Parquet")
    if "|" in text or ";" in text:
        entries = re.split("[|;]", text if "." in text else text.replace(",", "."))
    else:
        entries = text.split("," if "," in text else None)
    if "," in text and any(len(entry.split()) > 1 for entry in entries):
        entries = text.replace(",", ".").split()
    with suppress(ValueError):
        if "_" not in text and (numbers := list(map(float, entries))) and math.isfinite(sum(numbers)):
            return numbers
    style = NumberStyle(".")
    return [style.parse(entry, f"an entry of {what}") for entry in entries or [""]]


def as_json(cell: Any) -> Any:
    """Return a typed cell as the nearest JSON value."""
    if cell is None or isinstance(cell, str | int):
        return cell
    if isinstance(cell, Money) and cell.is_integer():
        return int(cell)
    if isinstance(cell, float | Decimal):
        return float(cell) if math.isfinite(cell) else None
    if isinstance(cell, dict):
        return {str(key): as_json(value) for key, value in cell.items()}
    if isinstance(cell, list | tuple):
        return [as_json(value) for value in cell]
    if isinstance(cell, datetime | date | time):
        return cell.isoformat().removesuffix("T00:00:00")
    return cell.hex() if isinstance(cell, bytes) else str(cell)
