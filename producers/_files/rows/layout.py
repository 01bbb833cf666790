"""What each column of a table is, and how a row becomes an element."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from producers._files.options import ReadOptions
from producers._files.report import BadRow
from producers._files.rows.cells import as_json, id_in, is_blank, vector_in
from producers._files.rows.costs import CostColumn, budget_columns, guessed_columns
from producers._files.rows.header import Wanted, find_column, require_column
from producers._files.rows.labels import LabelStyle
from producers._model.batch import Schema
from producers._model.wording import counted, quoted

Warn = Callable[[str], None]


def element_columns(options: ReadOptions) -> Wanted:
    return Wanted([[options.id_column], [options.features_column, options.vector_column]])


@dataclass(frozen=True)
class Layout:
    names: Sequence[str]
    id: int
    content: int
    labels: LabelStyle | None
    """None where the content is a vector."""
    costs: Sequence[CostColumn]
    meta: Sequence[tuple[str, int]]
    quoted_names: Sequence[str]
    least_width: int

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        sample: Sequence[Sequence[Any]],
        options: ReadOptions,
        schema: Schema,
        *,
        semicolons: bool = False,
    ) -> "Layout":
        """Match the columns by name, and learn from the first rows how they are written."""
        advice = "Name the one with the ids by --id-column."
        if len(names) == 1 and sample:
            advice += " If the columns were not told apart, pass --delimiter."
        elif len(names) in (2, 3) and sample and not element_columns(options).count_in(names):
            advice += " If this is an edge list, pass --format edges."
        id_ = require_column(names, options.id_column, advice)
        content, is_vector = _content_column(names, options, schema)
        columns = [[row[index] for row in sample if index < len(row)] for index in range(len(names))]
        others = {index: cells for index, cells in enumerate(columns) if index not in (id_, content)}
        if schema.costs is None:
            costs, not_meta = guessed_columns(names, others, options, semicolons), set()
        else:
            costs = budget_columns(names, others, schema.costs, options, semicolons)
            not_meta = {cost.index for cost in costs}
        labels = None if is_vector else LabelStyle.infer(columns[content], options, quoted(names[content]))
        meta = _meta_columns(names, [index for index in others if index not in not_meta])
        least_width = 1 + max(id_, content, *not_meta)
        return cls(names, id_, content, labels, costs, meta, [quoted(name) for name in names], least_width)

    def element(self, cells: list[Any], warn: Warn) -> dict[str, Any]:
        if len(cells) != len(self.names):
            cells = self._fitted(cells, warn)
        element: dict[str, Any] = {"id": id_in(cells[self.id], self.quoted_names[self.id])}
        costs = element["costs"] = {}
        for column in self.costs:
            column.read(cells[column.index], costs, warn)
        content, what = cells[self.content], self.quoted_names[self.content]
        if self.labels is None:
            element["vector"] = vector_in(content, what)
        else:
            element["features"] = self.labels.parse(content, what, warn)
        if self.meta:
            element["meta"] = self.meta_of([cells[index] for _, index in self.meta])
        return element

    def meta_of(self, cells: Sequence[Any]) -> dict[str, Any]:
        """`cells` are those of the meta columns."""
        return {
            name: cell.strip() if type(cell) is str else as_json(cell)
            for (name, index), cell in zip(self.meta, cells, strict=True)
            if self.names[index] or not is_blank(cell)
        }

    def _fitted(self, cells: list[Any], warn: Warn) -> list[Any]:
        width = len(self.names)
        cause = f"the row has {counted(len(cells), 'cell')} and the header has {width}"
        if not all(map(is_blank, cells[width:])):
            raise BadRow(f"{cause}. A cell that holds the delimiter needs quotes around it")
        if len(cells) < self.least_width:
            raise BadRow(f"{cause}, so {self.quoted_names[self.least_width - 1]} is missing")
        if any(self.names[len(cells) :]):
            warn(f"{cause}. In such rows the last columns are taken to be empty.")
        return [*cells[:width], *[""] * (width - len(cells))]


def _content_column(names: Sequence[str], options: ReadOptions, schema: Schema) -> tuple[int, bool]:
    vector = find_column(names, options.vector_column)
    named = options.names("features_column")
    if options.names("vector_column"):
        return require_column(names, options.vector_column, "Check --vector-column."), True
    if vector is not None and not named and (schema.dimension or find_column(names, "features") is None):
        return vector, True
    advice = "Name the one with the labels by --features-column, or one with vectors by --vector-column."
    return require_column(names, options.features_column, advice), False


def _meta_columns(names: Sequence[str], indexes: Sequence[int]) -> list[tuple[str, int]]:
    """Give each column a key of its own, also if its name is missing or taken."""
    keys: dict[str, int] = {}
    for index in indexes:
        name = names[index] or "column"
        keys[name if names[index] and name not in keys else f"{name} {index + 1}"] = index
    return list(keys.items())
