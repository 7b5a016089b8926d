"""Finding room for text, on a map of what the picture already covers."""

import cmath
import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import product

import numpy as np

from petrilab.view.drawings.layout.curves import Points, bent, sampled
from petrilab.view.drawings.scene import QUIET, Bounds, Line, Pen, Polygon, Text, block, block_size, centred

_CELL = 2.0
# Text keeps this far from anything else, and looks for room this far from what it names.
_CLEARANCE = 1.5
_GAP = 4.0
_FAR_GAPS = 14, 20, 28, 38, 50, 66, 86, 112, 146, 190, 250, 320, 400
_ROUND = [cmath.rect(1, math.radians(angle)) for angle in (-90, 90, 0, 180, -45, -135, 45, 135)]
_BETWEEN = [cmath.rect(1, math.radians(angle + 22.5)) for angle in range(0, 360, 45)]
# Where along its edge a label is tried, in order.
_ALONG = (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82, 0.12, 0.88, 0.06, 0.94)
_LEADER = Pen(QUIET, width=0.6)
_FREE, _SHAPE, _NODE, _TEXT = range(4)


class Room:
    """Places each label where it touches nothing. One that must go far away gets a line that leads to it.

    Attributes
    ----------
    leaders : list of Polygon
        Those lines.
    strays : int
        How many labels found no room that a line could lead to.
    """

    def __init__(self, extent: Bounds) -> None:
        extent = extent.grown(2 * _FAR_GAPS[-1])
        self._origin = complex(extent.low.real // _CELL, extent.low.imag // _CELL) * _CELL
        self._map = np.zeros((int(extent.size.imag / _CELL) + 2, int(extent.size.real / _CELL) + 2), np.uint8)
        self.leaders: list[Polygon] = []
        self.strays = 0

    def cover(self, bounds: Bounds, has_text: bool = False) -> None:
        """Mark a rectangle as taken."""
        self._cells(bounds)[:] = _TEXT if has_text else _NODE

    def cover_curves(self, curves: Sequence[Points]) -> None:
        """Mark curves as taken."""
        if curves:
            cells = self._under(np.concatenate([sampled(curve, _CELL) for curve in curves]))
            self._map[cells] = np.maximum(self._map[cells], _SHAPE)

    def is_free(self, bounds: Bounds) -> bool:
        """Whether text could stand in a rectangle."""
        return not self._cells(bounds.grown(_CLEARANCE)).any()

    def at_node(
        self, outline: Bounds, name: Sequence[Line], caption: Sequence[Line], beside: bool
    ) -> list[Text]:
        """A name and a caption: on opposite sides of a node if both are free, and otherwise together."""
        name_side, caption_side = (-1, 1) if beside else (-1j, 1j)
        if name and caption:
            for name_way, caption_way in product(_near(name_side), _near(caption_side)):
                first = _next_to(outline, block_size(name), name_way, _GAP)
                second = _next_to(outline, block_size(caption), caption_way, _GAP)
                if self.is_free(first) and self.is_free(second):
                    return self._write(name, first, name_side) + self._write(caption, second, caption_side)
        lines = [*name, *caption]
        if not lines:
            return []
        size = block_size(lines)
        for gap in _GAP, 2.5 * _GAP:
            for side in name_side, caption_side, *_ROUND, *_BETWEEN:
                spot = _next_to(outline, size, side, gap)
                # Any nearer to another node, it would seem to be that one's label.
                if self.is_free(spot) and _NODE not in self._cells(spot.grown(gap - _CELL - 0.5)):
                    return self._write(lines, spot, side)
        return self._far_from(outline, lines)

    def at_edge(self, curve: Points, lines: Sequence[Line]) -> list[Text]:
        """A label beside a curve, as near to its middle as there is room."""
        if not lines:
            return []
        points, size = sampled(curve, 2 * _CELL), block_size(lines)
        lengths = np.cumsum(abs(np.diff(points)))
        # First where no other edge runs close to either side, so that it is plain whose label it is.
        for spare in 3 * _GAP, 1.5 * _GAP, 0:
            for point, side, spot in _along(points, lengths, size):
                if self.is_free(spot) and (not spare or self._is_alone(point, side, spot, spare)):
                    return self._write(lines, spot, 0)
        middle = complex(points[np.searchsorted(lengths, lengths[-1] / 2)])
        return self._far_from(Bounds(middle, middle), lines)

    def at_corner(self, frame: Bounds, lines: Sequence[Line]) -> list[Text]:
        """A frame's title, along its top if there is room, and otherwise along its bottom."""
        size = block_size(lines)
        for top in frame.low.imag - size.imag - _GAP, frame.low.imag + _GAP, frame.high.imag + _GAP:
            for left in np.arange(frame.low.real + _GAP, frame.high.real, 2 * _GAP).tolist():
                spot = Bounds(complex(left, top), complex(left, top) + size)
                if self.is_free(spot):
                    return self._write(lines, spot, 0)
        return self._far_from(Bounds(frame.low, frame.low), lines)

    def _is_alone(self, point: complex, side: complex, spot: Bounds, spare: float) -> bool:
        behind = point - side * np.arange(1.5 * _CELL, spare + _CELL, _CELL / 2)
        return not self._map[self._under(behind)].any() and self.is_free(
            centred(spot.centre + spare * side, spot.size)
        )

    def _far_from(self, outline: Bounds, lines: Sequence[Line]) -> list[Text]:
        """The nearest room that a line can lead to without crossing a node or text, or else just text."""
        size, nearest = block_size(lines), None
        for obstacle, gap, side in product((_NODE, _TEXT), _FAR_GAPS, [*_ROUND, *_BETWEEN]):
            spot = _next_to(outline, size, side, gap)
            if not self.is_free(spot):
                continue
            nearest = nearest or spot
            start = _nearest(outline.grown(_CELL), spot.centre)
            leader = bent(start, _nearest(spot.grown(_CELL), start))
            if self._map[self._under(sampled(leader, _CELL)[2:])].max() < obstacle:
                self.leaders.append(Polygon(leader[::3], _LEADER, closed=False))
                self.cover_curves([leader])
                return self._write(lines, spot, side)
        self.strays += 1
        return [] if nearest is None else self._write(lines, nearest, 0)

    def _write(self, lines: Sequence[Line], spot: Bounds, side: complex) -> list[Text]:
        self.cover(spot, has_text=True)
        return block(lines, spot, alignment=0.5 - round(side.real) / 2)

    def _cells(self, bounds: Bounds) -> np.ndarray:
        low, high = (bounds.low - self._origin) / _CELL, (bounds.high - self._origin) / _CELL
        return self._map[
            max(0, int(low.imag)) : int(high.imag) + 1, max(0, int(low.real)) : int(high.real) + 1
        ]

    def _under(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = (points - self._origin) / _CELL
        return cells.imag.astype(np.intp), cells.real.astype(np.intp)


@cache
def _near(side: complex) -> list[complex]:
    """A side, and those a little to its left and right."""
    return [side * cmath.rect(1, math.radians(angle)) for angle in (0, -22.5, 22.5)]


@lru_cache(8192)  # The editor asks for the same spots after every action.
def _next_to(outline: Bounds, size: complex, side: complex, gap: float) -> Bounds:
    """A rectangle of that size on one side of another, which is a direction of length 1."""
    reach = (outline.size + size) / 2 + gap * (1 + 1j)
    side /= max(abs(side.real), abs(side.imag))
    return centred(outline.centre + complex(side.real * reach.real, side.imag * reach.imag), size)


def _along(
    points: np.ndarray, lengths: np.ndarray, size: complex
) -> Iterator[tuple[complex, complex, Bounds]]:
    """Points of a curve, each with a side and a rectangle there that lies just clear of it."""
    for index in np.searchsorted(lengths, np.array(_ALONG) * lengths[-1]).tolist():
        step = complex(points[index + 1] - points[index])
        normal = 1j * step / abs(step) if step else 1j
        if normal.imag - normal.real > 0:  # Above or to the right comes first.
            normal = -normal
        distance = (abs(normal.real) * size.real + abs(normal.imag) * size.imag) / 2 + _GAP + 1.5
        for side in normal, -normal:
            point = complex(points[index])
            yield point, side, centred(point + distance * side, size)


def _nearest(bounds: Bounds, point: complex) -> complex:
    """The point of a rectangle that is nearest to another."""
    across = min(max(point.real, bounds.low.real), bounds.high.real)
    return complex(across, min(max(point.imag, bounds.low.imag), bounds.high.imag))
