"""The figures, as PNG and SVG. Only this module needs matplotlib."""

import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from streamer._cli.experiments import baselines
from streamer._cli.experiments.evaluation import ROBUSTNESSES
from streamer._cli.experiments.means import Means
from streamer._cli.experiments.protocols import WITH_RESERVE
from streamer._cli.experiments.tables import Table, size_table
from streamer._model.wording import printable

# Okabe and Ito's colours, which stay apart for the colour-blind.
_OURS: dict[str, Any] = {"color": "#D55E00", "linewidth": 2.2, "zorder": 3}
_STYLES: dict[str, dict[str, Any]] = {
    WITH_RESERVE: {"color": "#E69F00", "linewidth": 2.2},
    baselines.MARGINAL_RATIO: {"color": "#009E73"},
    baselines.MULTIDIMENSIONAL: {"color": "#CC79A7", "linestyle": "-."},
    baselines.GREEDY: {"color": "#56B4E9"},
    baselines.TOP_DENSITY: {"color": "#0072B2", "linestyle": "--", "zorder": 4},
    baselines.SAMPLE: {"color": "#777777", "linestyle": "--"},
}
_SETTINGS: Any = {
    "text.parse_math": False,  # a file's name may have dollar signs
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "streamer",
    "font.size": 9,
    "lines.linewidth": 1.3,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_LONGEST_TITLE = 48


def draw_figures(panels: Sequence[Means], heading: str, path_of: Callable[[str], Path]) -> bool:
    """Save each figure at `path_of(its name)`, and as SVG. Return whether the font had every letter."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        figures = {
            "ratios": _grid(panels, _ratios, "elements removed", "value / upper bound on the optimum"),
            "shares": _grid(panels, _shares, "elements removed", "value / value on all remaining data"),
            "growth": _grid(panels, _growth, "robustness m", "elements kept"),
            "sizes": _table(size_table(panels)),
        }
        for name, figure in figures.items():
            figure.suptitle(heading)
            figure.savefig(path_of(name), dpi=120)
            figure.savefig(path_of(name).with_suffix(".svg"), metadata={"Date": None})
    return not any("Glyph" in str(warning.message) for warning in caught)


def _grid(panels: Sequence[Means], draw: Callable[[Axes, Means], None], across: str, up: str) -> Figure:
    columns = min(4, len({means.case.path for means in panels}))
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(max(6.5, 3.9 * columns), 0.9 + 3 * rows), layout="constrained")
    lines: dict[str, Any] = {}
    for place, means in enumerate(panels):
        axes = figure.add_subplot(rows, columns, place + 1)
        draw(axes, means)
        axes.set(
            title=_short(printable(means.case.title)), xlabel=across, ylabel="" if place % columns else up
        )
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.25)
        handles, labels = axes.get_legend_handles_labels()
        lines |= zip(labels, handles, strict=True)
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=2 + 2 * columns, frameon=False)
    return figure


def _ratios(axes: Axes, means: Means) -> None:
    for name in means.sizes:
        axes.plot(means.removed, means.ratios(name), label=name, **_style(name, means))
    on_all = means.curve(lambda point: point.on_all / point.upper_bound)
    axes.plot(means.removed, on_all, label="All remaining data", color="black", linestyle=":", zorder=5)
    _removal_axis(axes, means)


def _shares(axes: Axes, means: Means) -> None:
    for name in means.sizes:
        axes.plot(means.removed, means.shares(name), label=name, **_style(name, means))
    _removal_axis(axes, means)


def _style(name: str, means: Means) -> dict[str, Any]:
    return _STYLES.get(name, _OURS) | ({"marker": "o"} if len(means.removed) == 1 else {})


def _removal_axis(axes: Axes, means: Means) -> None:
    """The first rounds are those that matter in practice, so the axis is logarithmic past 10."""
    axes.set_xscale("symlog", linthresh=10, linscale=0.3)
    axes.set_xlim(0, max(10, means.removed[-1]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def _growth(axes: Axes, means: Means) -> None:
    for name, sizes in means.growth.items():
        axes.plot(ROBUSTNESSES, sizes, label=name, marker="o", markersize=4, **_STYLES.get(name, _OURS))
    axes.update_datalim([(0, 0)])


def _table(table: Table) -> Figure:
    figure = Figure(figsize=(3 + 1.0 * len(table.header), 1.2 + 0.3 * len(table.rows)), layout="constrained")
    axes = figure.add_subplot(title=table.title)
    axes.set_axis_off()
    rows = [[_short(title), *cells] for title, *cells in table.rows]
    drawn = axes.table(rows, colLabels=table.header, loc="center", cellLoc="right", edges="horizontal")
    drawn.auto_set_font_size(False)
    drawn.auto_set_column_width(range(len(table.header)))
    drawn.scale(1, 1.4)
    return figure


def _short(title: str) -> str:
    """Keep the end, which has the file's name and the knapsacks."""
    return title if len(title) <= _LONGEST_TITLE else "…" + title[1 - _LONGEST_TITLE :]
