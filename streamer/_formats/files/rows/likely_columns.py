"""Options that would read a table whose columns have none of the usual names. They are only suggested."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from streamer._formats.files.options import ReadOptions
from streamer._formats.files.rows.cells import is_blank, vector_in
from streamer._formats.files.rows.content import Columns, holds_numbers
from streamer._formats.files.rows.header import matching_columns
from streamer._formats.files.rows.labels import LabelStyle
from streamer._model.batch import Schema
from streamer._model.errors import BadRow, InputError
from streamer._model.written_numbers import is_number

Options = list[tuple[str, str | None]]
"""Each option's name as in Python, and its value. A flag has none."""

_LABEL_NAMES = re.compile(r"tag|label|genre|keyword|categor|topic|ingredient|skill|feature", re.IGNORECASE)
_ROWS = 200


def likely_options(
    names: Sequence[str], columns: Columns, taken: Collection[int | None], schema: Schema, wants_vectors: bool
) -> Options:
    filled = {at: [cell for cell in cells[:_ROWS] if not is_blank(cell)] for at, cells in enumerate(columns)}
    free = {
        at: cells
        for at, cells in filled.items()
        if cells and names.count(names[at]) == 1 and names[at] and at not in taken
    }
    numeric = [at for at, cells in free.items() if holds_numbers(cells)]
    others = {at: cells for at, cells in free.items() if at not in numeric}
    for at, cells in others.items():
        if entries := _vector_entries(cells):
            return [("vector_column", names[at]), *objective_for(entries, schema)]
    whole = [at for at in numeric if len(free[at]) == len(columns[at][:_ROWS])]
    if len(whole) > 1 and (wants_vectors or len(whole) > 3 * len(others)):
        entries = [cell for at in whole for cell in free[at]]
        return [("vector_columns", _pattern(names, whole, numeric)), *objective_for(entries, schema)]
    lists = [at for at, cells in others.items() if _LABEL_NAMES.search(names[at]) or _are_lists(cells)]
    for at in sorted(lists, key=lambda at: (not _are_lists(free[at]), not _LABEL_NAMES.search(names[at]))):
        if (style := _label_options(free[at])) is not None:
            return [("features_column", names[at]), *style]
    texts = {
        at: cells for at, cells in others.items() if not any(isinstance(cell, dict | bytes) for cell in cells)
    }
    words = {at: sum(len(str(cell).split()) for cell in cells) / len(cells) for at, cells in texts.items()}
    longest = max(words, key=words.__getitem__, default=None)
    plain = [at for at in texts if words[at] < 4 and _label_options(free[at]) == []]
    repeating = [at for at in plain if len(set(map(str, free[at]))) <= max(5, len(free[at]) / 2)]
    if longest is not None and (words[longest] >= 4 or not repeating):
        return [("text_column", names[longest])]
    return [("features_column", names[at]) for at in (repeating or numeric)[:8]]


def _vector_entries(cells: Sequence[Any]) -> list[Any]:
    try:
        vectors: list[Any] = [vector_in(cell, "") for cell in cells[:20]]
    except BadRow:
        return []
    if not all(isinstance(vector, list) and len(vector) == len(vectors[0]) > 1 for vector in vectors):
        return []
    entries = [entry for vector in vectors for entry in vector]
    return entries if all(type(entry) in (int, float) for entry in entries) else []


def objective_for(entries: Sequence[Any], schema: Schema) -> Options:
    if schema.dimension or schema.for_producer:
        return []
    is_signed = any(str(entry).lstrip().startswith("-") for entry in entries)
    return [("targets", "auto") if is_signed else ("objective", "feature-sqrt")]


def _pattern(names: Sequence[str], chosen: list[int], numeric: list[int]) -> str:
    """Prefer a family such as dim0, dim1, ... to all numbers, among which may be a class or a year."""
    stems = [re.sub(r"\d+$", "", names[at]) for at in chosen]
    commonest = max(stems, key=stems.count) if len(stems) < 5000 else stems[len(stems) // 2]
    stem = commonest if 2 * stems.count(commonest) > len(stems) else ""
    matched = set(matching_columns(names, stem + "*")) & set(numeric)
    return stem + "*" if matched and matched <= set(chosen) else ",".join(names[at] for at in chosen)


def _are_lists(cells: Sequence[Any]) -> bool:
    texts = [cell for cell in cells if isinstance(cell, str)]
    pieces = [piece for text in texts for piece in re.split("[|,;]", text)]
    are_short = sum(len(piece.split()) for piece in pieces) < 2.5 * len(pieces)
    return any(isinstance(cell, list) for cell in cells) or (are_short and len(pieces) > 1.3 * len(texts))


def _label_options(cells: Sequence[Any]) -> Options | None:
    """Return the options under which these cells read as labels with no fault or doubt, if any do."""
    counts = {mark: sum(mark in cell for cell in cells if isinstance(cell, str)) for mark in "|;,"}
    likeliest = max(counts, key=counts.__getitem__)
    for separator, plain in ((None, False), (likeliest, False), (None, True), (likeliest, True)):
        doubts: list[str] = []
        try:
            style = LabelStyle.infer(cells, ReadOptions(label_separator=separator, plain_labels=plain), "")
            labels: list[Any] = [style.parse(cell, "", doubts.append) for cell in cells]
        except InputError:
            continue
        if not doubts and all(type(label) in (str, int) for row in labels for label in row):
            if not all(
                is_number(weight) for row in labels if isinstance(row, dict) for weight in row.values()
            ):
                return None
            flags: Options = [("plain_labels", None)] if plain else []
            return [("label_separator", separator), *flags] if separator else flags
    return None
