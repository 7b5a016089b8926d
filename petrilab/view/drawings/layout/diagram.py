"""What is to be drawn, before anything has a place: nodes, edges, groups of nodes and a legend."""

import textwrap
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from petrilab.support.errors import PetrilabError
from petrilab.view.drawings.scene import INK, SMALL, WHITE, Line, Pen, block_size

_PADDING = complex(16, 8)


@dataclass
class Node:
    """A shape, with text inside it or beside it. A `bar` stands across the flow of its edges."""

    shape: Literal["circle", "bar", "box", "triangle"]
    size: complex
    pen: Pen = field(default=Pen(fill=WHITE))
    inside: Sequence[Line] = ()
    dots: int = 0
    name: Sequence[Line] = ()
    caption: Sequence[Line] = ()
    double: bool = False
    kind: str = "node"
    tooltip: str = ""
    position: complex | None = None


class Edge(NamedTuple):
    """An arc between the nodes with these keys."""

    tail: str
    head: str
    label: Sequence[Line] = ()
    tip: Literal["arrow", "circle", "none"] = "arrow"
    pen: Pen = Pen()
    tooltip: str = ""
    key: str = ""


class Cluster(NamedTuple):
    """Nodes in a frame. Clusters of one `pattern` list their members in step, and are drawn alike."""

    title: str
    members: Sequence[str]
    pattern: Hashable | None = None


class Note(NamedTuple):
    """A line of the legend, which may begin with a patch of colour."""

    words: str
    colour: str | None = None


@dataclass
class Diagram:
    """A graph. With no `direction`, it gets the layout that has the fewest crossings."""

    nodes: dict[str, Node] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    clusters: list[Cluster] = field(default_factory=list)
    legend: list[Note] = field(default_factory=list)
    direction: str | None = None
    usual_direction: str = "LR"

    def __post_init__(self) -> None:
        if self.direction not in (None, "LR", "TB"):
            raise PetrilabError(
                f"direction= is 'LR' (left to right) or 'TB' (top to bottom), not {self.direction!r}."
            )

    @property
    def is_pinned(self) -> bool:
        """Whether every node has a position of its own."""
        return all(node.position is not None for node in self.nodes.values())


def box(lines: Sequence[Line], pen: Pen, double: bool = False) -> Node:
    """A rounded box that is just large enough for its text."""
    rim = 6 + 6j if double else 0
    return Node("box", block_size(lines) + _PADDING + rim, pen, inside=lines, double=double)


def wrapped(text: str, width: int, most: int, size: float = SMALL, colour: str = INK) -> list[Line]:
    """Text in up to `most` lines of `width` letters. What is left over becomes an ellipsis."""
    rows = textwrap.wrap(text, width, break_on_hyphens=False)
    if len(rows) > most:
        rows[most - 1 :] = [rows[most - 1] + " …"]
    return [Line(row, size, colour) for row in rows]
