"""The axes of the plain charts: their ends, their ticks, and when they give way."""

import math
from typing import Any, NamedTuple

import numpy as np

from petrilab.view.plots.figures import scale_for
from petrilab.view.quantities import engineering

_MOST_TICKS, _MOST_DECADES = 6, 8
# Values that differ by less than this share differ by rounding, and are drawn as one level.
_FLAT = 1e-10
_SLACK = 1e-9
# A log axis that is shorter than this has too few powers of ten to be read by them.
_SHORT_LOG = 20


class Axis(NamedTuple):
    """The two ends of an axis, and its kind."""

    low: float
    high: float
    logarithmic: bool = False
    whole: bool = False

    def share(self, values: Any) -> Any:
        """How far along the values lie, from 0 to 1. It is not finite for what the axis cannot show."""
        warp = np.log if self.logarithmic else np.positive
        with np.errstate(all="ignore"):
            return (warp(values) - warp(self.low)) / (warp(self.high) - warp(self.low))

    def holds(self, values: Any) -> bool:
        """Whether all the finite values lie between the ends."""
        values = np.asarray(values, float)
        return bool((abs(self.share(values[np.isfinite(values)]) - 0.5) <= 0.5 + _SLACK).all())

    def ticks(self) -> dict[float, str]:
        """Round values along the axis, with their text."""
        if self.logarithmic and self.high >= _SHORT_LOG * self.low:
            first, last = math.ceil(math.log10(self.low) - _SLACK), math.floor(math.log10(self.high) + _SLACK)
            stride = math.ceil((last - first + 1) / _MOST_DECADES)
            values = [10.0**power for power in range(first, last + 1) if power % stride == 0]
            if len(values) == 1:
                values = [value for value in values[0] * np.array([0.3, 1, 3]) if self.holds(value)]
            return {value: engineering(value) for value in values}
        step = max(_round_step(self.high - self.low), self.whole)
        first, last = math.ceil(self.low / step - _SLACK), math.floor(self.high / step + _SLACK)
        largest = max(abs(first), abs(last)) * step
        return {index * step: engineering(index * step, 13, largest) for index in range(first, last + 1)}


def fitted(curves: Any, points: Any) -> Axis:
    """An axis with round ends that shows the curves, and is sure to show the points."""
    values = np.append(curves, points)
    values = values[np.isfinite(values)]
    if not len(values):
        return Axis(0, 1)
    positive = values[values > 0]
    wide = any(scale_for(part[part > 0]) == "log" for part in (values, *np.atleast_2d(curves)))
    if wide and values.min() >= 0 and 0 not in np.ravel(points):
        low, high = np.log10([positive.min(), positive.max()]).round(9)
        return Axis(10.0 ** max(math.floor(low), -307), 10.0 ** min(math.ceil(high), 308), logarithmic=True)
    low, high = float(values.min()), float(values.max())
    if high - low <= _FLAT * abs(high):
        low, high = min(0, 2 * low), max(0, 2 * high) if high else 1
    step = _round_step(high - low)
    return Axis(math.floor(low / step + _SLACK) * step, math.ceil(high / step - _SLACK) * step)


def held(axis: Axis | None, curves: Any, points: Any) -> Axis:
    """The same axis while it shows the points. Otherwise a wider one, with room for them to go on."""
    if axis is None:
        return fitted(curves, points)
    if axis.holds(points):
        return axis
    points = np.asarray(points, float)
    points = points[np.isfinite(points)]
    wide = fitted(np.append(curves, [axis.low, axis.high]), points)
    low, high = min(axis.low, points.min()), max(axis.high, points.max())
    if wide.logarithmic and axis.low > 0:
        return wide
    if axis.logarithmic and low > 0:
        return Axis(10.0 ** math.floor(math.log10(low)), 10.0 ** math.ceil(math.log10(high)), True)
    room = (high - low) / 2
    if low < axis.low:
        low = max(low - room, 0) if low >= 0 else low - room
    if high > axis.high:
        high += room
    step = _round_step(high - low)
    return Axis(math.floor(low / step) * step, math.ceil(high / step) * step)


def _round_step(span: float) -> float:
    least = max(span / (_MOST_TICKS - 1), 1e-307)
    decade = 10.0 ** math.floor(math.log10(least))
    return next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= least * (1 - _SLACK))
