"""Where the nodes go. Graphviz is told only their sizes, so no text of a user's reaches it."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import networkx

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
    backwards: bool = False


def as_saved(diagram: Diagram) -> Placement:
    """Each node at its own position."""
    return Placement({key: node.position or 0j for key, node in diagram.nodes.items()}, {}, None)


def in_layers(diagram: Diagram, direction: str, other_way: bool) -> Placement:
    """By dot, which makes most edges run one way.

    It breaks cycles by following each path to its end. The `other_way` is to turn back the edges that
    lead nearer to the first node, which gives fewer layers, and to set copies across the direction.
    """
    sizes = {key: _room(node, direction) for key, node in diagram.nodes.items()}
    ranks = _breadth_first(diagram) if other_way else dict.fromkeys(sizes, 0)
    links = {}
    for number, edge in enumerate(diagram.edges):
        links[number] = _Link(
            edge.tail, edge.head, block_size(edge.label), ranks[edge.tail] > ranks[edge.head]
        )
    if any(cluster.pattern is not None for cluster in diagram.clusters):
        across = "TB" if direction == "LR" else "LR"
        return _with_copies(sizes, links, diagram.clusters, direction, across if other_way else direction)
    return _dot(sizes, links, diagram.clusters, direction)


def _breadth_first(diagram: Diagram) -> dict[str, int]:
    graph = networkx.DiGraph()
    graph.add_nodes_from(diagram.nodes)
    graph.add_edges_from((edge.tail, edge.head) for edge in diagram.edges)
    ranks: dict[str, int] = {}
    for start in diagram.nodes:
        if start not in ranks:
            for key in networkx.bfs_tree(graph, start):
                ranks.setdefault(key, len(ranks))
    return ranks


def by_springs(diagram: Diagram) -> Placement:
    """By neato, which suits a net with many cycles."""
    sizes = {key: _room(node, "LR") for key, node in diagram.nodes.items()}
    ids = {key: f"n{index}" for index, key in enumerate(sizes)}
    length = 0.6 * sum(abs(size) for size in sizes.values()) / len(sizes) + 25
    length += max(block_size(edge.label).real for edge in diagram.edges)
    lines = [
        'layout=neato; overlap=false; sep="+2"; splines=false',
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
    degrees = Counter(key for link in links.values() for key in (link.tail, link.head))
    # Many edges at one node need a longer run to fan out.
    gap = min(0.9, 0.4 + 0.05 * max(0, max(degrees.values(), default=0) - 5))
    lines = [f"rankdir={direction}; nodesep=0.22; ranksep={gap:.2f}; newrank=true"]
    lines += [_node(ids[key], size) for key, size in sizes.items()]
    for index, cluster in enumerate(clusters):
        members = "; ".join(ids[key] for key in cluster.members)
        lines.append(f'subgraph cluster{index} {{ label=" "; fontsize=16; margin=18; {members} }}')
    for number, link in links.items():
        label = ""
        if link.label:
            room = f'WIDTH="{link.label.real + 6:.0f}" HEIGHT="{link.label.imag + 2:.0f}"'
            label = f', label=<<TABLE BORDER="0" CELLSPACING="0" {room}><TR><TD></TD></TR></TABLE>>'
        tail, head = (link.head, link.tail) if link.backwards else (link.tail, link.head)
        lines.append(f"{ids[tail]} -> {ids[head]} [id={number}{label}]")
    centres, curves = _run(lines, ids)
    for number, curve in curves.items():
        start, end = centres[links[number].tail], centres[links[number].head]
        if abs(curve[0] - end) < abs(curve[0] - start):
            curve.reverse()
        curve[0], curve[-1] = start, end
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
    sizes: Mapping[str, complex],
    links: Mapping[int, _Link],
    clusters: Sequence[Cluster],
    direction: str,
    outer_direction: str,
) -> Placement:
    """Lay out each cluster alone, and then the whole with one large node for each."""
    owners = {key: key for key in sizes}
    outer_sizes, inner = dict(sizes), {}
    for index, cluster in enumerate(clusters):
        owner = f"cluster {index}"
        _, extent = inner[owner] = _one_copy(cluster, clusters, sizes, links, direction)
        outer_sizes[owner] = extent.size + _FRAME
        for key in cluster.members:
            owners[key] = owner
            del outer_sizes[key]
    outer_links = {}
    for number, link in links.items():
        if owners[link.tail] != owners[link.head]:
            outer_links[number] = _Link(owners[link.tail], owners[link.head], link.label)
    outer = _dot(outer_sizes, outer_links, (), outer_direction)
    centres = {key: centre for key, centre in outer.centres.items() if key not in inner}
    # A curve of dot's that ends at a cluster does not lead to the node within it, so it is left to `routing`.
    curves = {}
    for number, curve in outer.curves.items():
        if links[number].tail in centres and links[number].head in centres:
            curves[number] = curve
    for owner, (own, extent) in inner.items():
        shift = outer.centres[owner] - extent.centre
        centres |= {key: centre + shift for key, centre in own.centres.items()}
        curves |= {number: [point + shift for point in curve] for number, curve in own.curves.items()}
    return Placement(centres, curves, direction)


def _one_copy(
    cluster: Cluster,
    clusters: Sequence[Cluster],
    sizes: Mapping[str, complex],
    links: Mapping[int, _Link],
    direction: str,
) -> tuple[Placement, Bounds]:
    """A cluster's own layout and its extent. All copies give dot the same graph, and so come out alike."""
    copies = [other.members for other in clusters if other.pattern == cluster.pattern]
    if cluster.pattern is None:
        copies = [cluster.members]
    largest = [around(sizes[key] for key in keys).high for keys in zip(*copies, strict=True)]
    rooms = dict(zip(cluster.members, largest, strict=True))
    numbers = [number for number, link in links.items() if link.tail in rooms and link.head in rooms]
    own_links = {index: links[number]._replace(backwards=False) for index, number in enumerate(numbers)}
    own = _dot(rooms, own_links, (), direction)
    points = [corner for key, room in rooms.items() for corner in centred(own.centres[key], room)]
    points += [point for curve in own.curves.values() for point in curve]
    return own._replace(curves={numbers[index]: curve for index, curve in own.curves.items()}), around(points)
