"""An optimum's curve as plain SVG. Matplotlib takes longer to draw log axes than a slider can wait."""

import math
from html import escape

import numpy as np

from petrilab.parameters.optimum import Optimum
from petrilab.view.drawings.scene import ACCENT, BAD, INK, PALE_GOOD
from petrilab.view.plots.figures import scale_for

_LEFT, _TOP, _WIDTH, _HEIGHT = 84, 12, 380, 190


def _ticks(low: float, high: float, logarithmic: bool) -> list[float]:
    if logarithmic and high >= 20 * low:
        powers = range(math.ceil(math.log10(low) - 1e-9), math.floor(math.log10(high) + 1e-9) + 1)
        return [10.0**power for power in powers[:: math.ceil(len(powers) / 7)]]
    decade = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(factor * decade for factor in (1, 2, 5, 10) if (high - low) / (factor * decade) <= 5)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def optimum_chart(result: Optimum, name: str, title: str) -> str:
    """The objective against one parameter, with the best point, its flat range and the cap."""
    curve = result.curve[(result.curve["parameter"] == name) & np.isfinite(result.curve["objective"])]
    values, heights = curve["value"].to_numpy(), curve["objective"].to_numpy()
    if not len(values):
        values, heights = np.array([1.0, 10.0]), np.zeros(2)
    logarithmic = scale_for(heights) == "log"
    warp = np.log if logarithmic else np.positive
    low, high = heights.min(), max(heights.max(), heights.min() + 1e-9 * abs(heights.min()) + 1e-300)

    def x(value: float) -> float:
        return _LEFT + _WIDTH * float(
            np.clip(math.log(value / values[0]) / math.log(values[-1] / values[0]), 0, 1)
        )

    def y(height: float) -> float:
        return _TOP + _HEIGHT * (0.95 - 0.9 * float((warp(height) - warp(low)) / (warp(high) - warp(low))))

    ranges, bottom = result.flat_range(), _TOP + _HEIGHT
    start, stop = ranges[name] if isinstance(ranges, dict) else ranges
    parts = [
        f'<rect x="{x(start):.1f}" y="{_TOP}" width="{x(stop) - x(start):.1f}" '
        f'height="{_HEIGHT}" fill="{PALE_GOOD}"/>'
    ]
    for tick in _ticks(values[0], values[-1], True):
        parts.append(
            f'<path d="M{x(tick):.1f} {_TOP}V{bottom}" stroke="#e2e6ea"/><text x="{x(tick):.1f}" '
            f'y="{bottom + 15}" text-anchor="middle">{tick:g}</text>'
        )
    for tick in _ticks(low, high, logarithmic):
        parts.append(
            f'<path d="M{_LEFT} {y(tick):.1f}h{_WIDTH}" stroke="#e2e6ea"/><text x="{_LEFT - 6}" '
            f'y="{y(tick) + 4:.1f}" text-anchor="end">{tick:.7g}</text>'
        )
    points = " ".join(
        f"{x(value):.1f},{y(height):.1f}" for value, height in zip(values, heights, strict=True)
    )
    parts.append(
        f'<polyline points="{points}" fill="none" stroke="{ACCENT}" stroke-width="2"/><path d="M{_LEFT} '
        f'{_TOP}V{bottom}h{_WIDTH}" fill="none" stroke="{INK}"/>'
    )
    if (cap := result._caps[list(result.parameters).index(name)]) <= values[-1]:
        parts.append(
            f'<path d="M{x(cap):.1f} {_TOP}V{bottom}" stroke="{BAD}" stroke-dasharray="4 3"/><text '
            f'x="{x(cap) + 4:.1f}" y="{_TOP + 12}" fill="{BAD}">cap</text>'
        )
    if math.isfinite(result.objective):
        parts.append(
            f'<circle cx="{x(result.parameters[name]):.1f}" '
            f'cy="{y(result.objective):.1f}" r="4.5" fill="#d95f02"/>'
        )
    parts.append(
        f'<text x="{_LEFT + _WIDTH / 2}" y="{bottom + 33}" text-anchor="middle">{escape(title)}</text>'
    )
    parts.append(
        f'<text transform="translate(15 {_TOP + _HEIGHT / 2}) rotate(-90)" '
        f'text-anchor="middle">{escape(result.measure[:32])}</text>'
    )
    frame = (
        f'width="{_LEFT + _WIDTH + 26}" height="{bottom + 42}" font-family="Helvetica, Arial, sans-serif" '
        f'font-size="12" fill="{INK}"'
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {frame}><rect width="100%" height="100%" '
        f'fill="white"/>{"".join(parts)}</svg>'
    )
