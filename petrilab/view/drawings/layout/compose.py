"""From a diagram to a scene in which no text lies over an edge or other text."""

import math
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

from petrilab.view.drawings.layout.curves import crossings
from petrilab.view.drawings.layout.diagram import Diagram
from petrilab.view.drawings.layout.labels import Room
from petrilab.view.drawings.layout.placement import Placement, as_saved, by_springs, in_layers
from petrilab.view.drawings.layout.routing import routes
from petrilab.view.drawings.layout.shapes import edge_shapes, legend, node_shapes, sides
from petrilab.view.drawings.scene import (
    MARGIN,
    QUIET,
    SMALL,
    Bounds,
    Box,
    Group,
    Line,
    Pen,
    Scene,
    Shape,
    around,
)

# More room, along the layout and across it, is tried in these steps. Each step costs as much as this many
# labels that are far from their nodes, or edges over a shape.
_STRETCHES = (1, 1), (1.15, 1.1), (1.35, 1.2), (1.6, 1.4), (2, 1.8), (2.8, 2.6)
_COST_OF_A_STRETCH = 1.2
_COST_OF_HIDDEN_TEXT = 100
# In crossings: a picture twice the size of the page, for each root of its edges; the unusual direction; and,
# as a factor, springs, which give up the order of reading.
_PAGE = complex(760, 720)
_COST_OF_PANNING, _COST_OF_TURNING, _COST_OF_SPRINGS = 1.0, 0.5, 1.2
# With few edges all layouts are alike, and with many each takes too long.
_FEW_EDGES, _QUICK_EDGES = 6, 120
# Saved positions that span more pixels than this are no usable layout.
WIDEST = 20_000
_FRAME = Pen("#9aa5b1", "#f6f8fa", 0.8)


class Composition(NamedTuple):
    """A scene, the placement that it came from, and how much in it is out of place."""

    scene: Scene
    placement: Placement
    hidden: int  # How many texts are covered, or are cut off from what they name.
    faults: float


def arrange(diagram: Diagram) -> Composition:
    """The best picture of a diagram: at its saved positions if those are usable, or else laid out afresh."""
    if diagram.is_pinned:
        saved = as_saved(diagram)
        if abs(around(saved.centres.values()).size) < WIDEST:
            best = _with_enough_room(diagram, saved)
            if not best.hidden:
                return best
    costs = [(_cost(diagram, placement), placement) for placement in _placements(diagram)]
    options: list[tuple[float, Composition]] = []
    for cost, placement in sorted(costs, key=itemgetter(0)):
        if options and cost >= min(map(itemgetter(0), options)):
            break
        option = _with_enough_room(diagram, placement)
        if option.placement is not placement:
            cost = _cost(diagram, option.placement)
        options.append((cost + option.faults, option))
    return min(options, key=itemgetter(0))[1]


def _placements(diagram: Diagram) -> Iterator[Placement]:
    """The layouts that are worth a try. Of two that are equally good, the first is taken."""
    direction = diagram.direction or diagram.usual_direction
    directions = [direction]
    if diagram.direction is None and len(diagram.edges) <= _QUICK_EDGES:
        directions.append("TB" if direction == "LR" else "LR")
    for each in directions:
        yield in_layers(diagram, each, other_way=False)
        if len(diagram.edges) > _FEW_EDGES:
            yield in_layers(diagram, each, other_way=True)
    if len(diagram.edges) > _FEW_EDGES and not diagram.direction and not diagram.clusters:
        yield by_springs(diagram)


def _cost(diagram: Diagram, placement: Placement) -> float:
    """The crossings, with what is added for needing to pan and for losing the order of reading."""
    found = routes(diagram, placement)
    size = around(corner for outline in found.outlines.values() for corner in outline).size
    panning = math.log2(max(1, size.real / _PAGE.real)) + math.log2(max(1, size.imag / _PAGE.imag))
    cost = (
        crossings(found.curves) + found.over_shapes + _COST_OF_PANNING * len(diagram.edges) ** 0.5 * panning
    )
    if placement.direction is None:
        return _COST_OF_SPRINGS * (cost + 1)
    return cost if placement.direction == diagram.usual_direction else cost + _COST_OF_TURNING


def _with_enough_room(diagram: Diagram, placement: Placement) -> Composition:
    best = compose(diagram, placement)
    least = best.faults
    # A fault is less to bear in a large picture, whose size costs more.
    price = _COST_OF_A_STRETCH * max(1, (len(diagram.nodes) + len(diagram.edges)) / 60)
    for count, stretch in enumerate(_STRETCHES[1:], 1):
        if least <= count * price:
            break
        other = compose(diagram, placement.stretched(*stretch))
        if other.faults + count * price < least:
            best, least = other, other.faults + count * price
    return best


def compose(diagram: Diagram, placement: Placement) -> Composition:
    """The picture with the nodes just where they are placed."""
    found = routes(diagram, placement)
    outlines = found.outlines
    corners = [corner for outline in outlines.values() for corner in outline]
    room = Room(around([*corners, *(point for curve in found.curves for point in curve)]))
    room.cover_curves(found.curves)
    arcs = [edge_shapes(edge, curve) for edge, curve in zip(diagram.edges, found.curves, strict=True)]
    for _, tips in arcs:
        for tip in tips:
            room.cover(tip.bounds)
    for key, node in diagram.nodes.items():
        room.cover(outlines[key], has_text=bool(node.inside))

    edges = []
    for edge, (line, tips) in zip(diagram.edges, arcs, strict=True):
        edges.append(
            Group("edge", [line, *tips, *room.at_edge(line.points, edge.label)], edge.tooltip, edge.key)
        )
    nodes = {}
    for key, node in diagram.nodes.items():
        outline = outlines[key]
        is_flat_bar = node.shape == "bar" and outline.size.real > outline.size.imag
        texts = room.at_node(outline, node.name, node.caption, is_flat_bar or placement.direction == "TB")
        nodes[key] = Group(node.kind, [*node_shapes(node, outline), *texts], node.tooltip, key)

    frames = _frames(diagram, nodes, edges, room)
    groups = [*frames, *edges, *nodes.values()]
    if room.leaders:
        groups.append(Group("leaders", room.leaders, key="leaders"))
    if diagram.legend:
        groups.append(legend(diagram.legend, Scene(groups).bounds.grown(-MARGIN)))
    hidden = found.over_text + room.strays
    faults = len(room.leaders) + found.over_shapes + _COST_OF_HIDDEN_TEXT * hidden
    return Composition(Scene(groups), placement, hidden, faults)


def _frames(diagram: Diagram, nodes: dict[str, Group], edges: list[Group], room: Room) -> list[Group]:
    """A frame round each cluster's nodes and their text, with its title."""
    outlines: list[Bounds] = []
    for cluster in diagram.clusters:
        members = set(cluster.members)
        shapes: list[Shape] = [shape for key in members for shape in nodes[key].shapes]
        if cluster.pattern is not None:  # These were laid out alone, so their edges stay close.
            for edge, group in zip(diagram.edges, edges, strict=True):
                if edge.tail in members and edge.head in members:
                    shapes += group.shapes
        outlines.append(around(corner for shape in shapes for corner in shape.bounds).grown(8))
    room.cover_curves([side for outline in outlines for side in sides(outline)])
    frames = []
    for number, (cluster, outline) in enumerate(zip(diagram.clusters, outlines, strict=True)):
        title = room.at_corner(outline, [Line(cluster.title, SMALL + 1, QUIET)])
        frames.append(Group("cluster", [Box(outline, _FRAME, 8), *title], key=f"cluster {number}"))
    return frames
