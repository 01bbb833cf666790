"""The ratios as a Markdown table, and as a plot."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks.measure import Ratio

HEADER = "| what | beside | ratio (least to most) | target | met | measured |\n|---|---|---|---|---|---|"


def _short(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def row(ratio: Ratio) -> str:
    spread = (
        f" ({_short(min(ratio.samples))} to {_short(max(ratio.samples))})" if len(ratio.samples) > 1 else ""
    )
    cells = [
        ratio.what,
        ratio.beside,
        _short(ratio.median) + spread,
        ratio.target,
        "yes" if ratio.met else "**no**",
    ]
    return f"| {' | '.join([*cells, ratio.detail])} |"


def plot(ratios: Sequence[Ratio], path: Path) -> None:
    """Draw each ratio against its target, so that all share one axis and the right is always better."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 1 + 0.24 * len(ratios)), layout="constrained")
    axes = figure.subplots()
    for height, ratio in enumerate(ratios):
        colour = "#1b7f5c" if ratio.met else "#c2410c"
        margins = [ratio.margin(sample) for sample in ratio.samples]
        axes.plot([min(margins), max(margins)], [height, height], color=colour)
        axes.plot(ratio.margin(ratio.median), height, "o" if ratio.met else "X", color=colour)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(ratios)), [ratio.what for ratio in ratios], fontsize=8)
    axes.set(xscale="log", ylim=(len(ratios), -1), xlabel="times better than the target (under 1 is a miss)")
    axes.grid(alpha=0.25)
    figure.savefig(path, dpi=110)
