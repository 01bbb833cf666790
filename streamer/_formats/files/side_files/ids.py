"""Lists of ids, such as the ones to remove.

An unknown id is no error in a request, so a misread list would never show. That is why
any list that could be read in two ways is refused.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

from streamer._formats.files.formats import delimited
from streamer._formats.files.formats.delimited import DELIMITERS, Line
from streamer._formats.files.formats.detection import kind_of
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.report import Report
from streamer._formats.files.rows.cells import id_in, is_blank, is_rounded_id
from streamer._formats.files.rows.header import (
    HEADER_SEARCH_ROWS,
    Wanted,
    find_column,
    names_in,
    require_column,
)
from streamer._formats.files.side_files.grid import Grid, binary_grid, json_values, text_grid
from streamer._formats.files.source import Source, open_source
from streamer._formats.files.text import Places
from streamer._model.errors import InputError
from streamer._model.wording import quoted

_LIST_KEYS = ("items", "ids", "remove")
_NAME_THE_COLUMN = "Name the one with the ids by --id-column."


def read_ids(
    path: str,
    report: Report | None = None,
    *,
    column: str = "id",
    encoding: str | None = None,
    whole_lines: bool = False,
) -> list[str]:
    """Return the ids of a text with one to a line, a table's column, a JSON list, or an earlier answer."""
    options = ReadOptions(id_column=column, encoding=encoding)
    with open_source(path, report) as source:
        kind = "delimited" if whole_lines else kind_of(source, options.encoding)
        if kind in ("json", "jsonl"):
            ids = _json_ids(source, options)
        elif kind == "delimited":
            ids = _text_ids(source, options, whole_lines)
        else:
            ids = _column(binary_grid(source, kind, Wanted([[column]])), column)
    if not ids:
        source.report.tell(f"{source.name} lists no ids.")
    if rounded := next(filter(is_rounded_id, ids), None):
        source.report.tell(
            f"{source.name}: {quoted(rounded)} looks like an id that a spreadsheet has rounded."
        )
    return ids


def with_other_accents(ids: Sequence[str]) -> list[str]:
    """Add each id's other spellings: "é" is saved as one character or as two, and looks the same."""
    others = (unicodedata.normalize(form, id_) for id_ in ids if not id_.isascii() for form in ("NFC", "NFD"))
    return list(dict.fromkeys([*ids, *others]))


def _text_ids(source: Source, options: ReadOptions, whole_lines: bool) -> list[str]:
    wanted, places = Wanted([[options.id_name]]), Places(source.name)
    header, _, lines = delimited.open_text(source, wanted, options)
    if whole_lines:
        return [text.strip() for _, text in lines if text.strip()]
    named = options.id_name != "id"
    if header and (named or wanted.all_in(header.cells)) and len(header.cells) > 1:
        below = (line for line in lines if line[0] > header.last_line)
        grid = text_grid(below, header.dialect(options), places, source.report)
        grid.rows.insert(0, (header.first_line, header.cells))
        return _column(grid, options.id_name)
    filled = [(number, text.strip()) for number, text in lines if _is_entry(text.strip())]
    _refuse_columns(filled, places, source.report)
    return _column(Grid(places, [(number, [_one_id(text)]) for number, text in filled]), options.id_name)


def _is_entry(text: str) -> bool:
    # "#1" may be an id. If it is a comment, it names no element, and does no harm.
    return bool(text.strip(',;\t"#')) and not text.startswith(("# ", "## ", "// ", "```", "sep="))


def _one_id(text: str) -> str:
    text = text.rstrip(",;\t ")
    cells = delimited.split_line(text, ",") if text.startswith('"') else None
    return cells[0] if cells and len(cells) == 1 else text


def _refuse_columns(lines: Sequence[Line], places: Places, report: Report) -> None:
    """Refuse what may be a table with no header, or several ids to a line, as well as ids with commas."""
    for mark in (*DELIMITERS, " #"):
        split = [line for line in lines if _is_split(line[1].rstrip(",;\t "), mark)]
        if not split:
            continue
        number, text = split[0]
        if 2 * len(split) >= len(lines) or mark == "\t":
            raise InputError(
                f"{places(number)}: {quoted(text)} may be one id or several cells. Put one id on each line, "
                "name a table's column with --id-column, or pass --whole-lines if each line is one id."
            )
        report.tell(f"{places(number)}: all of {quoted(text)} is taken as one id.")


def _is_split(text: str, mark: str) -> bool:
    if mark == " #":
        return " # " in text
    return mark in text and len(delimited.split_line(text, mark) or ()) > 1


def _column(grid: Grid, column: str) -> list[str]:
    if not grid.rows:
        return []
    wanted, head = Wanted([[column]]), grid.rows[:HEADER_SEARCH_ROWS]
    used = {index for _, cells in grid.rows for index, cell in enumerate(cells) if not is_blank(cell)}
    number, cells = grid.rows[0]
    try:
        if len(used) == 1:
            # With one column, whatever is above a header may as well be ids.
            index, start = min(used), int(wanted.all_in(cells) or number == 0)
        else:
            best = max(head, key=lambda row: wanted.likeness(row[1]))
            (number, cells), start = best, 1 + head.index(best)
            index = require_column(names_in(cells), column, _NAME_THE_COLUMN)
        width, ids = len(cells), []
        for number, cells in grid.rows[start:]:  # noqa: B007
            if grid.places.unit == "line" and not all(map(is_blank, cells[width:])):
                raise InputError(f"the row has {len(cells)} cells and the header has {width}")
            ids.append(id_in(cells[index] if index < len(cells) else None, quoted(column)))
    except InputError as error:
        raise grid.error(number, error) from None
    return ids


def _json_ids(source: Source, options: ReadOptions) -> list[str]:
    ids: list[str] = []
    for line, value in json_values(source, options.encoding):
        try:
            ids += _ids_in(value, options.id_name, depth=0)
        except InputError as error:
            raise Grid(Places(source.name), []).error(line, error) from None
    return ids


def _ids_in(value: Any, column: str, depth: int) -> Iterator[str]:
    if isinstance(value, list) and depth < 4:
        for entry in value:
            yield from _ids_in(entry, column, depth + 1)
    elif isinstance(value, dict) and depth < 4:
        names = list(value)
        found = (find_column(names, name) for name in (column, *_LIST_KEYS))
        index = next((index for index in found if index is not None), None)
        index = require_column(names, column, _NAME_THE_COLUMN) if index is None else index
        yield from _ids_in(value[names[index]], column, depth + 1)
    else:
        yield value if isinstance(value, str) and value else id_in(value, "an id")
