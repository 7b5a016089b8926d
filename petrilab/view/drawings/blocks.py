"""Reliability block diagrams.

Each block is laid out from left to right, with its way in at 0 and its way out on the same level. For top to
bottom, the finished picture is mirrored in the diagonal.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Literal, NamedTuple

from petrilab.protection.structures import Structure
from petrilab.view.drawings.drawing import Drawing, from_scene
from petrilab.view.drawings.layout.diagram import Diagram, Edge, Note, box, wrapped
from petrilab.view.drawings.layout.graphviz import to_dot
from petrilab.view.drawings.layout.shapes import legend
from petrilab.view.drawings.scene import (
    ACCENT,
    INK,
    LARGE,
    MARGIN,
    SMALL,
    WHITE,
    Bounds,
    Box,
    Circle,
    Group,
    Line,
    Pen,
    Polygon,
    Scene,
    Shape,
    block,
    block_size,
    centred,
)

_WIRE, _OUTLINE = Pen(width=1.3), Pen(INK, WHITE, 1.3)
_PADDING, _LEAST_BOX = complex(20, 14), complex(64, 34)
_LETTERS, _MOST_LINES = 24, 8
# The wire between two blocks in series, and the space between two that stand side by side.
_LEAD, _BETWEEN = 22.0, 16.0
_SWITCH, _CONTACT, _JOINT = complex(26, 11), 3.0, 2.6
_SHARE_BAR = 4.0
# A longer chain goes on in the next row, so that it fits a page.
_PAGE_WIDTH = 760
_NOTES = {
    "voter": "k/n: k of the n paths into the circle must work.",
    "switch": "Switch: the path at the open contact is a reserve on standby.",
}


class _Mark(NamedTuple):
    """A symbol with its text. The `size` is as on the page."""

    kind: Literal["device", "voter", "switch", "joint", "terminal"]
    centre: complex
    size: complex = 0j
    name: str = ""
    lines: Sequence[Line] = ()


@dataclass
class _Figure:
    """A block's marks and wires, its length, and how far it reaches above and below its way in."""

    length: float = 0.0
    rise: float = 0.0
    drop: float = 0.0
    marks: list[_Mark] = field(default_factory=list)
    wires: list[list[complex]] = field(default_factory=list)

    def add(self, other: "_Figure", at: complex) -> None:
        self.marks += [mark._replace(centre=mark.centre + at) for mark in other.marks]
        self.wires += [[corner + at for corner in wire] for wire in other.wires]
        self.length = max(self.length, at.real + other.length)
        self.rise, self.drop = max(self.rise, other.rise - at.imag), max(self.drop, other.drop + at.imag)


def draw_structure(
    structure: Structure, shares: Mapping[str, float] | None = None, *, direction: str = "LR"
) -> Drawing:
    """The block diagram, perhaps with each device's share of the outages."""
    known = {name: share for name, share in (shares or {}).items() if math.isfinite(share)}
    graph = Diagram(direction=direction)
    _add_to_graph(graph, structure, [], known)
    note = "No outage occurred in the runs, so no device has a share." if shares and not known else ""
    make = partial(_Layout(direction, known).scene, structure)
    return from_scene(make, to_dot(graph), "a reliability block diagram", note)


def _is_series(structure: Structure) -> bool:
    return structure.switch is None and structure.needed == len(structure.parts)


def _votes(structure: Structure) -> str:
    return f"{structure.needed}/{len(structure.parts)}"


def _label(name: str, shares: Mapping[str, float]) -> list[Line]:
    lines = wrapped(name, _LETTERS, _MOST_LINES, LARGE)
    if name in shares:
        percent = 100 * shares[name]
        lines.append(Line(f"{percent:.1f} %" if percent >= 1 else f"{percent:.2g} %", SMALL, ACCENT))
    return lines


def _add_to_graph(
    graph: Diagram, part: Structure | str, before: list[str], shares: Mapping[str, float]
) -> list[str]:
    """Add a part after the nodes `before`, for Graphviz's language, and return the nodes that end it."""
    if isinstance(part, str):
        lines = _label(part, shares)
    elif _is_series(part):
        for inner in part.parts:
            before = _add_to_graph(graph, inner, before, shares)
        return before
    else:
        before = [end for inner in part.parts for end in _add_to_graph(graph, inner, before, shares)]
        lines = [Line("standby" if part.switch else _votes(part))]
    key = str(len(graph.nodes))
    graph.nodes[key] = box(lines, _OUTLINE)
    graph.edges += [Edge(end, key, tip="none") for end in before]
    return [key]


class _Layout(NamedTuple):
    direction: str
    shares: Mapping[str, float]

    def scene(self, structure: Structure) -> Scene:
        chain = [self._figure(part) for part in _chain(structure)]
        figure = _folded(chain, _PAGE_WIDTH if self.direction == "LR" else math.inf)
        groups = [
            Group("edge", [Polygon(list(map(self._turned, wire)), _WIRE, closed=False)])
            for wire in figure.wires
        ]
        groups += [Group(mark.kind, self._shapes(mark), mark.name, mark.name) for mark in figure.marks]
        kinds = {mark.kind for mark in figure.marks}
        notes = [Note(words) for kind, words in _NOTES.items() if kind in kinds]
        if self.shares:
            notes.append(Note("Blue: the share of the outages that began when the device failed."))
        if notes:
            groups.append(legend(notes, Scene(groups).bounds.grown(-MARGIN)))
        return Scene(groups)

    def _turned(self, point: complex) -> complex:
        return point if self.direction == "LR" else complex(point.imag, point.real)

    def _figure(self, part: Structure | str) -> _Figure:
        if isinstance(part, str):
            lines = _label(part, self.shares)
            size = block_size(lines) + _PADDING
            size = complex(max(size.real, _LEAST_BOX.real), max(size.imag, _LEAST_BOX.imag))
            return self._alone(_Mark("device", 0, size, part, lines))
        if _is_series(part):
            return _in_series([self._figure(inner) for inner in _chain(part)])
        paths = [self._figure(inner) for inner in part.parts]
        if part.switch:
            return _with_switch(*paths)
        if part.needed == 1:
            return _side_by_side(paths)
        lines = [Line(_votes(part), LARGE)]
        diameter = abs(block_size(lines)) + _CONTACT * 2
        voter = self._alone(_Mark("voter", 0, diameter * (1 + 1j), lines=lines))
        return _in_series([_side_by_side(paths), voter])

    def _alone(self, mark: _Mark) -> _Figure:
        size = self._turned(mark.size)
        return _Figure(size.real, size.imag / 2, size.imag / 2, [mark._replace(centre=size.real / 2)])

    def _shapes(self, mark: _Mark) -> list[Shape]:
        centre = self._turned(mark.centre)
        shapes: list[Shape]
        if mark.kind == "joint":
            return [Circle(centre, _JOINT, Pen(None, INK))]
        if mark.kind in ("terminal", "switch"):
            return [Circle(centre, _CONTACT, _OUTLINE)]
        if mark.kind == "voter":
            shapes = [Circle(centre, mark.size.real / 2, _OUTLINE)]
        else:
            outline = centred(centre, mark.size)
            shapes = [Box(outline, _OUTLINE)]
            if self.shares.get(mark.name):
                corner = complex(outline.low.real, outline.high.imag)
                width = self.shares[mark.name] * _LEAST_BOX.real  # One scale for boxes of any width.
                shapes.append(Box(Bounds(corner - 1j * _SHARE_BAR, corner + width), Pen(None, ACCENT)))
        return shapes + block(mark.lines, centred(centre, block_size(mark.lines)))


def _chain(part: Structure | str) -> list[Structure | str]:
    """The parts that stand in series, however they are nested."""
    if isinstance(part, str) or not _is_series(part):
        return [part]
    return [link for inner in part.parts for link in _chain(inner)]


def _in_series(figures: Sequence[_Figure]) -> _Figure:
    whole = _Figure()
    whole.add(figures[0], 0)
    for figure in figures[1:]:
        whole.wires.append([whole.length, whole.length + _LEAD])
        whole.add(figure, whole.length + _LEAD)
    return whole


def _side_by_side(paths: Sequence[_Figure]) -> _Figure:
    """Paths between two rails."""
    levels = [0.0]
    for upper, lower in pairwise(paths):
        levels.append(levels[-1] + upper.drop + _BETWEEN + lower.rise)
    levels = [level - levels[-1] / 2 for level in levels]
    length = max(path.length for path in paths) + 2 * _LEAD
    whole = _Figure(length)
    for path, level in zip(paths, levels, strict=True):
        start = complex((length - path.length) / 2, level)
        whole.add(path, start)
        whole.wires += [[1j * level, start], [start + path.length, complex(length, level)]]
    for rail in 0, length:
        whole.wires.append([complex(rail, levels[0]), complex(rail, levels[-1])])
        whole.marks += [_Mark("joint", complex(rail, level)) for level in {0, *levels[1:-1]}]
    return whole


def _with_switch(main: _Figure, reserve: _Figure) -> _Figure:
    """Two paths from the contacts of a changeover switch, whose blade rests on the main one's."""
    offset = (main.drop + _BETWEEN + reserve.rise) / 2
    span = max(main.length, reserve.length) + 2 * _LEAD
    whole = _Figure(_SWITCH.real + span)
    closed, spare = _SWITCH.conjugate(), _SWITCH
    for path, contact, level in (main, closed, -offset), (reserve, spare, offset):
        start = complex(contact.real + (span - path.length) / 2, level)
        whole.add(path, start)
        whole.wires.append([contact, complex(contact.real, level), start])
        whole.wires.append([start + path.length, complex(whole.length, level), whole.length])
    whole.wires.append([0, closed])
    whole.marks += [_Mark("switch", contact) for contact in (0, closed, spare)]
    whole.marks.append(_Mark("joint", whole.length))
    return whole


def _folded(chain: Sequence[_Figure], width: float) -> _Figure:
    """A chain between its two terminals, in rows of about equal length that are no wider than `width`."""
    total = sum(figure.length + _LEAD for figure in chain)
    count = max(1, math.ceil(total / width))
    rows: list[list[_Figure]] = [[]]
    for figure in chain:
        used = sum(other.length + _LEAD for other in rows[-1])
        has_its_share = len(rows) < count and used + figure.length / 2 > total / count
        if rows[-1] and (has_its_share or used + figure.length > width):
            rows.append([])
        rows[-1].append(figure)
    whole = _Figure(marks=[_Mark("terminal", -_LEAD)])
    lead: list[complex] = [-_LEAD]
    level = 0.0
    for number, row in enumerate(map(_in_series, rows)):
        if number:
            back = whole.drop + _BETWEEN
            level = back + _BETWEEN + row.rise
            lead += [complex(lead[-1].real, back), complex(-_LEAD, back), complex(-_LEAD, level)]
        whole.wires.append([*lead, 1j * level])
        whole.add(row, 1j * level)
        lead = [complex(row.length, level), complex(row.length + _LEAD, level)]
    whole.wires.append(lead)
    whole.marks.append(_Mark("terminal", lead[-1]))
    return whole
