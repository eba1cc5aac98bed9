"""The look of the manual's plots."""

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

matplotlib.rcParams.update(
    {
        "axes.grid": True,
        "axes.prop_cycle": matplotlib.cycler(color=["#2f7fc1", "#e0603a", "#2f9e69", "#9560c4"]),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": 10,
        "font.size": 9,
        "grid.color": "#e8e8e8",
        "legend.frameon": False,
        "lines.markersize": 4,
        "svg.fonttype": "none",  # Text stays text, which keeps the files small.
        "svg.hashsalt": "occ_ext",
    }
)


def panels(count: int, width: float = 9, height: float = 3) -> tuple[Any, list[Any]]:
    """A figure with a row of axes."""
    figure = Figure(figsize=(width, height), constrained_layout=True)
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def save(figure: Any, file: Path) -> None:
    """Writes an SVG file that changes only when the plot does."""
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, metadata={"Date": None, "Creator": None})
