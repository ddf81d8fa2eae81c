"""Line plots in one style."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

Curves = Mapping[str, tuple[Any, Any]]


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
