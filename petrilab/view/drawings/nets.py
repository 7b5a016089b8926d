"""Nets in textbook notation."""

from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import networkx

from petrilab.net.access import copies_of
from petrilab.net.elements import Place, Transition
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, check_limit, excerpt, unknown
from petrilab.view import markup
from petrilab.view.drawings.captions import Captions, initial_tokens, place_tooltip, transition_tooltip
from petrilab.view.drawings.drawing import Drawing, from_diagram
from petrilab.view.drawings.folded import FoldedNet, folded_net, totals
from petrilab.view.drawings.layout.diagram import Cluster, Diagram, Edge, Node, Note, wrapped
from petrilab.view.drawings.layout.graphviz import colour_code
from petrilab.view.drawings.layout.shapes import MOST_DOTS
from petrilab.view.drawings.scene import ACCENT, GOOD, INK, LARGE, QUIET, SMALL, WHITE, Line, Pen, text_width

MAX_NODES = 150
_PART = 40
# A net's positions are in points.
PIXELS_A_POINT = 1.25
_PLACE = complex(36, 36)
_BAR, _BOX = complex(6, 32), complex(13, 32)
_LIT = Pen(GOOD, "#3ecf6b")
_FILLS = {"immediate": INK, "untimed": INK, "exponential": WHITE, "interval": WHITE}
_OTHER_DELAY = "#aab4bd"
_TIPS: dict[str, Any] = {"input": "arrow", "output": "arrow", "read": "none", "inhibitor": "circle"}
_LONGEST_NAME = 60


class Overlay(NamedTuple):
    """What a picture shows beyond the net itself."""

    marking: Mapping[str, float] | None = None
    lit: Collection[str] = ()
    colours: Mapping[str, str] = {}
    figures: Mapping[str, str] = {}  # A further line of text, by the key of a node.
    notes: Sequence[Note] = ()
    queueing: set[str] | None = None  # The transitions whose one server matters, if not the net's own.


def node_key(kind: str, name: str) -> str:
    """What a diagram knows a node by. A place and a transition may share a name."""
    return f"{kind}:{name}"


def arc_key(kind: str, place: str, transition: str) -> str:
    """What a diagram knows an arc by. No name holds a tab."""
    return f"arc:{kind}\t{place}\t{transition}"


def draw_net(
    net: Net,
    *,
    marking: Mapping[str, float] | None = None,
    highlight: Collection[str] = (),
    colours: Mapping[str, str] | None = None,
    results: Any = None,
    around: str | None = None,
    max_nodes: int | None = None,
    direction: str | None = None,
    positions: bool = True,
    folded: bool | None = None,
    notes: Sequence[Note] = (),
) -> Drawing:
    """Draw a net. `draw` describes the options."""
    for name in (*(marking or {}), *(colours or {})):
        if name not in net.places and name not in net.registers:
            raise PetrilabError(f"Cannot draw net {net.name!r}: {unknown('place', name, net.places)}")
    highlight = [highlight] if isinstance(highlight, str) else highlight
    for name in highlight:
        if name not in net.transitions:
            raise PetrilabError(f"Cannot highlight: {unknown('transition', name, net.transitions)}")
    fills = {name: colour_code(colour) for name, colour in (colours or {}).items()}
    names_nodes = marking is not None or bool(highlight or colours) or around is not None
    stand_in = _stand_in(net, folded, names_nodes)
    overlay = with_results(Overlay(marking, highlight, fills, notes=notes), net, results, stand_in)
    if stand_in is not None:
        net = stand_in.net
        overlay = overlay._replace(notes=[*stand_in.notes, *overlay.notes], queueing=stand_in.queueing)
    keys, note = shown_part(net, around, max_nodes)
    diagram = net_diagram(
        net, overlay, keys, pinned=positions and not note and has_layout(net), direction=direction
    )
    return from_diagram(diagram, f"net {net.name!r}", note)


def _stand_in(net: Net, folded: bool | None, names_nodes: bool) -> FoldedNet | None:
    """The folded net, if that is the one to draw. By default it is, unless an option names single nodes."""
    if folded and names_nodes:
        raise PetrilabError("marking=, highlight=, colours= and around= name the nodes of the unfolded net.")
    found = None if folded is False or names_nodes else folded_net(net)
    if folded and found is None:
        raise PetrilabError(
            f"Net {net.name!r} cannot be folded: it has no colour sets, "
            "or one colour of a transition was changed."
        )
    return found


def with_results(overlay: Overlay, net: Net, results: Any, folded: FoldedNet | None = None) -> Overlay:
    """Add the mean tokens and throughputs of a steady state or a simulation, if there is one."""
    if results is None:
        return overlay
    tokens, throughputs = getattr(results, "tokens", None), getattr(results, "throughputs", None)
    if not (isinstance(tokens, Mapping) and isinstance(throughputs, Mapping)):
        raise PetrilabError(f"results= takes a steady state or a simulation, not {excerpt(results)}.")
    if tokens.keys() != net.places.keys() or throughputs.keys() != net.transitions.keys():
        raise PetrilabError(f"These results are not those of net {net.name!r}: its nodes have other names.")
    per = f"/{net.time_unit}" if net.time_unit else ""
    tokens = {name: _mean(value) for name, value in tokens.items()}
    throughputs = {name: _mean(value) for name, value in throughputs.items()}
    if folded is not None:
        tokens, throughputs = totals(tokens, folded.places), totals(throughputs, folded.transitions)
    figures = {node_key("place", name): f"mean {value:.4g}" for name, value in tokens.items()}
    for name, value in throughputs.items():
        figures[node_key("transition", name)] = f"fires {value:.4g} {per}".strip()
    note = Note(f"In blue: mean tokens, and firings {markup.per(net.time_unit)}.")
    return overlay._replace(figures=figures, notes=[*overlay.notes, note])


def _mean(value: Any) -> float:
    return value if isinstance(value, float | int) else value.mean


def has_layout(net: Net) -> bool:
    """Whether every place and transition has a position, and no two the same."""
    spots = [node.position for nodes in (net.places, net.transitions) for node in nodes.values()]
    return None not in spots and len(set(spots)) == len(spots)


def net_diagram(
    net: Net, overlay: Overlay, keys: Sequence[str], *, pinned: bool, direction: str | None = None
) -> Diagram:
    """The nodes with these keys, and the arcs between them. Decisions have no position to be pinned at."""
    diagram, captions = Diagram(direction=direction), Captions(net, overlay.queueing)
    for key in keys:
        kind, _, name = key.partition(":")
        element: Place | Transition
        if kind == "place":
            element = net.places[name]
            node = _place(net, element, overlay, captions)
        elif kind == "transition":
            element = net.transitions[name]
            node = _transition(element, name in overlay.lit, captions)
        else:
            if not pinned:
                diagram.nodes[key] = _decision(net, name, captions)
            continue
        if key in overlay.figures:
            node.caption = [*node.caption, Line(overlay.figures[key], colour=ACCENT)]
        if pinned and element.position is not None:
            node.position = PIXELS_A_POINT * complex(*element.position)
        diagram.nodes[key] = node
    for transition in net.transitions.values():
        edges = _edges(net, transition)
        for edge, weight in edges:
            if edge.tail in diagram.nodes and edge.head in diagram.nodes:
                diagram.edges.append(
                    edge._replace(label=[Line(captions.formula(weight))]) if weight else edge
                )
    if pinned:
        diagram.legend += [Note(f"{name} means {item.value}") for name, item in net.decisions.items()]
    else:
        diagram.clusters = _copies(net, diagram)
    diagram.legend += [*captions.notes, *_registers(net, overlay), *overlay.notes]
    return diagram


def _name(name: str) -> list[Line]:
    return [Line(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…", LARGE)]


def _place(net: Net, place: Place, overlay: Overlay, captions: Captions) -> Node:
    tokens = initial_tokens(net, place) if overlay.marking is None else overlay.marking.get(place.name, 0)
    node = Node("circle", _PLACE, Pen(fill=overlay.colours.get(place.name, WHITE)), kind="node place")
    node.name, node.caption, node.tooltip = _name(place.name), captions.of_place(place), place_tooltip(place)
    if tokens in range(MOST_DOTS + 1):
        node.dots = int(tokens)
        return node
    words = markup.figure(tokens).replace("∞", "ω")
    if text_width(words, SMALL) < _PLACE.real - 5:
        node.inside = [Line(words, LARGE if len(words) <= 3 else SMALL)]
    else:
        node.inside = [Line("…")]
        node.caption = [Line(f"{captions.formula(words)} tokens"), *node.caption]
    return node


def _transition(transition: Transition, is_lit: bool, captions: Captions) -> Node:
    fill = _FILLS.get(transition.kind, _OTHER_DELAY)
    return Node(
        "bar",
        _BAR if fill == INK else _BOX,
        _LIT if is_lit else Pen(fill=fill),
        name=_name(transition.name),
        caption=captions.of_transition(transition),
        kind="node transition lit" if is_lit else "node transition",
        tooltip=transition_tooltip(transition),
    )


def _decision(net: Net, name: str, captions: Captions) -> Node:
    decision = net.decisions[name]
    caption = [
        *wrapped(decision.label, 24, 3, colour=QUIET),
        Line(captions.formula(decision.value), colour=QUIET),
    ]
    return Node("triangle", _PLACE, name=_name(name), caption=caption, kind="node decision")


def _edges(net: Net, transition: Transition) -> list[tuple[Edge, str]]:
    """A transition's arcs, each with its weight unless that is 1."""
    own = node_key("transition", transition.name)
    edges = []
    for arc in transition.arcs:
        place = node_key("place", arc.place)
        if arc.kind == "output":
            tail, head = own, place
        else:
            tail, head = place, own
        edge = Edge(tail, head, tip=_TIPS[arc.kind], key=arc_key(arc.kind, arc.place, transition.name))
        edges.append((edge, "" if arc.weight.tree == 1 else str(arc.weight)))
    for name in sorted(transition.guard.names & net.decisions.keys()) if transition.guard else ():
        decision = node_key("decision", name)
        edges.append((Edge(decision, own, pen=Pen(dashed=True), key=f"{decision}\t{own}"), ""))
    return edges


def _registers(net: Net, overlay: Overlay) -> list[Note]:
    marking = overlay.marking or {}
    values = [
        f"{name} = {markup.figure(marking.get(name, item.value))}" for name, item in net.registers.items()
    ]
    return [Note("Registers: " + ", ".join(values))] if values else []


def _copies(net: Net, diagram: Diagram) -> list[Cluster]:
    """A cluster for each included copy. Those with the same arcs between their members share a pattern."""
    clusters = []
    for copy in copies_of(net):
        keys = [node_key("place", name) for name in copy.places]
        keys += [node_key("transition", name) for name in copy.transitions]
        members = [key for key in keys if key in diagram.nodes]
        if 1 < len(members) < len(diagram.nodes):
            ranks = {key: rank for rank, key in enumerate(members)}
            inner = [edge for edge in diagram.edges if edge.tail in ranks and edge.head in ranks]
            pattern = len(members), tuple((ranks[edge.tail], ranks[edge.head]) for edge in inner)
            title = (
                f"{copy.subnet} ({copy.prefix})" if copy.prefix.strip("_. ") != copy.subnet else copy.subnet
            )
            clusters.append(Cluster(title, members, pattern if inner else None))
    return clusters


def shown_part(net: Net, around: str | None, max_nodes: int | None) -> tuple[list[str], str]:
    """The keys of the nodes to draw, and a note if they are not all. A marked place comes first."""
    graph = networkx.Graph()
    graph.add_nodes_from(node_key("place", name) for name in net.places)
    graph.add_nodes_from(node_key("transition", name) for name in net.transitions)
    for transition in net.transitions.values():
        graph.add_edges_from((edge.tail, edge.head) for edge, _ in _edges(net, transition))
    if around is None:
        marked = (node_key("place", name) for name, place in net.places.items() if initial_tokens(net, place))
        starts = list(islice(marked, 1)) or list(graph)[:1]
    else:
        starts = [key for key in graph if key.partition(":")[2] == around][:1]
        if not starts:
            names = [key.partition(":")[2] for key in graph]
            raise PetrilabError(f"Cannot draw around it: {unknown('node', around, names)}")
    if max_nodes is not None:
        whole = part = check_limit("max_nodes", max_nodes)
    else:
        whole, part = MAX_NODES if around is None else _PART, _PART
    if len(graph) <= whole:
        return list(dict.fromkeys([*starts, *graph])), ""
    keys = list(islice((key for layer in networkx.bfs_layers(graph, starts) for key in layer), part))
    if max_nodes is not None:
        return keys, f"A part of the net: {len(keys)} of its {len(graph):,} nodes."
    return keys, (
        f"The net has {len(graph):,} nodes, too many to draw at once. These are the {len(keys)} nearest "
        f"{starts[0].partition(':')[2]!r}. Choose another part with draw(net, around=name, max_nodes=...)."
    )
