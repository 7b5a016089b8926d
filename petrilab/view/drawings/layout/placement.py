"""Where the nodes go. Graphviz is told only their sizes, so no text of a user's reaches it."""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from petrilab.view.drawings.layout.diagram import Cluster, Diagram, Node
from petrilab.view.drawings.layout.graphviz import POINTS_AN_INCH, run_graphviz
from petrilab.view.drawings.scene import Bounds, around, block_size, centred

_FRAME = complex(36, 60)  # What a cluster needs beyond its nodes, for its frame and title.


class Placement(NamedTuple):
    """The centres of the nodes and, for some edges by their number, a curve from centre to centre."""

    centres: dict[str, complex]
    curves: dict[int, list[complex]]
    direction: str | None  # None where edges run every way

    def stretched(self, along: float, across: float) -> "Placement":
        """With more room between the nodes, `along` the direction of the layout and `across` it."""
        wide, tall = (across, along) if self.direction == "TB" else (along, across)
        if self.direction is None:
            wide = tall = (along + across) / 2

        def moved(point: complex) -> complex:
            return complex(point.real * wide, point.imag * tall)

        centres = {key: moved(centre) for key, centre in self.centres.items()}
        curves = {number: list(map(moved, curve)) for number, curve in self.curves.items()}
        return Placement(centres, curves, self.direction)


class _Link(NamedTuple):
    tail: str
    head: str
    label: complex


def as_saved(diagram: Diagram) -> Placement:
    """Each node at its own position."""
    return Placement({key: node.position or 0j for key, node in diagram.nodes.items()}, {}, None)


def in_layers(diagram: Diagram) -> Placement:
    """By dot, which makes most edges run one way."""
    direction = diagram.direction or diagram.usual_direction
    sizes = {key: _room(node, direction) for key, node in diagram.nodes.items()}
    links = {
        number: _Link(edge.tail, edge.head, block_size(edge.label))
        for number, edge in enumerate(diagram.edges)
    }
    if any(cluster.pattern is not None for cluster in diagram.clusters):
        return _with_copies(sizes, links, diagram.clusters, direction)
    return _dot(sizes, links, diagram.clusters, direction)


def by_springs(diagram: Diagram) -> Placement:
    """By neato, which suits a net with many cycles."""
    sizes = {key: _room(node, "LR") for key, node in diagram.nodes.items()}
    ids = {key: f"n{index}" for index, key in enumerate(sizes)}
    length = sum(abs(size) for size in sizes.values()) / len(sizes) + 30
    length += max(block_size(edge.label).real for edge in diagram.edges)
    lines = [
        'layout=neato; overlap=false; sep="+8"; splines=false',
        f"edge [len={length / POINTS_AN_INCH:.2f}]",
    ]
    lines += [_node(ids[key], size) for key, size in sizes.items()]
    lines += dict.fromkeys(f"{ids[edge.tail]} -> {ids[edge.head]}" for edge in diagram.edges)
    centres, _ = _run(lines, ids)
    return Placement(centres, {}, None)


def _room(node: Node, direction: str) -> complex:
    """A node with its text, on the two sides that most edges leave free."""
    size = node.size
    name, caption = block_size(node.name), block_size(node.caption)
    if direction == "TB":
        if node.shape == "bar":
            size = complex(size.imag, size.real)
        beside = max(name.real, caption.real)
        return complex(size.real + 2 * beside + 8 * bool(beside), max(size.imag, name.imag, caption.imag))
    return complex(max(size.real, name.real, caption.real), size.imag + 2 * max(name.imag, caption.imag))


def _node(name: str, size: complex) -> str:
    return f"{name} [width={size.real / POINTS_AN_INCH:.3f}, height={size.imag / POINTS_AN_INCH:.3f}]"


def _dot(
    sizes: Mapping[str, complex], links: Mapping[int, _Link], clusters: Sequence[Cluster], direction: str
) -> Placement:
    ids = {key: f"n{index}" for index, key in enumerate(sizes)}
    lines = [f"rankdir={direction}; nodesep=0.22; ranksep=0.42; newrank=true"]
    lines += [_node(ids[key], size) for key, size in sizes.items()]
    for index, cluster in enumerate(clusters):
        members = "; ".join(ids[key] for key in cluster.members)
        lines.append(f'subgraph cluster{index} {{ label=" "; fontsize=16; margin=18; {members} }}')
    for number, link in links.items():
        label = ""
        if link.label:
            room = f'WIDTH="{link.label.real + 6:.0f}" HEIGHT="{link.label.imag + 2:.0f}"'
            label = f', label=<<TABLE BORDER="0" CELLSPACING="0" {room}><TR><TD></TD></TR></TABLE>>'
        lines.append(f"{ids[link.tail]} -> {ids[link.head]} [id={number}{label}]")
    centres, curves = _run(lines, ids)
    for number, curve in curves.items():
        tail, head = centres[links[number].tail], centres[links[number].head]
        if abs(curve[0] - head) < abs(curve[0] - tail):
            curve.reverse()
        curve[0], curve[-1] = tail, head
    return Placement(centres, curves, direction)


def _run(lines: list[str], ids: Mapping[str, str]) -> tuple[dict[str, complex], dict[int, list[complex]]]:
    styles = ['node [shape=box, fixedsize=true, label=""]', "edge [dir=none, headclip=false, tailclip=false]"]
    found = json.loads(run_graphviz("digraph {\n" + "\n".join(styles + lines) + "\n}", "json0"))
    spots = {item["name"]: item.get("pos") for item in found.get("objects", ())}
    centres = {key: _point(spots[name]) for key, name in ids.items()}
    curves = {}
    for edge in found.get("edges", ()):
        if edge.get("id") and edge.get("pos") and ";" not in edge["pos"]:
            curves[int(edge["id"])] = [_point(text) for text in edge["pos"].split()]
    return centres, curves


def _point(text: str) -> complex:
    across, up = text.split(",")[:2]
    return complex(float(across), -float(up))


def _with_copies(
    sizes: Mapping[str, complex], links: Mapping[int, _Link], clusters: Sequence[Cluster], direction: str
) -> Placement:
    """Lay out each cluster alone, and then the whole with one large node for each.

    Copies give dot the same sizes and links, and so come out alike.
    """
    owners = {key: f"cluster {index}" for index, cluster in enumerate(clusters) for key in cluster.members}
    inner: dict[str, tuple[Placement, Bounds]] = {}
    for cluster in clusters:
        copies = [other.members for other in clusters if other.pattern == cluster.pattern]
        rooms = [around(sizes[key] for key in keys).high for keys in zip(*copies, strict=True)]
        owner = owners[cluster.members[0]]
        numbers = [
            number
            for number, link in links.items()
            if owners.get(link.tail) == owners.get(link.head) == owner
        ]
        own = _dot(
            dict(zip(cluster.members, rooms, strict=True)),
            dict(enumerate(links[number] for number in numbers)),
            (),
            direction,
        )
        own = own._replace(curves={numbers[index]: curve for index, curve in own.curves.items()})
        corners = [
            corner
            for key, room in zip(cluster.members, rooms, strict=True)
            for corner in centred(own.centres[key], room)
        ]
        inner[owner] = own, around([*corners, *(point for curve in own.curves.values() for point in curve)])
    outer_sizes = {}
    for key, size in sizes.items():
        outer_sizes[owners.get(key, key)] = inner[owners[key]][1].size + _FRAME if key in owners else size
    outer_links = {}
    for number, link in links.items():
        tail, head = owners.get(link.tail, link.tail), owners.get(link.head, link.head)
        if tail != head:
            outer_links[number] = _Link(tail, head, link.label)
    outer = _dot(outer_sizes, outer_links, (), direction)
    centres = {key: centre for key, centre in outer.centres.items() if key not in inner}
    # A curve of dot's that ends at a cluster does not lead to the node within it, so it is left to `routing`.
    curves = {
        number: curve
        for number, curve in outer.curves.items()
        if links[number].tail in centres and links[number].head in centres
    }
    for owner, (own, extent) in inner.items():
        shift = outer.centres[owner] - extent.centre
        centres |= {key: centre + shift for key, centre in own.centres.items()}
        curves |= {number: [point + shift for point in curve] for number, curve in own.curves.items()}
    return Placement(centres, curves, direction)
