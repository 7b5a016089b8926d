"""The course of each edge: from outline to outline, and round the nodes between."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from petrilab.view.drawings.layout.curves import arriving, bent, leaving, sampled, weights
from petrilab.view.drawings.layout.diagram import Diagram
from petrilab.view.drawings.layout.placement import Placement
from petrilab.view.drawings.scene import Bounds, centred

# An edge keeps this far from a node that is not its own.
_CLEARANCE = 5.0
# Edges between the same two nodes bend apart by this much.
_APART = 24.0
# Where there is room, edges meet a bar or a box this far apart.
_FAN = 13.0
# The editor draws after every action, and then finds most edges' courses among this many.
_REMEMBERED = 4096
_SIDEWAYS = [sign * size for size in (25, 45, 70, 100, 140, 190, 260) for sign in (-1, 1)]
# The bends to try, the gentlest first: bows, then those at one end, then S shapes.
_BENDS = np.array(
    sorted(
        [
            (0, 0),
            *(
                (first * side, second * side)
                for side in _SIDEWAYS
                for first, second in ((1, 1), (1.5, 0), (0, 1.5), (1.5, -1.5))
            ),
        ],
        key=lambda bend: abs(bend[0]) + abs(bend[1]) + abs(bend[0] - bend[1]) / 2,
    )
)
_BATCHES = np.array_split(_BENDS, 6)


class Routes(NamedTuple):
    """The outline of each node, the curve of each edge, and how often an edge had to cross a node."""

    outlines: dict[str, Bounds]
    curves: list[list[complex]]
    over_shapes: int
    over_text: int


def routes(diagram: Diagram, placement: Placement) -> Routes:
    """Keep each of the placement's curves that is clear of other nodes, and find the others."""
    outlines = _outlines(diagram, placement)
    obstacles = _Obstacles(outlines)
    offsets = _offsets(diagram)
    nodes = list(diagram.nodes.values())
    courses = []
    for number, edge in enumerate(diagram.edges):
        if number in placement.curves:
            courses.append(list(placement.curves[number]))
        elif edge.tail == edge.head:
            courses.append(_loop(outlines[edge.tail], offsets[number]))
        else:
            start, end = placement.centres[edge.tail], placement.centres[edge.head]
            courses.append(bent(start, end, offsets[number], offsets[number]))
    _fan_out(diagram, outlines, courses)
    curves, crossed = [], []
    middles: dict[frozenset[str], list[complex]] = defaultdict(list)
    for number, (edge, curve) in enumerate(zip(diagram.edges, courses, strict=True)):
        ends = edge.tail, edge.head
        hits = obstacles.hit_by(curve, ends)
        if hits and edge.tail != edge.head:
            detour = obstacles.detour(curve[0], curve[-1], offsets[number], ends, middles[frozenset(ends)])
            fewer = obstacles.hit_by(detour, ends)
            if len(fewer) < len(hits):
                curve, hits = detour, fewer
        crossed += hits
        middles[frozenset(ends)].append(complex(np.array(curve[:4]) @ weights(3)[:, 1]))
        tail, head = ((diagram.nodes[key].shape, outlines[key]) for key in ends)
        curves.append(list(_trimmed(tuple(curve), tail, head)))
    over_text = sum(bool(nodes[index].inside) for index in crossed)
    return Routes(outlines, curves, len(crossed), over_text + obstacles.overlaps())


def _outlines(diagram: Diagram, placement: Placement) -> dict[str, Bounds]:
    """A bar lies flat if the layout, or else most of its edges, run up and down."""
    steepness: dict[str, float] = defaultdict(float)
    for edge in diagram.edges:
        step = placement.centres[edge.head] - placement.centres[edge.tail]
        for key in edge.tail, edge.head:
            steepness[key] += (abs(step.imag) - abs(step.real)) / (abs(step) or 1)
    outlines = {}
    for key, node in diagram.nodes.items():
        is_flat = steepness[key] > 0.01 if placement.direction is None else placement.direction == "TB"
        size = complex(node.size.imag, node.size.real) if node.shape == "bar" and is_flat else node.size
        outlines[key] = centred(placement.centres[key], size)
    return outlines


def _fan_out(diagram: Diagram, outlines: Mapping[str, Bounds], curves: list[list[complex]]) -> None:
    """Move the curves' ends apart along the long sides of bars and boxes, to keep their tips distinct."""
    fans = defaultdict(list)
    for edge, curve in zip(diagram.edges, curves, strict=True):
        for key, end, inward in (edge.tail, 0, 1), (edge.head, -1, -1):
            if diagram.nodes[key].shape in ("bar", "box") and edge.tail != edge.head:
                size = outlines[key].size
                axis = 1 if size.real > size.imag else 1j
                # With the long side turned level: where the curve is some way off.
                away = (curve[end + 2 * inward] + curve[end + inward] - 2 * curve[end]) / axis
                fans[key, axis, away.imag > 0].append((away.real / (abs(away) or 1), curve, end, inward))
    for (key, axis, _), fan in fans.items():
        length = abs((outlines[key].size / axis).real) - 2 * _CLEARANCE
        gap = min(_FAN, length / max(1, len(fan) - 1))
        # Edges that come from far to one side meet that end, or their tips would lie along the node.
        lean = sum(item[0] ** 5 for item in fan) / len(fan) * (length + _CLEARANCE - gap * (len(fan) - 1)) / 2
        for rank, (_, curve, end, inward) in enumerate(sorted(fan, key=itemgetter(0))):
            shift = axis * (lean + gap * (rank - (len(fan) - 1) / 2))
            curve[end] += shift
            curve[end + inward] += shift * 2 / 3


def _offsets(diagram: Diagram) -> dict[int, float]:
    """How far each edge bends to its side, so that those between the same nodes stay apart."""
    bundles = defaultdict(list)
    for number, edge in enumerate(diagram.edges):
        bundles[min(edge.tail, edge.head), max(edge.tail, edge.head)].append(number)
    offsets = {}
    for (first, _), numbers in bundles.items():
        for rank, number in enumerate(numbers):
            offset = _APART * (rank - (len(numbers) - 1) / 2)
            offsets[number] = offset if diagram.edges[number].tail == first else -offset
    return offsets


def _loop(outline: Bounds, offset: float) -> list[complex]:
    reach = outline.size.real * 0.7 + 40 + offset / 2
    centre = outline.centre
    return [centre, centre + complex(reach, -24), centre + complex(reach, 24), centre]


@lru_cache(_REMEMBERED)
def _trimmed(curve: tuple[complex, ...], tail: tuple[str, Bounds], head: tuple[str, Bounds]) -> list[complex]:
    """A curve between the outlines of two nodes, each given by its shape and bounds."""
    return arriving(leaving(list(curve), _inside(*tail)), _inside(*head))


def _inside(shape: str, outline: Bounds) -> Callable[[complex], bool]:
    centre, half = outline.centre, outline.size / 2 + (0.5 + 0.5j)
    if shape in ("circle", "triangle"):
        return lambda point: abs(point - centre) <= half.real
    return lambda point: (
        abs(point.real - centre.real) <= half.real and abs(point.imag - centre.imag) <= half.imag
    )


class _Obstacles:
    """The nodes, as rectangles with some room around them."""

    def __init__(self, outlines: Mapping[str, Bounds]) -> None:
        self.numbers = {key: number for number, key in enumerate(outlines)}
        self.centres = np.array([outline.centre for outline in outlines.values()], complex)
        self.halves = np.array([outline.grown(_CLEARANCE).size / 2 for outline in outlines.values()], complex)
        self.radii = abs(self.halves)

    def hit_by(self, curve: list[complex], ends: tuple[str, str]) -> list[int]:
        """The numbers of the nodes that a curve runs over."""
        middle = (curve[0] + curve[-1]) / 2
        near = self._near(middle, max(abs(point - middle) for point in curve), ends)
        if not len(near):
            return []
        return near[
            _covers(self.centres[near], self.halves[near], sampled(curve, 2 * _CLEARANCE)).any(axis=0)
        ].tolist()

    def detour(
        self, start: complex, end: complex, offset: float, ends: tuple[str, str], taken: list[complex]
    ) -> list[complex]:
        """The gentlest bend over the fewest nodes, clear of the middles that its twins have `taken`."""
        reach = abs(end - start) / 2
        best, fewest = bent(start, end, offset, offset), len(self.centres)
        for batch, bends in enumerate(_BATCHES):
            widest = abs(bends + offset).max()
            # Only nodes near the straight line, in the band that these bends sweep, can be in the way.
            near = self._near((start + end) / 2, reach + widest, ends)
            aside = abs(((self.centres[near] - start) / (end - start or 1)).imag) * 2 * reach
            near = near[aside < self.radii[near] + widest]
            nodes = self.centres[near].tobytes(), self.halves[near].tobytes()
            curves, hits = _tried(start, end, offset, batch, *nodes)
            for middle in taken:
                hits = hits + (abs(np.array(curves) @ weights(3)[:, 1] - middle) < _APART / 2)
            if hits.min() < fewest:
                best, fewest = list(curves[int(hits.argmin())]), int(hits.min())
            if not fewest:
                break
        return best

    def overlaps(self) -> int:
        """How many pairs of nodes touch."""
        gaps = self.centres[:, None] - self.centres
        needed = self.halves[:, None] + self.halves - _CLEARANCE * (1 + 1j)
        touching = (abs(gaps.real) < needed.real) & (abs(gaps.imag) < needed.imag)
        return (int(touching.sum()) - len(self.centres)) // 2

    def _near(self, middle: complex, reach: float, ends: tuple[str, str]) -> np.ndarray:
        is_near = abs(self.centres - middle) < self.radii + reach
        for key in ends:
            is_near[self.numbers[key]] = False
        return np.flatnonzero(is_near)


@lru_cache(_REMEMBERED)
def _tried(
    start: complex, end: complex, offset: float, batch: int, centres: bytes, halves: bytes
) -> tuple[list[list[complex]], np.ndarray]:
    """A batch of bent curves, and how many of some nodes each runs over."""
    curves = [bent(start, end, first, second) for first, second in (_BATCHES[batch] + offset).tolist()]
    points = np.array(curves) @ weights(min(200, 16 + int(abs(end - start) / 2 / _CLEARANCE)))
    covered = _covers(np.frombuffer(centres, complex), np.frombuffer(halves, complex), points)
    return curves, covered.any(axis=1).sum(axis=1)


def _covers(centres: np.ndarray, halves: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each point, and along a last axis each of some rectangles, whether the point is in it."""
    gaps = points[..., None] - centres
    return (abs(gaps.real) < halves.real) & (abs(gaps.imag) < halves.imag)
