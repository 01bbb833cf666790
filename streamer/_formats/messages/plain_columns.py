"""Many rows at once, where `Layout.element` would take each id, cost and list as it is."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any

from streamer._formats.files.rows.cells import as_json
from streamer._formats.files.rows.layout import Layout

Column = Sequence[Any]


def plain_elements(layout: Layout, columns: Sequence[Column]) -> list[dict[str, Any]] | None:
    """Return None if some cell needs the layout's own reading."""
    content = layout.content
    if (
        layout.id is None
        or layout.kept_labels
        or content.texts
        or content.numbers
        or len(content.indexes) > 1
    ):
        return None
    ids, lists = _ids(columns[layout.id]), columns[content.indexes[0]]
    costs = {cost.names[0]: columns[cost.index] for cost in layout.costs}
    if (
        ids is None
        or _types(lists) != {list}
        or any(_types(cells) - {int, float} for cells in costs.values())
    ):
        return None
    field = "vector" if content.vector else "features"
    metas = (
        _dicts({name: _meta(columns[index]) for name, index in layout.meta}) if layout.meta else repeat(None)
    )
    all_costs: Any = _dicts(costs) if costs else repeat({})
    return [
        {"id": name, "costs": prices, field: cells, "meta": meta}
        for name, prices, cells, meta in zip(ids, all_costs, lists, metas, strict=False)
    ]


def _types(cells: Column) -> set[type]:
    return set(map(type, cells))


def _ids(cells: Column) -> Column | None:
    if (types := _types(cells)) == {int}:
        return list(map(str, cells))
    if types != {str} or '="' in "".join(cells):
        return None
    return ids if all(ids := list(map(str.strip, cells))) else None


def _meta(cells: Column) -> Column:
    if (types := _types(cells)) <= {int, bool, type(None)}:
        return cells
    if types == {str}:
        return list(map(str.strip, cells))
    return [cell.strip() if type(cell) is str else as_json(cell) for cell in cells]


def _dicts(columns: dict[str, Column]) -> Any:
    return map(dict, map(zip, repeat(list(columns)), zip(*columns.values(), strict=True)))
