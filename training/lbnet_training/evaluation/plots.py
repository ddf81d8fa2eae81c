"""Plots in one style."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

Curves = Mapping[str, tuple[Any, Any]]
Intervals = Mapping[str, tuple[float, float, float]]  # by name: a value, and its lowest and highest


def plot(path: Path, panels: Mapping[str, Curves], x_label: str, y_label: str, style: str = "-", **axis: Any) -> None:
    """One panel a title, side by side. `axis` goes to matplotlib's `Axes.set`."""
    from matplotlib.figure import Figure  # only plotting needs the train extra

    figure = Figure(figsize=(5.6 * len(panels), 4.2), dpi=90, layout="constrained")
    for axes, (title, curves) in zip(np.ravel(figure.subplots(1, len(panels))), panels.items(), strict=True):
        for index, (name, (x, y)) in enumerate(curves.items()):
            line = "k--" if name == "truth" else style if index < 10 else "--"
            axes.plot(x, y, line, label=name.replace("$", r"\$"), linewidth=1.3, markersize=2)
        axes.set(title=title, xlabel=x_label, ylabel=y_label, **axis)
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    figure.savefig(path, metadata={"Software": None})


def plot_intervals(path: Path, panels: Mapping[str, Mapping[str, Intervals]], x_label: str) -> None:
    """One panel a title, each under the last. A panel has a row for each name, and a colour for each series."""
    from matplotlib.figure import Figure

    rows = [list(dict.fromkeys(name for series in panel.values() for name in series)) for panel in panels.values()]
    heights = [len(names) + 1 for names in rows]
    figure = Figure(figsize=(10, 0.36 * sum(heights) + 0.5 * len(rows)), dpi=90, layout="constrained")
    all_axes = np.ravel(figure.subplots(len(rows), 1, height_ratios=heights))
    for axes, names, (title, panel) in zip(all_axes, rows, panels.items(), strict=True):
        for index, (label, series) in enumerate(panel.items()):
            value, low, high = np.array(list(series.values())).T
            y = np.array([names.index(name) for name in series]) + 0.2 * (index - (len(panel) - 1) / 2)
            axes.hlines(y, low, high, f"C{index}")
            axes.plot(value, y, f"C{index}o", markersize=4, label=label)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_yticks(range(len(names)), names, fontsize=8)
        axes.set(title=title, ylim=(len(names) - 0.5, -0.5))
        axes.grid(alpha=0.3, axis="x")
        axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    all_axes[-1].set_xlabel(x_label)
    figure.savefig(path, metadata={"Software": None})
