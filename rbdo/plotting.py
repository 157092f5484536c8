"""One look for all plots. Matplotlib is slow to import, so results import this only to plot."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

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


class Canvas(Figure):
    """A Matplotlib figure that a notebook shows without pyplot."""

    def png(self) -> bytes:
        image = io.BytesIO()
        with matplotlib.rc_context(_STYLE):
            self.savefig(image, format="png", dpi=120)
        return image.getvalue()

    _repr_png_ = png


@contextmanager
def canvas(columns: int = 1, rows: int = 1, height: float = 3.4, **grid: Any) -> Iterator[Canvas]:
    """A page-wide grid of axes, to draw on within the block."""
    with matplotlib.rc_context(_STYLE):
        figure = Canvas(figsize=(9.6, height), layout="constrained")
        figure.subplots(rows, columns, **grid)
        yield figure


def plain(label: str) -> str:
    """A user's text as a label, which Matplotlib must not read as mathematics."""
    return label.replace("$", r"\$")
