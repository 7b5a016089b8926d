"""How a fitted lifetime shows itself."""

from typing import Any

import numpy as np

from petrilab.lifetimes.bounds import RateBound
from petrilab.lifetimes.fitting import LifetimeFit, explain_unfitted
from petrilab.lifetimes.life_data import LifeData
from petrilab.lifetimes.turnbull import turnbull
from petrilab.support.errors import plural
from petrilab.view import markup
from petrilab.view.dispatch import html, plot
from petrilab.view.plots.figures import new_plot, plain


def _draw_kaplan_meier(axes: Any, data: LifeData) -> None:
    ages, surviving = data.kaplan_meier()
    axes.step(
        [data.entries.min(), *ages, data.times.max()],
        [1, *surviving, surviving[-1]],
        where="post",
        color="black",
        linewidth=1.2,
        label="Kaplan-Meier",
    )


def _draw_turnbull(axes: Any, data: LifeData) -> None:
    """A line where the records fix the curve, and a box where they say only how far it falls."""
    curve = turnbull(data)
    levels = np.append(1, curve.surviving)
    ages = [data.entries.min(), *np.column_stack([curve.starts, curve.ends]).ravel(), data.times.max()]
    shares = np.repeat(levels, 2)
    label = "Turnbull" if curve.converged else "Turnbull (not converged)"
    axes.plot(ages, shares, color="black", linewidth=1.2, label=label, zorder=3)
    boxes = {"step": "post", "color": "0.88", "linewidth": 0, "label": "its range between tests"}
    axes.fill_between(ages, shares, np.append(shares[1:], shares[-1]), **boxes)


@plot.register
def _survival(fit: LifetimeFit) -> Any:
    figure, axes = new_plot()
    start, end = fit._data.entries.min(), fit._data.times.max()
    if fit._found_at_tests:
        _draw_turnbull(axes, fit._data)
    else:
        _draw_kaplan_meier(axes, fit._data)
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
    hidden = f" ({fit._found_at_tests:,} between tests)" if fit._found_at_tests else ""
    detail = (
        f"{plural(fit.units, 'unit')}, {fit.failures:,} failed{hidden}, {late:,} entered late; "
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


@html.register
def _bound(bound: RateBound) -> markup.Html:
    return markup.join(
        markup.heading(f"Upper bound: {bound._statement}", bound._evidence),
        markup.paragraph(
            "This is not an estimate: the true rate may be anywhere below it. It takes the rate to be "
            f"constant, so it says nothing of wear at greater ages. Read {bound._source}."
        ),
    )
