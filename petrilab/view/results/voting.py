"""How a voting group shows itself."""

from typing import Any

import numpy as np

from petrilab.protection.voting import SIL_LIMITS, VotingGroup
from petrilab.view import markup
from petrilab.view.dispatch import html, plot
from petrilab.view.plots.axes import Axis, fitted
from petrilab.view.plots.charts import Chart, Series, chart_html
from petrilab.view.plots.figures import new_plot

_TITLE = "probability of failure on demand"


def _teeth(group: VotingGroup) -> tuple[np.ndarray, np.ndarray]:
    curve = group.curve._detailed
    return curve.times, curve.probability("failed")


@plot.register
def _voting_plot(group: VotingGroup) -> Any:
    figure, axes = new_plot()
    times, heights = _teeth(group)
    axes.plot(times, heights, label="PFD")
    axes.axhline(group.pfd_avg, color="C1", label="PFDavg")
    for level, limit in enumerate(SIL_LIMITS, 1):
        if heights.max() / 10 < limit <= heights.max():
            axes.axhline(limit, color="grey", linestyle="--", label=f"limit of SIL {level}")
    axes.set(xlabel="time (h)", ylabel=_TITLE, xlim=(0, times[-1]), ylim=(0, None))
    axes.locator_params(axis="x", nbins=5)
    axes.ticklabel_format(axis="y", scilimits=(-2, 2))
    figure.legend(loc="outside right upper", frameon=False)
    return figure


@html.register
def _voting(group: VotingGroup) -> markup.Html:
    times, heights = _teeth(group)
    top = fitted([0, heights.max()], [0, group.pfd_avg])
    ends, highest = times[[0, -1]], int(np.argmax(heights >= group.peak))
    series = [
        Series("PFD, and its peak", times, heights, (times[highest], heights[highest])),
        Series("PFDavg", ends, np.full(2, group.pfd_avg), (0, np.nan)),
    ]
    chart = Chart(series, Axis(0, times[-1]), top, "time (h)", _TITLE)
    rows = {
        "PFDavg": group.pfd_avg,
        "band": f"SIL {group.sil}" if group.sil else "no SIL",
        "peak": group.peak,
        "PFDavg by IEC 61508-6": group.iec_formula,
    }
    return markup.join(
        markup.heading(f"Voting group {group._title}", f"by {group.method}"),
        markup.side_by_side(html(rows), chart_html(chart, f"{_TITLE} over time")),
    )
