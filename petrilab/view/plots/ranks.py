"""Named amounts as rows of dots, which stay honest on a log scale, where a bar has no foot."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from petrilab.view.plots.axes import Axis, fitted
from petrilab.view.plots.figures import COLOURS, Plot, plain
from petrilab.view.quantities import engineering

_LONGEST_NAME = 52
# Amounts that differ by more than this factor cannot be told from zero on a linear scale.
_LINEAR_SPAN = 30


def rank_plot(groups: Mapping[str, Sequence[tuple[str, float]]]) -> Plot:
    """For each title, its amounts one under another, with their names to the left and values to the right."""
    rows = [len(amounts) + 0.5 for amounts in groups.values()]
    figure = Plot(figsize=(7.2, 0.7 * len(rows) + 0.22 * sum(rows)), facecolor="white", layout="constrained")
    panels = figure.subplots(len(rows), squeeze=False, height_ratios=rows)[:, 0]
    for axes, colour, (title, amounts) in zip(panels, COLOURS, groups.items(), strict=False):
        _rows(axes, amounts, colour)
        axes.set_xlabel(plain(title))
    return figure


def _rows(axes: Any, amounts: Sequence[tuple[str, float]], colour: str) -> None:
    values = np.array([value for _, value in amounts], float)
    rows, positive = np.arange(len(values)), values[values > 0]
    if len(positive) and positive.max() > _LINEAR_SPAN * positive.min():
        low, high = np.log10([positive.min(), positive.max()]).round(9)
        axis = Axis(10.0 ** max(np.ceil(low) - 1, -307), 10.0 ** np.ceil(high), logarithmic=True)
    else:
        axis = fitted(np.linspace(0, values.max(initial=0) or 1, 3), [])
    shown = values >= axis.low
    axes.set(xscale="log" if axis.logarithmic else "linear", xlim=axis[:2], ylim=(len(rows) - 0.25, -0.75))
    axes.hlines(rows[shown], axis.low, values[shown], color=colour, alpha=0.35, linewidth=2)
    axes.plot(values[shown], rows[shown], "o", color=colour, clip_on=False)
    ticks = axis.ticks()
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_yticks(rows, [plain(_shortened(name)) for name, _ in amounts])
    axes.minorticks_off()
    axes.tick_params(labelsize=9)
    axes.tick_params(axis="y", length=0, pad=6)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="x", alpha=0.25)
    for row, value in enumerate(values):
        axes.text(1.03, row, engineering(value), transform=axes.get_yaxis_transform(), va="center", size=9)


def _shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}"
