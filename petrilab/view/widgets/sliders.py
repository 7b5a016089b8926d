"""One slider panel for any net's parameters."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, overload

from petrilab.behaviour.statespace import state_space
from petrilab.markov.steady import steady_state
from petrilab.net.access import parameter_value
from petrilab.net.expressions.expression import Number
from petrilab.net.net import Net, require_net
from petrilab.schemes.description.scheme import Scheme
from petrilab.support.errors import PetrilabError
from petrilab.timing.classes import state_classes
from petrilab.timing.cycle_times import cycle_times
from petrilab.timing.time_net import has_times
from petrilab.view import markup
from petrilab.view.quantities import parameter_setting, parameter_unit
from petrilab.view.widgets.controls import Range, axis_of, slider_for, with_readout
from petrilab.view.widgets.panel import Panel, row
from petrilab.view.widgets.pictures import Pictures

if TYPE_CHECKING:
    from petrilab.view.widgets.relay_settings import SettingsPanel

Show = Callable[[Net], object] | str | Iterable[str] | Mapping[str, str] | None
# The seconds within which points may be added to a curve. A move must answer in 0.1 s, drawing included.
_MOVE_SECONDS, _OPENING_SECONDS = 0.06, 1.5
# A first analysis may spend this long on loading the engines, so its time says little about the next.
_LOADING_SECONDS = 5.0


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
    >>> rates = [("healthy", "failed", "lam"), ("failed", "healthy", "1 / T")]
    >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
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
        measures = _measures(show)
        self.net, self._show = net.copy(), _analysis(show, measures)
        self._pictures = Pictures(self._show, measures)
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
        self.controls = {name: slider_for(net, name, span) for name, span in spans.items()}
        self._values: dict[str, Number | None] = {
            name: parameter_value(net, name) if control.value == parameter_value(net, name) else control.value
            for name, control in self.controls.items()
        }
        width = max(len(control.description) for control in self.controls.values()) * 0.55 + 1.5
        rows = []
        for name, control in self.controls.items():
            control.style.description_width = f"{width:.1f}em"
            control.layout.width = f"{width + 15:.1f}em"
            rows.append(with_readout(control, parameter_unit(net, name)))
            control.observe(lambda change, name=name: self._move(name, change.new), "value")
        self.children = [row(*rows), self._view]
        self._refresh(next(iter(self.controls)), opening=True)
        if isinstance(self.result, PetrilabError):
            raise self.result

    def _move(self, name: str, value: float) -> None:
        # Steps of 0.1 must give 0.3 and not 0.30000000000000004, since timing bounds are exact.
        self._values[name] = value if isinstance(value, int) else float(f"{value:.12g}")
        self._pictures.follow(name)
        self._refresh(name)

    def _still(self) -> markup.Html:
        settings = "; ".join(parameter_setting(self.net, name) for name in self.controls)
        return markup.join(markup.paragraph(settings), super()._still())

    def _refresh(self, moved: str, opening: bool = False) -> None:
        start = time.perf_counter()
        try:
            self.net = self.net.with_parameters(self._values)
            self.result = self._show(self.net)
            cost = time.perf_counter() - start
            deadline = start + cost + _OPENING_SECONDS if opening else start + _MOVE_SECONDS
            if opening and cost < _LOADING_SECONDS:
                cost = 0
            axis = axis_of(self.controls[moved])
            self._view.value = self._pictures.html(self.net, self.result, moved, axis, deadline, cost)
        except PetrilabError as error:
            self.result = error
            self._view.value = _refusal(error)


def _refusal(error: PetrilabError) -> markup.Html:
    return markup.join(markup.badge("refused", False), " ", str(error))


def _has_margins(show: object) -> bool:
    return any(hasattr(item, "margins") for item in (show if isinstance(show, list | tuple) else [show]))


def _measures(show: Show) -> Mapping[str, str] | None:
    """The steady-state means to show, by title: empty for the default analysis, and None for another."""
    if callable(show) or _has_margins(show):
        return None
    if show is None or isinstance(show, Mapping):
        return show or {}
    return {name: name for name in ([show] if isinstance(show, str) else show)}


def _analysis(show: Show, measures: Mapping[str, str] | None) -> Callable[[Net], object]:
    if show is None:
        return _default_analysis
    if _has_margins(show):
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

    def means(net: Net) -> dict[str, float]:
        result = steady_state(net)
        return {name: result.mean(measure) for name, measure in (measures or {}).items()}

    return means


def _default_analysis(net: Net) -> object:
    kinds = {transition.kind for transition in net.transitions.values()}
    if has_times(net):
        return state_classes(net)
    if kinds & {"exponential", "general"}:
        return steady_state(net)
    return cycle_times(net) if any(place.hold for place in net.places.values()) else state_space(net)


@overload
def sliders(
    net: Net, show: Show = None, ranges: Mapping[str, Range] | Iterable[str] | None = None
) -> SliderPanel: ...
@overload
def sliders(net: Scheme, show: str | Iterable[str] | None = None) -> SettingsPanel: ...
def sliders(
    net: Net | Scheme, show: Show = None, ranges: Mapping[str, Range] | Iterable[str] | None = None
) -> SliderPanel | SettingsPanel:
    """Move a net's parameters and watch an analysis follow, or move the settings of a scheme's relays.

    Parameters of rates and delays get a log scale, and those that count tokens get whole steps.

    Numbers are drawn against the parameter that moved last, with the present point marked. For a steady state
    they are the mean tokens. To draw the curve, a function given as `show` is also called at other values
    of that parameter. A slow function gets fewer points.

    A scheme gets sliders for its relays' multipliers and pick-ups, over their time-current plot. `show` then
    names the relays, by default those of the chain that has the least margin. The panel's ``scheme`` has the
    moved settings, and its ``controls`` have keys such as ``"R1.pickup"``.

    Parameters
    ----------
    net : Net or Scheme
    show : callable, str, list, mapping or TimingConstraints, optional
        A function from the net to anything that can be shown: a number, ``{title: number}``, a result, a
        drawing, a plot, a table, or a list of those. Expressions, or ``{title: expression}``, show their
        steady-state means. One or several `TimingConstraints` show each margin, and a run that breaks the
        requirement. The default is the analysis that suits the net.
    ranges : mapping or list, optional
        The parameters that get a slider, by default all that have a value. Each may map to
        ``(low, high)``, or to ``(low, high, step)`` for a linear scale.

    Returns
    -------
    SliderPanel

    Examples
    --------
    >>> rates = [("healthy", "failed", "lam"), ("failed", "healthy", "1 / T")]
    >>> relay = pl.markov_model(rates, name="relay", parameters={"lam": 1e-6, "T": 8760})
    >>> pl.sliders(relay, {"unavailability": "failed > 0"}, {"T": (100, 1e5)})
    <Sliders on relay>
    """
    if isinstance(net, Scheme):
        from petrilab.view.widgets.relay_settings import SettingsPanel

        if ranges is not None:
            raise PetrilabError("A scheme's sliders take no ranges. Name the relays, as in ['R1', 'R2'].")
        return SettingsPanel(net, show)
    return SliderPanel(net, show, ranges)
