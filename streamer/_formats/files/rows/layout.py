"""What each column of a table is, and how a row becomes an element. No file is needed for either."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from streamer._formats.files.options import ReadOptions
from streamer._formats.files.rows.cells import as_json, id_in, is_blank
from streamer._formats.files.rows.content import Columns, Content, LabelColumn, NoContent, Warn, content_of
from streamer._formats.files.rows.costs import CostColumn, Currencies, budget_columns, guessed_columns
from streamer._formats.files.rows.header import Wanted, find_column, require_column
from streamer._formats.files.rows.likely_columns import likely_options
from streamer._formats.files.rows.words import TEXT_COSTS
from streamer._model.batch import Schema
from streamer._model.errors import BadRow
from streamer._model.names import folded, spelled_in
from streamer._model.wording import counted, quoted

KEPT_CHARACTERS = 20_000
"""Of a text whose words are the labels, this much stays in the meta."""


def content_columns(options: ReadOptions) -> Wanted:
    labels = [[name, name.partition(".")[0] or name] for name in options.features_column]
    named = [*options.text_column, *options.vector_columns[:1], *filter(None, [options.vector_column])]
    return Wanted([*labels, *([name] for name in named)] or [["features", "vector"]])


def element_columns(options: ReadOptions) -> Wanted:
    ids = [[options.id_name]] if options.id_name else []
    return Wanted([*ids, *content_columns(options).columns])


@dataclass(frozen=True)
class Layout:
    names: Sequence[str]
    id: int | None
    """None where the rows have to be numbered."""
    content: Content
    costs: Sequence[CostColumn]
    meta: Sequence[tuple[str, int]]
    kept_labels: Sequence[LabelColumn]
    """The columns of labels that are also fields of the meta."""
    quoted_names: Sequence[str]
    least_width: int
    text_costs: Sequence[tuple[str, str]] = ()
    """The budgets that have no column and count the text, each with its unit."""

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        sample: Sequence[Sequence[Any]],
        options: ReadOptions,
        schema: Schema,
        *,
        semicolons: bool = False,
        examples: Sequence[Sequence[Any]] = (),
        currencies: Currencies | None = None,
    ) -> "Layout":
        """Match the columns by name, and learn from the `sample` of first rows how they are written.

        Typed rows need no sample, but `examples` of them show which columns hold numbers. `currencies`
        remembers each cost's first currency. Without it no row affects another, and a currency is refused.
        """
        columns = _columns(sample, len(names))
        shown = _columns(examples, len(names)) if examples else columns
        id_ = id_column(names, columns, options)
        taken = {id_, *(find_column(names, name) for name in (*(schema.costs or ()), *options.fields))}
        try:
            content = content_of(names, columns, shown, taken, options, schema, semicolons)
        except NoContent as error:
            error.options = likely_options(names, shown, taken, schema, options.wants_vectors(schema))
            raise
        kept = [
            c
            for c in content.labels
            if c.prefix or folded(names[c.position]) in map(folded, (*options.keep_column, *options.fields))
        ]
        for name in options.keep_column:
            require_column(names, name, "Check --keep-column.")
        used = {id_, *content.sources} - set(content.texts)
        others = {index: cells for index, cells in enumerate(columns) if index not in used}
        text_costs = {
            name: unit
            for name in schema.costs or ()
            if content.texts and (unit := spelled_in(TEXT_COSTS, name)) and find_column(names, name) is None
        }
        if schema.costs is None:
            # A column of several categories may be a cost too, as a size or a year is.
            candidates = others | {c.position: columns[c.position] for c in kept if c.prefix}
            candidates = {index: cells for index, cells in candidates.items() if index not in content.texts}
            costs, budgets = guessed_columns(names, candidates, options, semicolons, currencies), set()
        else:
            wanted = [name for name in schema.costs if name not in text_costs]
            costs = budget_columns(names, columns, others, wanted, options, semicolons, currencies)
            budgets = {cost.index for cost in costs}
        meta = _meta_columns(names, [index for index in others if index not in budgets])
        least_width = 1 + max(id_ or 0, *content.indexes, *budgets)
        whats = [quoted(name) for name in names]
        return cls(names, id_, content, costs, meta, kept, whats, least_width, list(text_costs.items()))

    def element(self, cells: list[Any], warn: Warn, row_number: int | None = None) -> dict[str, Any]:
        if len(cells) != len(self.names):
            cells = self._fitted(cells, warn)
        id_ = row_number if self.id is None else id_in(cells[self.id], self.quoted_names[self.id])
        costs: dict[str, float] = {}
        element: dict[str, Any] = {"id": id_, "costs": costs}
        if self.meta:
            element["meta"] = self.meta_of(cells)
        for column in self.costs:
            if (duration := column.read(cells[column.index], costs, warn)) and column.role == "budget":
                # The text tells whoever shows an answer that this cost is a duration.
                element.setdefault("meta", {})[self.names[column.index]] = duration
        for name, unit in self.text_costs:
            costs[name] = self.content.text_cost(unit, cells)
        self.content.fill(element, cells, warn)
        for labels in self.kept_labels:
            values = [as_json(label) for label in labels.read(cells[labels.position], warn)]
            values = [value.strip() if type(value) is str else value for value in values]
            element.setdefault("meta", {})[self.names[labels.position]] = (
                values[0] if len(values) == 1 else values
            )
        return element

    def meta_of(self, cells: Sequence[Any] | Mapping[int, Any]) -> dict[str, Any]:
        meta = {}
        for name, index in self.meta:
            cell = cells[index]
            if self.names[index] or not is_blank(cell):
                meta[name] = cell.strip() if type(cell) is str else as_json(cell)
        for index in self.content.texts:
            if type(text := meta.get(self.names[index])) is str:
                meta[self.names[index]] = text[:KEPT_CHARACTERS]
        return meta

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


def is_index(name: str) -> bool:
    """Say whether this is how pandas or R heads a table's row names."""
    return folded(name) in ("", "unnamed:0")


def _columns(rows: Sequence[Sequence[Any]], width: int) -> Columns:
    return [[row[index] for row in rows if index < len(row)] for index in range(width)]


def id_column(names: Sequence[str], columns: Columns, options: ReadOptions) -> int | None:
    if options.id_column is not None:
        return require_column(names, options.id_column, "Check --id-column.") if options.id_column else None
    found = find_column(names, "id")
    if found is None and len(names) > 1 and is_index(names[0]) and (cells := columns[0]):
        return 0 if not any(map(is_blank, cells)) and len(set(map(str, cells))) == len(cells) else None
    return found


def _meta_columns(names: Sequence[str], indexes: Sequence[int]) -> list[tuple[str, int]]:
    """Give each column a key of its own, also if its name is missing or taken."""
    keys: dict[str, int] = {}
    for index in indexes:
        name = names[index] or "column"
        keys[name if names[index] and name not in keys else f"{name} {index + 1}"] = index
    return list(keys.items())
