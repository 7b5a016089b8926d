"""One slider panel for any net's parameters."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ipywidgets as widgets

from petrilab.behaviour.statespace import state_space
from petrilab.markov.steady import steady_state
from petrilab.net.access import counting_parameters, element_names
from petrilab.net.expressions.expression import Number, number
from petrilab.net.net import Net, require_net
from petrilab.support.errors import PetrilabError, blaming, excerpt, unknown
from petrilab.timing.classes import state_classes
from petrilab.timing.cycle_times import cycle_times
from petrilab.timing.time_net import has_times
from petrilab.view import markup
from petrilab.view.render import to_html
from petrilab.view.widgets.panel import Panel, row

Show = Callable[[Net], object] | str | Iterable[str] | Mapping[str, str] | None
Range = tuple[float, float] | tuple[float, float, float] | None


class SliderPanel(Panel):
    """A widget that shows an analysis again whenever a parameter moves. See `sliders`.

    Attributes
    ----------
    net : Net
        The net with the sliders' current values.
    result : object
        What is shown for it, or the `PetrilabError` if those values were refused.
    controls : dict
        Each parameter's slider.

    Examples
    --------
    >>> panel = pl.sliders(relay, "failed > 0")
    >>> panel.controls["T"].value = 4380
    >>> panel.net.parameters["T"], round(panel.result["failed > 0"], 6)
    (4380.0, 0.004361)
    """

    def __init__(
        self, net: Net, show: Show = None, ranges: Mapping[str, Range] | Iterable[str] | None = None
    ) -> None:
        require_net(net)
        super().__init__(f"Sliders on {net.name}")
        self.net, self._show = net.copy(), _analysis(show)
        self.result: Any = None
        if ranges is None:
            ranges = [name for name, value in net.parameters.items() if value is not None]
        spans = (
            ranges
            if isinstance(ranges, Mapping)
            else dict.fromkeys([ranges] if isinstance(ranges, str) else ranges)
        )
        if not spans:
            raise PetrilabError(
                f"Net {net.name!r} has no parameter with a value. Give one a value, or a range."
            )
        self.controls = {name: _slider(net, name, span) for name, span in spans.items()}
        self._values: dict[str, Number | None] = {
            name: net.parameters[name] if control.value == net.parameters[name] else control.value
            for name, control in self.controls.items()
        }
        width = max(map(len, spans)) * 0.55 + 1.5
        for name, control in self.controls.items():
            control.style.description_width = f"{width:.1f}em"
            control.layout.width = f"{width + 21:.1f}em"
            control.observe(lambda change, name=name: self._move(name, change.new), "value")
        self.children = [row(*self.controls.values()), self._view]
        self._refresh()
        if isinstance(self.result, PetrilabError):
            raise self.result

    def _move(self, name: str, value: float) -> None:
        # Steps of 0.1 must give 0.3 and not 0.30000000000000004, since timing bounds are exact.
        self._values[name] = value if isinstance(value, int) else float(f"{value:.12g}")
        self._refresh()

    def _refresh(self) -> None:
        try:
            self.net = self.net.with_parameters(self._values)
            self.result = self._show(self.net)
            self._view.value = to_html(self.result)
        except PetrilabError as error:
            self.result = error
            self._view.value = _refusal(error)


def _refusal(error: PetrilabError) -> markup.Html:
    return markup.join(markup.badge("refused", False), " ", str(error))


def _analysis(show: Show) -> Callable[[Net], object]:
    if show is None:
        return _default_analysis
    if hasattr(show, "margins") or (
        isinstance(show, list | tuple) and any(hasattr(item, "margins") for item in show)
    ):
        from petrilab.view.results.timing import margins

        derived: Any = show if isinstance(show, list | tuple) else [show]

        def shown(item: Any, net: Net) -> markup.Html:
            for name, value in item._net.parameters.items():
                if name not in item._varied and net.parameters.get(name, value) != value:
                    fixed = f"The condition was derived with {name} fixed at {float(value):g}."
                    return _refusal(PetrilabError(f"{fixed} List it in symbols= to vary it."))
            try:
                return margins(
                    item, {key: net.parameters[key] for key in item.symbols if key in net.parameters}
                )
            except PetrilabError as error:
                if len(derived) == 1:
                    raise
                return _refusal(error)  # It may assume another, whose broken margin must stay in view.

        return lambda net: [shown(item, net) for item in derived]
    if callable(show):
        return show
    names = [show] if isinstance(show, str) else show
    measures = show if isinstance(show, Mapping) else {name: name for name in names}

    def means(net: Net) -> dict[str, float]:
        result = steady_state(net)
        return {name: result.mean(measure) for name, measure in measures.items()}

    return means


def _default_analysis(net: Net) -> object:
    kinds = {transition.kind for transition in net.transitions.values()}
    if has_times(net):
        return state_classes(net)
    if kinds & {"exponential", "general"}:
        return steady_state(net)
    return cycle_times(net) if any(place.hold for place in net.places.values()) else state_space(net)


def _role(net: Net, name: str) -> str:
    """Whether a parameter counts tokens, is a probability, spans decades, or is a plain number."""
    value = net.parameters[name]
    if name in counting_parameters(net) and (value is None or value == int(value)):
        return "count"
    users = [item for item in net.transitions.values() if name in element_names(item)]
    if any(item.weight is not None for item in users) and (value is None or 0 <= value <= 1):
        return "probability"
    timed = any(item.rate is not None or item.delay is not None for item in users)
    return "decades" if timed and (value is None or value > 0) else "plain"


def _slider(net: Net, name: str, span: Range) -> widgets.Widget:
    with blaming(f"Slider for {name!r}"):
        if name not in net.parameters:
            raise PetrilabError(unknown("parameter", name, net.parameters))
        role, given = _role(net, name), net.parameters[name]
        if span is None:
            if given is None:
                raise PetrilabError("the parameter is symbolic, so give it a range.")
            span = _default_range(role, float(given))
        if not isinstance(span, tuple | list) or len(span) not in (2, 3):
            raise PetrilabError(f"a range is (low, high) or (low, high, step), not {excerpt(span)}.")
        low, high, *step = (float(number(end)) for end in span)
        if low >= high or min(step, default=1) <= 0:
            raise PetrilabError(f"the range {span} must rise, in steps above zero.")
    logarithmic = not step and low > 0 and role != "count" and (role == "decades" or high >= 100 * low)
    middle = math.sqrt(low * high) if logarithmic else (low + high) / 2
    value = middle if given is None else min(max(float(given), low), high)
    options = {"description": name, "value": value}
    if role == "count":
        return widgets.IntSlider(min=low, max=high, step=max(1, int(step[0]) if step else 1), **options)
    # The browser moves a slider to its nearest step, so a step must fall on the net's own value.
    if logarithmic:
        rise = math.log10(value / low)
        size = rise / math.ceil(rise / 0.02) if rise else 0.02
        digits = ".2e" if low < 1e-4 else ".3g"
        return widgets.FloatLogSlider(
            min=math.log10(low), max=math.log10(high), step=size, readout_format=digits, **options
        )
    size = step[0] if step else 10.0 ** math.floor(math.log10((high - low) / 50))
    for _ in range(0 if step or given is None else 3):
        if abs(math.remainder((value - low) / size, 1)) > 1e-6:
            size /= 10
    decimals = len(f"{size:.12f}".rstrip("0").partition(".")[2])
    return widgets.FloatSlider(min=low, max=high, step=size, readout_format=f".{decimals}f", **options)


def _default_range(role: str, value: float) -> tuple[float, float]:
    if role == "decades":
        return value / 100, value * 100
    if role == "probability":
        return (value / 100, min(1, value * 100)) if 0 < value < 0.01 else (0, 1)
    reach = max(3 * abs(value), 5 if role == "count" else 0) or 1
    return -reach if value < 0 else 0, reach


def sliders(
    net: Net, show: Show = None, ranges: Mapping[str, Range] | Iterable[str] | None = None
) -> SliderPanel:
    """Move a net's parameters and watch an analysis follow.

    Parameters of rates and delays get a log scale, and those that count tokens get whole steps.

    Parameters
    ----------
    net : Net
    show : callable, str, list, mapping or TimingConstraints, optional
        A function from the net to anything that can be shown: a result, a drawing, a plot, a table, or
        a list of those. Expressions, or ``{title: expression}``, show their steady-state means. One
        or several `TimingConstraints` show each margin, and a run that breaks the requirement. The
        default is the analysis that suits the net.
    ranges : mapping or list, optional
        The parameters that get a slider, by default all that have a value. Each may map to
        ``(low, high)``, or to ``(low, high, step)`` for a linear scale.

    Returns
    -------
    SliderPanel

    Examples
    --------
    >>> pl.sliders(relay, {"unavailability": "failed > 0"}, {"T": (100, 1e5)})
    <Sliders on relay>
    """
    return SliderPanel(net, show, ranges)
