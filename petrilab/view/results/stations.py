"""How a station's reliability shows itself."""

from typing import Any

import numpy as np

from petrilab.protection.stations import StationReliability
from petrilab.protection.structures import series
from petrilab.simulation.estimates import Estimate
from petrilab.view import markup
from petrilab.view.dispatch import drawing, html, plot
from petrilab.view.drawings.blocks import draw_structure
from petrilab.view.drawings.drawing import Drawing
from petrilab.view.plots.figures import new_plot
from petrilab.view.results.simulation import estimate_table, provenance


@drawing.register
def _blocks(station: StationReliability, *, direction: str = "LR") -> Drawing:
    structure = station._structure or series(*station.devices)
    return draw_structure(structure, station.shares["outage_share"].to_dict(), direction=direction)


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
        markup.heading("Station reliability", provenance(station.simulation)),
        markup.side_by_side(estimate_table("index", indices), html(shares)),
    )
