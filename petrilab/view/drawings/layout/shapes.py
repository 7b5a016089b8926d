"""The shapes of a node, an edge and a legend, once each has its place."""

import cmath
import math
from collections.abc import Sequence

from petrilab.view.drawings.layout.curves import Points, arriving, bent
from petrilab.view.drawings.layout.diagram import Edge, Node, Note, wrapped
from petrilab.view.drawings.scene import (
    INK,
    QUIET,
    SMALL,
    WHITE,
    Bounds,
    Box,
    Circle,
    Curve,
    Group,
    Pen,
    Polygon,
    Shape,
    block,
    block_size,
    centred,
)

MOST_DOTS = 4
_ARROW_LENGTH, _ARROW_WIDTH, _RING_RADIUS = 9.0, 6.5, 4.0
_ROUNDING = 6.0
_SWATCH = complex(18, 12)
_LEAST_LEGEND_WIDTH = 420
_LEGEND_LINES = 12


def node_shapes(node: Node, outline: Bounds) -> list[Shape]:
    """The outline, and the dots or text within it."""
    centre = outline.centre
    shapes: list[Shape]
    if node.shape == "circle":
        shapes = [Circle(centre, outline.size.real / 2, node.pen)]
    elif node.shape == "triangle":
        corners = [
            centre + cmath.rect(outline.size.real / 2, math.radians(angle)) for angle in (-90, 30, 150)
        ]
        shapes = [Polygon(corners, node.pen)]
    else:
        shapes = [Box(outline, node.pen, _ROUNDING if node.shape == "box" else 0)]
    if node.double:
        shapes.append(Box(outline.grown(-3), node.pen, _ROUNDING - 2))
    shapes += [
        Circle(spot, 4.5 if node.dots == 1 else 3.6, Pen(None, INK)) for spot in _dots(centre, node.dots)
    ]
    return shapes + block(node.inside, centred(centre, block_size(node.inside)))


def _dots(centre: complex, count: int) -> list[complex]:
    """The corners of a regular polygon with a level base, or the centre for one."""
    if count < 2:
        return [centre] * count
    radius = 5 / math.sin(math.pi / count)
    return [
        centre + cmath.rect(radius, math.pi / 2 + math.pi * (2 * index + 1) / count) for index in range(count)
    ]


def edge_shapes(edge: Edge, curve: Points) -> tuple[Curve, list[Shape]]:
    """The line, which stops short of its tip, and the tip."""
    if edge.tip == "none":
        return Curve(curve, edge.pen), []
    point = curve[-1]
    length = _ARROW_LENGTH if edge.tip == "arrow" else 2 * _RING_RADIUS
    curve = arriving(curve, lambda other: abs(other - point) < length)
    heading = (point - curve[-1]) / (abs(point - curve[-1]) or 1)
    base = point - length * heading
    if edge.tip == "circle":
        return Curve(curve, edge.pen), [Circle((point + base) / 2, _RING_RADIUS, Pen(edge.pen.stroke, WHITE))]
    barb = 1j * heading * _ARROW_WIDTH / 2
    return Curve(curve, edge.pen), [Polygon([point, base + barb, base - barb], Pen(None, edge.pen.stroke))]


def sides(frame: Bounds) -> list[Points]:
    """The four sides of a rectangle, as curves."""
    corners = [frame.low, frame.low + frame.size.real, frame.high, frame.high - frame.size.real]
    return [bent(corners[index - 1], corners[index]) for index in range(4)]


def legend(notes: Sequence[Note], picture: Bounds) -> Group:
    """Notes under a picture. Those with a patch of colour share a row."""
    width = max(picture.size.real, _LEAST_LEGEND_WIDTH)
    letters = min(140, int(width / (0.52 * SMALL)))
    left, top = picture.low.real, picture.high.imag + 12
    shapes: list[Shape] = []
    across, row_height = 0.0, 0.0
    for note in notes:
        lines = wrapped(note.words, letters, _LEGEND_LINES, colour=QUIET)
        size = block_size(lines)
        if not note.colour or not across or across + _SWATCH.real + size.real > width:
            across, top, row_height = 0.0, top + row_height, 0.0
        if note.colour:
            corner = complex(left + across, top + 1)
            shapes.append(Box(Bounds(corner, corner + _SWATCH), Pen(QUIET, note.colour, 0.6)))
            across += _SWATCH.real + 5
        corner = complex(left + across, top)
        shapes += block(lines, Bounds(corner, corner + size), alignment=0)
        across = across + size.real + 14 if note.colour else 0.0
        row_height = max(row_height, size.imag + 3)
    return Group("legend", shapes, key="legend")
