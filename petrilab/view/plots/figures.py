"""Matplotlib figures that show themselves without pyplot."""

import io
from typing import Any, Literal

import numpy as np
from matplotlib.figure import Figure

from petrilab.view import markup

COLOURS = ("#1565c0", "#d95f02", "#1b7f3b", "#7b3fa0", "#b3261e", "#5f6b76", "#00838f", "#a67c00")
MOST_LINES = len(COLOURS)
_DPI = 110


class Plot(Figure):
    """A figure on a white ground, which reads in light and dark themes."""

    def _repr_png_(self) -> bytes:
        return _png(self)

    def __repr__(self) -> str:
        return "<Plot>"


def new_plot(columns: int = 1, width: float = 6.2, height: float = 3.3) -> tuple[Plot, Any]:
    """A figure and its axes, in the house style."""
    plot = Plot(figsize=(width, height), facecolor="white", layout="constrained")
    axes = plot.subplots(1, columns, squeeze=False)[0]
    for each in axes:
        each.set_prop_cycle(color=COLOURS)
        each.spines[["top", "right"]].set_visible(False)
        each.grid(alpha=0.25)
        each.set_axisbelow(True)
    return plot, axes[0] if columns == 1 else axes


def scale_for(values: Any) -> Literal["log", "linear"]:
    """A log scale for positive values that span over a decade and a half, unless they are evenly spaced."""
    finite = np.sort(np.ravel(values)[np.isfinite(np.ravel(values))])
    wide = len(finite) > 1 and finite[0] > 0 and finite[-1] > 30 * finite[0]
    return "log" if wide and np.median(finite) < 0.3 * finite[-1] else "linear"


def plain(text: object) -> str:
    """A user's text for a label. Matplotlib would typeset dollars, and hide a leading underscore."""
    return str(text).replace("$", r"\$").replace("_", " _", str(text).startswith("_"))


def figure_html(figure: Any) -> markup.Html:
    """Any Matplotlib figure as an embedded picture."""
    return markup.image(_png(figure), "png", "plot")


def _png(figure: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="png", dpi=_DPI, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
    )
    return buffer.getvalue()
