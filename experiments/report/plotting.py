"""One look for all plots."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure as Canvas
from matplotlib.rcsetup import cycler

from experiments.report.page import Figure

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#1f6fb2", "#e08214", "#3a9a5b", "#b3261e", "#7b5ea7", "#8a949e"
COLOURS = [BLUE, ORANGE, GREEN, RED, PURPLE, GREY]

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e3e7eb",
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "lines.markersize": 4,
}


class Plot:
    """A grid of axes. `figure` turns it into a block of a report."""

    def __init__(self, columns: int, rows: int, height: float, **grid: Any) -> None:
        self.canvas = Canvas(figsize=(9.6, height), layout="constrained")
        self.axes: list[Any] = list(self.canvas.subplots(rows, columns, squeeze=False, **grid).flat)

    def figure(self, name: str, caption: str) -> Figure:
        image = io.BytesIO()
        self.canvas.savefig(image, format="png", dpi=120)
        return Figure(name, image.getvalue(), caption)


@contextmanager
def plot(columns: int = 1, rows: int = 1, height: float = 3.4, **grid: Any) -> Iterator[Plot]:
    with matplotlib.rc_context(_STYLE):
        yield Plot(columns, rows, height, **grid)


def plain(label: str) -> str:
    """A user's text as a label, which Matplotlib must not read as mathematics."""
    return label.replace("$", r"\$")
