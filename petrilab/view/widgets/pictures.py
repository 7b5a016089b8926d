"""What a slider panel shows of a result: its numbers, and their curves on axes that hold still."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from petrilab.markov.steady import SteadyState
from petrilab.net.access import parameter_value
from petrilab.net.expressions.parser import quote
from petrilab.net.net import Net
from petrilab.parameters.evaluator import title_of
from petrilab.parameters.optimum import Optimum
from petrilab.support.display import Displayable
from petrilab.view import markup
from petrilab.view.plots.axes import Axis, held
from petrilab.view.plots.charts import NARROW, WIDE, Chart, Series, chart_html
from petrilab.view.quantities import engineering, measure_title, parameter_title
from petrilab.view.render import to_html
from petrilab.view.results.parameters import optimum_html
from petrilab.view.results.servers import server_note
from petrilab.view.widgets.tracing import Trace, readings

_MOST_CURVES = 6
# A scale is kept once it rests on this many points of its curve.
_POINTS_FOR_A_SCALE = 3


class Pictures:
    """Draws the results of one panel. `measures` are the means that `show` gives, where they are known."""

    def __init__(self, show: Callable[[Net], object], measures: Mapping[str, Any] | None) -> None:
        self._show, self._measures = show, measures
        self._title = title_of(show)  # type: ignore[arg-type]
        self._trace: Trace | None = None
        self._scales: dict[str, Axis] = {}
        self._optimum_scales: dict[str, Axis] = {}
        self._places: list[str] = []

    def follow(self, name: str) -> None:
        """Note that a slider has moved. Any other slider's curve and scales are then out of date."""
        if self._trace is not None and self._trace.name != name:
            self._trace, self._scales, self._places = None, {}, []

    def html(
        self, net: Net, result: object, name: str, axis: Axis, deadline: float, cost: float
    ) -> markup.Html:
        """A result, with its curves against the parameter `name`. See `Trace.extend` for the two times."""
        if isinstance(result, Optimum):
            return optimum_html(result, self._optimum_scales)
        numbers = readings(result, self._title)
        if not numbers:
            parts = result if isinstance(result, list | tuple) else [result]
            speaks_for_itself = any(isinstance(part, Displayable) for part in parts)
            return markup.join(to_html(result), "" if speaks_for_itself else server_note(net))
        if self._trace is None:
            self._trace = Trace(net, name, axis, self._read, self._means(result))
        trace = self._trace
        trace.add(float(parameter_value(net, name) or 0), numbers)
        trace.extend(deadline, cost)
        if isinstance(result, SteadyState):
            places = self._most_moved(trace, numbers)
            title = "mean tokens" if len(places) == len(numbers) else "mean tokens, where they change most"
            if len(places) == 1:
                title = f"mean tokens in {places[0]}"
            chart = self._chart(net, trace, title, {place: numbers[place] for place in places}, WIDE)
            return markup.join(chart, to_html(result))
        size = WIDE if len(numbers) == 1 else NARROW
        shown = list(numbers.items())[:_MOST_CURVES]
        measures = self._measures or {}
        charts = [
            self._chart(net, trace, measure_title(net, title, measures.get(title)), {title: number}, size)
            for title, number in shown
        ]
        if isinstance(result, Displayable):
            return markup.join(markup.side_by_side(*charts), to_html(result))
        table = _table(result if isinstance(result, Mapping) else numbers)
        left_out = f"The first {len(shown)} of {len(numbers):,} measures are drawn."
        note = markup.paragraph(left_out) if len(shown) < len(numbers) else ""
        return markup.join(markup.side_by_side(*charts, table), note, server_note(net))

    def _read(self, net: Net) -> dict[str, float]:
        return readings(self._show(net), self._title)

    def _means(self, result: object) -> Mapping[str, Any] | None:
        if self._measures is not None and isinstance(result, SteadyState):
            return {place: quote(place) for place in result.tokens}
        return self._measures

    def _most_moved(self, trace: Trace, tokens: dict[str, float]) -> list[str]:
        """The places whose mean tokens change by the largest factors. The choice is kept, as a scale is."""
        if self._places:
            return [place for place in self._places if place in tokens] or list(tokens)[:_MOST_CURVES]

        def steadiness(place: str) -> float:
            _, heights = trace.curve(place)
            positive = heights[heights > 0]
            return float(f"{positive.min() / positive.max():.3g}") if len(positive) else np.inf

        ranked = sorted(tokens, key=steadiness)[:_MOST_CURVES]
        marked = [place for place in ranked if steadiness(place) < np.inf] or ranked
        places = [place for place in tokens if place in marked]
        if len(trace.curve(places[0])[0]) >= _POINTS_FOR_A_SCALE:
            self._places = places
        return places

    def _chart(self, net: Net, trace: Trace, title: str, now: dict[str, float], size: complex) -> markup.Html:
        value = float(parameter_value(net, trace.name) or 0)
        series = [Series(name, *trace.curve(name), (value, height)) for name, height in now.items()]
        up = held(self._scales.get(title), [each.heights for each in series], list(now.values()))
        if len(series[0].values) >= _POINTS_FOR_A_SCALE:
            self._scales[title] = up
        chart = Chart(series, trace.axis, up, parameter_title(net, trace.name), title, size)
        if trace.axis.whole or not trace.complete:
            chart = chart._replace(dotted=True)
        if not trace.complete:
            chart = chart._replace(note="Move the slider to add points.")
        return chart_html(chart, "curve" if trace.batched else "curve, traced point by point")


def _table(values: Mapping[Any, object]) -> markup.Html:
    def written(value: object) -> object:
        is_decimal = isinstance(value, Real) and not isinstance(value, int | np.integer)
        return engineering(float(value), 6) if is_decimal else markup.text(value)  # type: ignore[arg-type]

    return markup.table(["measure", "value"], [(name, written(value)) for name, value in values.items()])
