"""How transients, passages, sweeps, sensitivities, optima and fuzzy rewards show themselves."""

from itertools import product
from typing import Any

import numpy as np

from petrilab.markov.fuzzy_sets import FuzzySet
from petrilab.markov.optimum import Optimum
from petrilab.markov.passage import FirstPassage
from petrilab.markov.performability import Performability
from petrilab.markov.sensitivity import Sensitivities
from petrilab.markov.sweeps import Sweep
from petrilab.markov.transient import Transient
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, plural
from petrilab.view import markup
from petrilab.view.dispatch import html, plot
from petrilab.view.figures import COLOURS, new_plot, plain, scale_for

_MOST_LINES = 8
_SWING = 10


def _axis_title(net: Net, parameter: str) -> str:
    """A parameter with its unit, where the net shows that it is a time or a rate."""
    unit, texts = net.time_unit, {(str(item.rate), str(item.delay)) for item in net.transitions.values()}
    if unit and any(rate == f"1 / {parameter}" or delay == parameter for rate, delay in texts):
        return plain(f"{parameter} ({unit})")
    return plain(
        f"{parameter} (per {unit})" if unit and any(rate == parameter for rate, _ in texts) else parameter
    )


@plot.register
def _transient_plot(result: Transient, table: Any) -> Any:
    figure, axes = new_plot()
    for name, values in table.sort_index().iloc[:, :_MOST_LINES].items():
        axes.plot(values.index, values, label=plain(name), marker="o" if len(values) < 12 else "")
    axes.set(xlabel=plain(markup.in_unit("time", result.net.time_unit)), ylabel="expected value")
    axes.set(xscale=scale_for(table.index), yscale=scale_for(table.to_numpy()))
    figure.legend(loc="outside right upper", frameon=False)
    return figure


@html.register
def _transient(result: Transient) -> markup.Html:
    table = result.to_frame(*list(result.net.places)[:_MOST_LINES])
    title = markup.heading(
        f"Mean tokens of {result.net.name} over time", f"{plural(result.states, 'state')}, by {result.method}"
    )
    return markup.join(title, html(table if len(table) < 12 else plot(result, table=table)))


@plot.register
def _passage_plot(result: FirstPassage, table: Any) -> Any:
    figure, axes = new_plot()
    axes.plot(table.index, table["cdf"])
    axes.set(xlabel=plain(markup.in_unit("time", result.net.time_unit)), ylabel="probability by then")
    axes.set(xscale=scale_for(table.index), yscale=scale_for(table["cdf"]))
    axes.set_title(plain(f"First passage to {result.condition}"[:70]), fontsize=10)
    return figure


@html.register
def _passage(result: FirstPassage) -> markup.Html:
    rows = {
        markup.in_unit("mean time", result.net.time_unit): result.mean,
        "probability of ever": result.probability,
    }
    return markup.join(
        markup.heading(
            f"First passage to {result.condition}", f"{plural(result.states, 'state')}, by {result.method}"
        ),
        html(rows),
    )


def _shared_axes(result: Sweep, title: str) -> Any:
    if len(result.parameters) > 1:
        raise PetrilabError("together= needs a sweep of one parameter.")
    ((parameter, values),) = result.parameters.items()
    figure, axes = new_plot()
    for name, line in result.measures.items():
        axes.plot(values, line, label=plain(name))
    axes.set(xlabel=_axis_title(result.net, parameter), xscale=scale_for(values))
    axes.set(ylabel=plain(title), yscale=scale_for(list(result.measures.values())))
    axes.legend(frameon=False)
    return figure


@plot.register
def _sweep_plot(result: Sweep, together: str | None = None) -> Any:
    (first, values), *others = result.parameters.items()
    if together is not None:
        return _shared_axes(result, together)
    settings = list(product(*([f"{name} = {value:.4g}" for value in axis] for name, axis in others)))
    if len(others) > 1 and len(settings) > _MOST_LINES:
        raise PetrilabError(
            f"A plot would need {len(settings):,} lines. Use to_frame, or sweep fewer values."
        )
    count = min(len(result.measures), 3)
    figure, panels = new_plot(count, width=6.4 if count == 1 else 3.5 * count, height=3.3)
    for axes, (name, grid) in zip(np.atleast_1d(panels), result.measures.items(), strict=False):
        axes.set(xlabel=_axis_title(result.net, first), xscale=scale_for(values))
        if len(settings) > _MOST_LINES:
            mesh = axes.pcolormesh(values, others[0][1], grid.T, norm=scale_for(grid), shading="gouraud")
            axes.set(ylabel=_axis_title(result.net, others[0][0]), yscale=scale_for(others[0][1]))
            figure.colorbar(mesh, label=plain(name))
            continue
        for line, setting in zip(grid.reshape(len(values), -1).T, settings, strict=True):
            axes.plot(values, line, label=plain(", ".join(setting)), marker="o" if len(values) < 12 else "")
        axes.set(ylabel=plain(name), yscale=scale_for(grid))
    if 1 < len(settings) <= _MOST_LINES:
        figure.legend(
            *axes.get_legend_handles_labels(),
            loc="outside lower center",
            ncols=min(3, count + 1),
            frameon=False,
            fontsize=9,
        )
    return figure


@html.register
def _sweep(result: Sweep) -> markup.Html:
    table = result.to_frame()
    title = markup.heading(f"Sweep of {result.net.name}", plural(len(table), "point"))
    return markup.join(title, html(table if len(table) < 12 or len(result.parameters) > 2 else plot(result)))


@plot.register
def _tornado(result: Sensitivities, most: int) -> Any:
    shown = dict(list(result.elasticities.items())[:most])
    figure, axes = new_plot(width=7, height=1.4 + 0.28 * len(shown))
    for sign, colour in (1, COLOURS[1]), (-1, COLOURS[0]):
        axes.barh(
            range(len(shown)),
            sign * _SWING * np.array(list(shown.values())),
            color=colour,
            label=f"parameter {sign * _SWING:+} %",
        )
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(
        yticks=range(len(shown)),
        yticklabels=[plain(name) for name in shown],
        xlabel=plain(f"change of {result.measure[:36]} (%, to first order)"),
    )
    axes.invert_yaxis()
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


@html.register
def _sensitivities(result: Sensitivities) -> markup.Html:
    return markup.join(
        markup.heading(f"Sensitivities of {result.measure}", f"whose value is {result.value:.6g}"),
        html(result.plot()),
    )


@plot.register
def _optimum_plot(result: Optimum) -> Any:
    count, ranges = len(result.parameters), result.flat_range()
    figure, panels = new_plot(count, width=6.2 if count == 1 else 3.8 * count)
    for axes, cap, (name, best) in zip(
        np.atleast_1d(panels), result._caps, result.parameters.items(), strict=True
    ):
        curve = result.curve[result.curve["parameter"] == name]
        axes.axvspan(
            *(ranges if count == 1 else ranges[name]),
            color=COLOURS[2],
            alpha=0.15,
            label="within 1 % of the best",
        )
        axes.plot(curve["value"], curve["objective"])
        axes.plot(best, result.objective, "o", color=COLOURS[1], label="best")
        if np.isfinite(cap):
            axes.axvline(cap, color=COLOURS[4], linestyle="--", label="cap")
        axes.set(
            xlabel=_axis_title(result.net, name),
            ylabel=plain(result.measure[:40]),
            xscale="log",
            yscale=scale_for(curve["objective"]),
        )
    axes.legend(frameon=False, fontsize=9)
    return figure


def optimum_summary(result: Optimum) -> markup.Html:
    """The best values and how flat the optimum is, without the plot."""
    ranges = result.flat_range()
    ranges = ranges if len(result.parameters) > 1 else dict.fromkeys(result.parameters, ranges)
    rows = [
        (name, *(float(f"{end:.4g}") for end in (value, *ranges[name])))
        for name, value in result.parameters.items()
    ]
    remark = (
        ""
        if result.interior
        else "The cap decides."
        if result.capped
        else "There is no interior optimum: the best value lies at a bound."
    )
    title = markup.heading(f"Optimum of {result.measure}: {result.objective:.6g}", remark)
    return markup.join(title, markup.table(["parameter", "best", "within 1 % from", "to"], rows))


@html.register
def _optimum(result: Optimum) -> markup.Html:
    from petrilab.view.charts import optimum_chart

    charts = (
        markup.image(
            optimum_chart(result, name, _axis_title(result.net, name)).encode(),
            "svg+xml",
            "the objective's curve",
        )
        for name in result.parameters
    )
    return markup.join(optimum_summary(result), markup.side_by_side(*charts))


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
