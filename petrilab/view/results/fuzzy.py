"""How fuzzy sets and performability show themselves."""

from typing import Any

import numpy as np

from petrilab.fuzzy.performability import Performability
from petrilab.fuzzy.sets import FuzzySet
from petrilab.view import markup
from petrilab.view.dispatch import html, plot
from petrilab.view.plots.figures import COLOURS, new_plot


@plot.register
def _membership(fuzzy: FuzzySet) -> Any:
    figure, axes = new_plot(width=5, height=2.4)
    if not fuzzy.is_empty:
        low, high = fuzzy.support
        values, degrees = np.array(
            [(low, 0), *(point for point in fuzzy.points if low <= point[0] <= high), (high, 0)]
        ).T
        axes.fill_between(values, degrees, alpha=0.2)
        axes.plot(values, degrees)
        axes.axvline(fuzzy.centroid, color=COLOURS[1], linestyle="--", label=f"centroid {fuzzy.centroid:.4g}")
        axes.legend(frameon=False)
    axes.set(xlabel="value", ylabel="membership", ylim=(0, 1.05))
    return figure


@html.register
def _fuzzy_set(fuzzy: FuzzySet) -> markup.Html:
    return html(plot(fuzzy))


@html.register
def _performability(result: Performability) -> markup.Html:
    title = markup.heading(f"Performability of {result.net.name}", f"steady-state reward {result.steady:.6g}")
    return markup.join(title, html(result.to_frame()))
