"""How a fitted lifetime shows itself."""

from typing import Any

import numpy as np

from petrilab.lifetimes.fitting import LifetimeFit, explain_unfitted
from petrilab.support.errors import plural
from petrilab.view import markup
from petrilab.view.dispatch import html, plot
from petrilab.view.plots.figures import new_plot, plain


@plot.register
def _survival(fit: LifetimeFit) -> Any:
    figure, axes = new_plot()
    (ages, surviving), end, start = fit._data.kaplan_meier(), fit._data.times.max(), fit._data.entries.min()
    axes.step(
        [start, *ages, end],
        [1, *surviving, surviving[-1]],
        where="post",
        color="black",
        linewidth=1.2,
        label="Kaplan-Meier",
    )
    grid = np.linspace(start, end, 200)
    for rank, each in enumerate((fit, *fit._rivals)):
        # The records say nothing of ages before the first entry, so both curves start there.
        with np.errstate(all="ignore"):
            survival = np.exp(each.frozen.logsf(grid) - (each.frozen.logsf(start) if start else 0))
        axes.plot(grid, survival, linewidth=1 if rank else 2.2, label=f"{each.family} (AIC {each.aic:.1f})")
    age = markup.in_unit("age", fit.time_unit) if fit.time_unit else "age, in the data's unit"
    axes.set(xlabel=plain(age), ylabel="share surviving")
    axes.legend(frameon=False, fontsize=9)
    return figure


@html.register
def _fit(fit: LifetimeFit) -> markup.Html:
    late = int(fit._data.counts[fit._data.entries > 0].sum())
    detail = (
        f"{plural(fit.units, 'unit')}, {fit.failures:,} failed, {late:,} entered late; "
        f"{100 * fit.confidence:g}% intervals; AIC {fit.aic:.1f}"
    )
    table = fit.to_frame().map(lambda value: float(f"{value:.4g}"))
    notes = []
    if fit.columns:
        notes.append(f"Read {fit._source}.")
    if fit.time_unit:
        notes.append(f"Ages are in {fit.time_unit}.")
    if fit._unfitted:
        notes.append(explain_unfitted(fit._unfitted))
    return markup.join(
        markup.heading(f"Fit of {fit.family}", detail),
        markup.paragraph(" ".join(notes)) if notes else "",
        html(table),
        html(fit.plot()),
    )
