"""The columns of a table that make an element's labels or its vector."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from streamer._formats.files.options import ReadOptions
from streamer._formats.files.rows.cells import as_json, is_blank, is_numeric, number_in, shown, vector_in
from streamer._formats.files.rows.header import (
    ColumnError,
    find_column,
    is_pattern,
    matching_columns,
    require_column,
)
from streamer._formats.files.rows.labels import LabelStyle
from streamer._formats.files.rows.nested import nested, nested_or_none
from streamer._formats.files.rows.words import length_in, words_in
from streamer._model.batch import Schema
from streamer._model.errors import BadRow
from streamer._model.wording import listed, quoted, suggestion
from streamer._model.written_numbers import NumberStyle, infer_styles

Warn = Callable[[str], None]
Columns = Sequence[Sequence[Any]]
"""The first cells of each column."""

_TRUTHS = {"true": 1.0, "false": 0.0}
_STYLE_SAMPLE = 5000


class NoContent(ColumnError):
    """No option names the labels or the vector, and no column has their usual name."""


class LabelColumn(NamedTuple):
    position: int
    what: str
    style: LabelStyle
    prefix: str
    """With several columns, "color=" keeps one column's values apart from another's."""
    path: Sequence[str] = ()
    """Where the labels lie inside the cell."""

    def read(self, cell: Any, warn: Warn) -> Any:
        cell = nested(cell, self.path, self.what)
        if self.prefix and isinstance(cell, bool):
            return [str(cell).lower()]
        if self.prefix and isinstance(cell, float) and not cell.is_integer() and cell == cell:
            return [repr(cell)]
        return self.style.parse(cell, self.what, warn)


class NumberColumns(NamedTuple):
    positions: Sequence[int]
    whats: Sequence[str]
    style: NumberStyle

    def read(self, cells: Sequence[Any]) -> list[float]:
        chosen = [cells[position] for position in self.positions]
        if self.style.is_plain or str not in map(type, chosen):
            try:
                numbers = list(map(float, chosen))
                if sum(numbers) * 0 == 0 and (type(chosen[0]) is not str or "_" not in "".join(chosen)):
                    return numbers
            except (ValueError, TypeError, OverflowError):
                pass
        truths = map(_truth, chosen)
        return [
            number_in(cell, self.style, what) if truth is None else truth
            for cell, truth, what in zip(chosen, truths, self.whats, strict=True)
        ]


@dataclass(frozen=True)
class Content:
    """Either `labels` and `texts`, or `vector`, or `numbers`."""

    labels: Sequence[LabelColumn] = ()
    texts: Sequence[int] = ()
    vector: tuple[int, str] | None = None
    numbers: NumberColumns | None = None
    quality: NumberColumns | None = None

    @property
    def sources(self) -> list[int]:
        """The columns of labels, words or numbers."""
        numbers = self.numbers.positions if self.numbers else ()
        return [*(c.position for c in self.labels), *self.texts, *(self.vector or ())[:1], *numbers]

    @property
    def indexes(self) -> list[int]:
        return [*self.sources, *(self.quality.positions if self.quality else ())]

    def fill(self, element: dict[str, Any], cells: Sequence[Any], warn: Warn) -> None:
        content: Any
        if self.vector is not None:
            field, content = "vector", vector_in(cells[self.vector[0]], self.vector[1])
        elif self.numbers is not None:
            field, content = "vector", self.numbers.read(cells)
        elif len(self.labels) == 1 and not self.texts:
            position, what, style, _, path = self.labels[0]
            cell, field = cells[position], "features"
            content = self.labels[0].read(cell, warn) if path else style.parse(cell, what, warn)
        else:
            field, content = "features", self._joined(cells, warn)
        element[field] = content if self.quality is None else _scaled(content, field, cells, self.quality)

    def text_cost(self, unit: str, cells: Sequence[Any]) -> int:
        return sum(length_in(unit, _text_in(cells[position]).strip()) for position in self.texts)

    def _joined(self, cells: Sequence[Any], warn: Warn) -> list[str] | dict[str, Any]:
        weights: dict[str, Any] = {}
        for position in self.texts:
            weights |= dict.fromkeys(words_in(_text_in(cells[position])), 1.0)
        is_weighted = False
        for column in self.labels:
            labels = column.read(cells[column.position], warn)
            is_weighted |= isinstance(labels, dict)
            for label, weight in _weights(labels).items():
                if label:
                    weights[column.prefix + label] = weight
        return weights if is_weighted else list(weights)


def content_of(
    names: Sequence[str],
    columns: Columns,
    examples: Columns,
    taken: Collection[int | None],
    options: ReadOptions,
    schema: Schema,
    semicolons: bool,
) -> Content:
    """Find the content's columns. A pattern leaves out the `taken` ones, and any with text `examples`."""

    def numbers(positions: Sequence[int]) -> NumberColumns:
        sample = [cell for at in positions for cell in columns[at][: 1 + _STYLE_SAMPLE // len(positions)]]
        style = infer_styles({0: sample}, options.decimal, semicolons)[0]
        return NumberColumns(positions, [quoted(names[at]) for at in positions], style)

    quality = None
    if options.quality_column is not None:
        quality = numbers([require_column(names, options.quality_column, "Check --quality-column.")])
        taken = [*taken, *quality.positions]
    if options.vector_columns:
        positions = _vector_columns(names, examples, taken, options.vector_columns)
        return Content(numbers=numbers(positions), quality=quality)
    if (vector := _vector_column(names, options, schema)) is not None:
        return Content(vector=(vector, quoted(names[vector])), quality=quality)
    texts = [require_column(names, name, "Check --text-column.") for name in options.text_column]
    if not (options.features_column or texts) and find_column(names, "features") is None:
        raise NoContent(
            f'there is no column "features".{suggestion("features", names)} The columns are '
            f"{listed(filter(None, names), 40)}. Name those to pick by: labels with --features-column, words "
            "with --text-column, numbers with --vector-columns, or lists of numbers with --vector-column."
        )
    wanted = options.features_column or (() if texts else ("features",))
    labels = [_label_column(names, columns, name, len(wanted) > 1, options) for name in wanted]
    return Content(labels, texts, quality=quality)


def _label_column(
    names: Sequence[str], columns: Columns, name: str, is_one_of_several: bool, options: ReadOptions
) -> LabelColumn:
    head, *path = name.split(".")
    if find_column(names, name) is not None or find_column(names, head) is None:
        head, path = name, []
    at = require_column(names, head, "Check --features-column.")
    what = quoted(".".join([names[at], *path]))
    cells = [nested_or_none(cell, path, what) for cell in columns[at]]
    if path and cells and all(cell in (None, []) for cell in cells):
        raise ColumnError(
            f"there is no column {quoted(name)}, and the first cells of {quoted(names[at])} have no field "
            f"{quoted('.'.join(path))}. Check --features-column."
        )
    style = LabelStyle.infer(cells, options, what)
    return LabelColumn(at, what, style, f"{name}=" if is_one_of_several else "", path)


def holds_numbers(cells: Sequence[Any]) -> bool:
    return is_numeric(cells[:20]) or any(_truth(cell) is not None for cell in cells[:1])


def _vector_column(names: Sequence[str], options: ReadOptions, schema: Schema) -> int | None:
    if options.vector_column is not None:
        return require_column(names, options.vector_column, "Check --vector-column.")
    if options.features_column or options.text_column:
        return None
    return (
        find_column(names, "vector")
        if options.wants_vectors(schema) or find_column(names, "features") is None
        else None
    )


def _vector_columns(
    names: Sequence[str], examples: Columns, taken: Collection[int | None], wanted: Sequence[str]
) -> list[int]:
    exact = {name: at for at, name in enumerate(names)}
    positions: list[int] = []
    for name in wanted:
        if name in exact or not is_pattern(name):
            positions.append(
                exact[name] if name in exact else require_column(names, name, "Check --vector-columns.")
            )
            continue
        matches = [at for at in matching_columns(names, name) if at not in taken]
        numeric = [at for at in matches if holds_numbers(examples[at]) or all(map(is_blank, examples[at]))]
        if not numeric:
            raise ColumnError(
                f"--vector-columns {quoted(name)} matches no column of numbers. The columns are "
                f"{listed(filter(None, names), 40)}."
            )
        positions += numeric
    return list(dict.fromkeys(positions))


def _truth(cell: object) -> float | None:
    """One-hot columns are often saved as True and False."""
    return _TRUTHS.get(str(cell).strip().lower()) if isinstance(cell, str | bool) else None


def _text_in(cell: object) -> str:
    if isinstance(cell, list | tuple):
        return " ".join(map(_text_in, cell))
    if isinstance(cell, dict | bytes):
        raise BadRow(f"the text is {shown(cell)}, which has no plain words")
    return "" if (value := as_json(cell)) is None else str(value)


def _weights(labels: Any) -> dict[str, Any]:
    for label in labels:
        if type(label) not in (str, int):
            raise BadRow(f"the label {shown(label)} is neither text nor a whole number")
    pairs = labels.items() if isinstance(labels, dict) else ((label, 1.0) for label in labels)
    return {str(label).strip(): weight for label, weight in pairs}


def _scaled(content: Any, field: str, cells: Sequence[Any], column: NumberColumns) -> Any:
    [quality] = column.read(cells)
    if quality < 0:
        raise BadRow(f"{column.whats[0]} is {quality:g}, but a quality is 0 or more")

    def times(weight: Any) -> Any:
        # What is no number stays, for the element's own check to refuse by name.
        return (
            weight * quality
            if type(weight) is float or (type(weight) is int and abs(weight) < 2**63)
            else weight
        )

    if field == "features":
        return {label: times(weight) for label, weight in _weights(content).items()}
    return list(map(times, content)) if isinstance(content, list | tuple) else content
