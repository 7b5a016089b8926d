"""The slider for one parameter, and its readout."""

import math
import re
from contextlib import suppress

import ipywidgets as widgets

from petrilab.net.access import counting_parameters, element_names, parameter_names
from petrilab.net.expressions.expression import number
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming, excerpt
from petrilab.view import markup
from petrilab.view.plots.axes import Axis
from petrilab.view.quantities import engineering, parameter_name

Range = tuple[float, float] | tuple[float, float, float] | None
_LOG_STEP = 0.02
# Commas count only between thousands, so that a decimal comma is never read as a larger number.
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")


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


def slider_for(net: Net, name: str, span: Range) -> widgets.Widget:
    """A slider whose scale and steps suit the parameter."""
    with blaming(f"Slider for {name!r}"):
        first, *others = parameter_names(net, name)
        role, given = _role(net, first), net.parameters[first]
        if any(net.parameters[other] != given for other in others):
            raise PetrilabError(f"its colours have different values. Name one, as in {first}.")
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
    options = {"description": parameter_name(net, name), "value": value, "readout": False}
    if role == "count":
        return widgets.IntSlider(min=low, max=high, step=max(1, int(step[0]) if step else 1), **options)
    # The browser moves a slider to its nearest step, so a step must fall on the net's own value.
    if logarithmic:
        size = _log_step(math.log10(value / low))
        return widgets.FloatLogSlider(min=math.log10(low), max=math.log10(high), step=size, **options)
    size = step[0] if step else 10.0 ** math.floor(math.log10((high - low) / 50))
    for _ in range(0 if step or given is None else 3):
        if abs(math.remainder((value - low) / size, 1)) > 1e-6:
            size /= 10
    return widgets.FloatSlider(min=low, max=high, step=size, **options)


def _log_step(rise: float) -> float:
    """A step, in decades, of which a whole number lead to a value that lies `rise` above the low end."""
    return rise / math.ceil(rise / _LOG_STEP) if rise > 1e-6 else _LOG_STEP


def _default_range(role: str, value: float) -> tuple[float, float]:
    if role == "decades":
        return value / 100, value * 100
    if role == "probability":
        return (value / 100, min(1, value * 100)) if 0 < value < 0.01 else (0, 1)
    reach = max(3 * abs(value), 5 if role == "count" else 0) or 1
    return -reach if value < 0 else 0, reach


def axis_of(slider: widgets.Widget) -> Axis:
    """The values that a slider runs over."""
    if isinstance(slider, widgets.FloatLogSlider):
        return Axis(10.0**slider.min, 10.0**slider.max, logarithmic=True)
    return Axis(slider.min, slider.max, whole=isinstance(slider, widgets.IntSlider))


def _set(slider: widgets.Widget, value: float) -> None:
    with slider.hold_sync():
        slider.value = round(value) if isinstance(slider, widgets.IntSlider) else value
        if isinstance(slider, widgets.FloatLogSlider):  # The browser would move it to the nearest step.
            slider.step = _log_step(math.log10(slider.value) - slider.min)


def with_readout(slider: widgets.Widget, unit: str) -> widgets.HBox:
    """A slider, its value and its unit. A value can be typed too.

    The slider's own readout knows neither units nor engineering numbers.
    """
    box = widgets.Text(continuous_update=False, layout={"width": "6.5em"})

    def written() -> str:
        # A log slider steps by a twentieth of its value. The steps of another may be far finer.
        return engineering(slider.value, 4 if isinstance(slider, widgets.FloatLogSlider) else 10)

    def write(change: object = None) -> None:
        box.value = written()

    def read(change: object) -> None:
        words = box.value.strip()
        if words == written():
            return
        with suppress(ValueError):
            value = float(words.replace(",", "") if _GROUPED.fullmatch(words) else words)
            if math.isfinite(value):
                _set(slider, value)
        write()

    write()
    slider.observe(write, "value")
    box.observe(read, "value")
    after = widgets.HTML(markup.join(unit), layout={"min_width": "4em"})
    return widgets.HBox([slider, box, after])
