"""How simulations, fits and stations show themselves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from petrilab.protection.stations import StationReliability
from petrilab.simulation.estimates import Estimate
from petrilab.simulation.fitting import LifetimeFit, explain_unfitted
from petrilab.simulation.results import Simulation
from petrilab.support.errors import plural
from petrilab.view import markup
from petrilab.view.dispatch import html, plot
from petrilab.view.figures import new_plot, plain


def _estimates(title: str, estimates: Mapping[str, Estimate]) -> markup.Html:
    rows = [
        (name, *(float(f"{value:.4g}") for value in vars(item).values())) for name, item in estimates.items()
    ]
    return markup.table([title, "mean", "low", "high"], rows)


def _provenance(result: Simulation) -> str:
    return (
        f"{plural(result.runs, 'run')} to time {result.horizon:g}, "
        f"{100 * result.confidence:g}% intervals from {result.method}, seed {result.seed}"
    )


@html.register
def _simulation(result: Simulation) -> markup.Html:
    if result.measures:
        tables = [_estimates("measure", {name: result[name] for name in result.measures})]
    else:
        tables = [
            _estimates("tokens", result.tokens),
            _estimates(f"firings {markup.per(result.net.time_unit)}", result.throughputs),
        ]
    return markup.join(
        markup.heading(f"Simulation of {result.net.name}", _provenance(result)), markup.side_by_side(*tables)
    )


@plot.register
def _curves(result: Simulation, curves: Mapping[str, Any]) -> Any:
    figure, axes = new_plot()
    for name, curve in curves.items():
        ordered = curve.sort_index()
        (line,) = axes.plot(ordered.index, ordered["mean"], label=plain(name))
        axes.fill_between(
            ordered.index, ordered["low"], ordered["high"], color=line.get_color(), alpha=0.2, linewidth=0
        )
    axes.set(
        xlabel=plain(markup.in_unit("time", result.net.time_unit)),
        ylabel=f"mean, with its {100 * result.confidence:g}% interval",
    )
    axes.legend(frameon=False)
    return figure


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


@plot.register
def _spells(station: StationReliability) -> Any:
    figure, panels = new_plot(2, width=8.5, height=3)
    for axes, name, sample in zip(
        panels, ("outage", "up time"), (station.outages, station.up_times), strict=True
    ):
        if len(sample):
            edges = np.linspace(0, np.quantile(sample, 0.99) or 1, 41)
            axes.hist(sample, edges, weights=np.full(len(sample), 1 / len(sample) / edges[1]), alpha=0.8)
        axes.set(xlabel=f"{name} (h)", ylabel="density (per h)")
        axes.ticklabel_format(scilimits=(-3, 4))
    return figure


@html.register
def _station(station: StationReliability) -> markup.Html:
    indices = {
        markup.in_unit(str(name), row["unit"]): Estimate(*row[["mean", "low", "high"]])
        for name, row in station.to_frame().iterrows()
    }
    shares = station.shares[["failures_a_year", "outage_share", "downtime_share"]].map(
        lambda value: float(f"{value:.3g}")
    )
    return markup.join(
        markup.heading("Station reliability", _provenance(station.simulation)),
        markup.side_by_side(_estimates("index", indices), html(shares)),
    )
