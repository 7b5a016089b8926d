"""Nets in textbook notation."""

import textwrap
from collections.abc import Collection, Mapping
from fractions import Fraction
from itertools import islice

import graphviz
import networkx

from petrilab.net.access import scope_of
from petrilab.net.delays import Distribution
from petrilab.net.elements import Place, Transition
from petrilab.net.expressions.expression import expression
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, check_limit, unknown
from petrilab.view.drawings.drawing import GOOD, HALO, INK, QUIET, Drawing, label, new_graph, styled
from petrilab.view.markup import figure

MAX_NODES = 150
_PART = 40
_LIT = "#3ecf6b"
# Editors let labels sit where the user drags them. Ours need a little more room.
_SPREAD = 1.25
_DOTS: dict[float | str, list[str]] = {0: [], 1: ["●"], 2: ["●●"], 3: ["●", "●●"], 4: ["●●", "●●"]}
_ARC_STYLES = {"read": {"dir": "none"}, "inhibitor": {"arrowhead": "odot", "arrowsize": "1"}}
Node = tuple[str, str]  # kind and name


def draw_net(
    net: Net,
    *,
    marking: Mapping[str, float] | None = None,
    highlight: Collection[str] = (),
    colours: Mapping[str, str] | None = None,
    around: str | None = None,
    max_nodes: int | None = None,
    direction: str = "LR",
    positions: bool = True,
) -> Drawing:
    """Draw a net. `draw` describes the options."""
    for name in (*(marking or {}), *(colours or {})):
        if name not in net.places and name not in net.registers:
            raise PetrilabError(f"Cannot draw net {net.name!r}: {unknown('place', name, net.places)}")
    highlight = [highlight] if isinstance(highlight, str) else highlight
    for name in highlight:
        if name not in net.transitions:
            raise PetrilabError(f"Cannot highlight: {unknown('transition', name, net.transitions)}")
    nodes, note = _part(net, around, max_nodes)
    spots = [item.position for group in (net.places, net.transitions) for item in group.values()]
    pinned = positions and not note and not net.decisions and len({None, *spots}) > len(spots)
    graph = new_graph(direction, nodesep="0.12", ranksep="0.4", outputorder="edgesfirst", forcelabels="true")
    if pinned:
        graph.attr(layout="neato", inputscale="72", splines="true", overlap="true")
    elif direction == "TB":
        graph.attr(ranksep="0.3")
    ids = {node: f"n{index}" for index, node in enumerate(nodes)}
    for (kind, name), key in ids.items():
        if kind == "place":
            tokens = _initial_tokens(net, name) if marking is None else marking.get(name, 0)
            _place(graph, key, net.places[name], tokens, (colours or {}).get(name, "white"), pinned)
        elif kind == "transition":
            _transition(graph, key, net.transitions[name], name in highlight, pinned, direction)
        else:
            caption = [*_wrap(net.decisions[name].label), *_wrap(str(net.decisions[name].value))]
            _node(graph, key, name, "", caption, shape="triangle", width="0.45", height="0.4")
    for (kind, name), key in ids.items():
        if kind == "transition":
            _arcs(graph, ids, key, net.transitions[name], net)
    if net.registers:
        values = [
            f"{name} = {figure((marking or {}).get(name, item.value))}"
            for name, item in net.registers.items()
        ]
        graph.attr(label=label(styled("Registers: " + ", ".join(values), QUIET)))
    return Drawing(graph.source, f"net {net.name!r}", note)


def _initial_tokens(net: Net, name: str) -> int | str:
    tokens = scope_of(net).fold(net.places[name].tokens)
    return int(tokens) if isinstance(tokens, Fraction) else str(net.places[name].tokens)


def _tested(net: Net, transition: Transition) -> list[str]:
    return sorted(transition.guard.names & net.decisions.keys()) if transition.guard else []


def _part(net: Net, around: str | None, max_nodes: int | None) -> tuple[list[Node], str]:
    """The nodes to draw, breadth-first from the marked places, which makes the layout follow the tokens."""
    graph = networkx.DiGraph()
    tested = [name for transition in net.transitions.values() for name in _tested(net, transition)]
    for kind, names in ("place", net.places), ("transition", net.transitions), ("decision", tested):
        graph.add_nodes_from((kind, name) for name in names)
    for name, transition in net.transitions.items():
        graph.add_edges_from((("decision", key), ("transition", name)) for key in _tested(net, transition))
        for arc in transition.arcs:
            if arc.kind == "output":
                graph.add_edge(("transition", name), ("place", arc.place))
            else:
                graph.add_edge(("place", arc.place), ("transition", name))
    starts = [node for node in graph if node[1] == around]
    if around is not None and not starts:
        raise PetrilabError(f"Cannot draw around it: {unknown('node', around, [name for _, name in graph])}")
    starts = (
        starts
        or [node for node in graph if node[0] == "place" and _initial_tokens(net, node[1])][:1]
        or list(graph)[:1]
    )
    limit = MAX_NODES if max_nodes is None else check_limit("max_nodes", max_nodes)
    if len(graph) <= limit and (around is None or len(graph) <= (max_nodes or _PART)):
        return list(dict.fromkeys([*starts, *graph])), ""
    layers = networkx.bfs_layers(graph.to_undirected(as_view=True), starts[:1])
    nodes = list(islice((node for layer in layers for node in layer), int(max_nodes or _PART)))
    return nodes, (
        f"The net has {len(graph):,} nodes, too many to draw at once. These are the {len(nodes)} nearest "
        f"{starts[0][1]!r}. Choose another part with draw(net, around=name, max_nodes=...)."
    )


def _wrap(text: str) -> list[str]:
    return textwrap.wrap(text, 24, max_lines=4, placeholder=" …")


def _node(
    graph: graphviz.Digraph, key: str, name: str, inside: str, caption: list[str], **attributes: str
) -> None:
    """A fixed shape between its name and its caption, on the two sides that most arcs leave free.

    The label is a table that is larger than the shape, so the layout keeps room for the text while
    arcs still end on the shape. Its outer cells are equally large, to centre the middle one.
    """
    attributes["class"] = HALO
    if "pos" in attributes:
        # Arcs come from anywhere here, so Graphviz finds a free side for the text.
        text = label(styled(name), *([styled(caption, QUIET, 9)] if caption else []))
        graph.node(
            key, label(inside) if inside else "", xlabel=text, fixedsize="true", margin="0", **attributes
        )
        return
    width, height = (round(72 * float(attributes[side])) for side in ("width", "height"))
    if graph.graph_attr["rankdir"] == "TB":
        outer = round(max([6 * len(name), *(4.6 * len(line) for line in caption)])) + 4
        cells = [(outer, "RIGHT", styled(name)), (width + 6, "CENTER", inside or " ")]
        cells.append((outer, "LEFT", styled(caption, QUIET, 9)))
        row = "".join(
            f'<TD WIDTH="{size}" ALIGN="{side}" BALIGN="{side}">{text}</TD>' for size, side, text in cells
        )
        graph.node(key, _table(f"<TR>{row}</TR>"), fixedsize="shape", margin="0", **attributes)
        return
    outer, inner = max(15, 11 * len(caption) + 3), height + 2
    if attributes["shape"] == "box":
        # From left to right, Graphviz clips arcs to such a shape as if it were turned on its side. So the
        # shape is turned and hidden, and the label draws the box.
        paint = f'BGCOLOR="{attributes["fillcolor"]}" COLOR="{attributes.get("color", INK)}"'
        size = f'FIXEDSIZE="TRUE" WIDTH="{width}" HEIGHT="{height}"'
        inside = (
            f'<TABLE {paint} {size} CELLBORDER="0" CELLSPACING="0" CELLPADDING="0"><TR><TD></TD></TR></TABLE>'
        )
        attributes = {
            "class": HALO,
            "shape": "box",
            "style": "",
            "penwidth": "0",
            "width": attributes["height"],
            "height": attributes["width"],
        }
    rows = [
        (outer, "BOTTOM", styled(name)),
        (inner, "MIDDLE", inside or " "),
        (outer, "TOP", styled(caption, QUIET, 9)),
    ]
    column = "".join(
        f'<TR><TD HEIGHT="{height}" VALIGN="{side}">{text}</TD></TR>' for height, side, text in rows
    )
    graph.node(key, _table(column), fixedsize="shape", margin="0", **attributes)


def _table(rows: str) -> str:
    return f'<<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="0">{rows}</TABLE>>'


def _pin(element: Place | Transition, pinned: bool) -> dict[str, str]:
    return (
        {"pos": f"{_SPREAD * element.position[0]:f},{-_SPREAD * element.position[1]:f}!"}
        if pinned and element.position
        else {}
    )


def _place(
    graph: graphviz.Digraph, key: str, place: Place, tokens: float | str, fill: str, pinned: bool
) -> None:
    caption = _wrap(place.label)
    caption += [
        f"{word} {value}" for word, value in (("capacity", place.capacity), ("hold", place.hold)) if value
    ]
    inside = (
        styled(_DOTS[tokens], size=15 if tokens == 1 else 12)
        if tokens in _DOTS
        else styled(figure(tokens).replace("∞", "ω"), size=11)
    )
    shape = {"shape": "circle", "width": "0.48", "height": "0.48", "fillcolor": graphviz.escape(fill)}
    _node(graph, key, place.name, inside, caption, **shape, **_pin(place, pinned))


def _transition(
    graph: graphviz.Digraph, key: str, transition: Transition, lit: bool, pinned: bool, direction: str
) -> None:
    caption = [line for text in (transition.label, *_inscriptions(transition)) for line in _wrap(text)]
    bar = transition.kind in ("immediate", "untimed")
    width, height = "0.08" if bar else "0.17", "0.42"
    if direction == "TB":
        width, height = height, width
    fill = {"exponential": "white", "interval": "white"}.get(transition.kind, INK if bar else "#aab4bd")
    style = {"fillcolor": _LIT, "color": GOOD} if lit else {"fillcolor": fill}
    shape = {"shape": "box", "width": width, "height": height}
    _node(graph, key, transition.name, "", caption, **shape, **style, **_pin(transition, pinned))


def _inscriptions(transition: Transition) -> list[str]:
    delay = transition.delay
    if isinstance(delay, Distribution) and delay.arguments:
        values = ", ".join(_short(value) for _, value in delay.arguments)
        delay = f"{delay.family.removeprefix('scipy.')}({values})"  # type: ignore[assignment]
    words = {"rate ": transition.rate, "weight ": transition.weight, "delay ": delay, "": transition.interval}
    lines = [word + _short(value) for word, value in words.items() if value is not None]
    if str(transition.servers) != "1":
        lines.append(f"{transition.servers or '∞'} servers")
    if transition.priority != (transition.kind == "immediate"):
        lines.append(f"priority {transition.priority}")
    if transition.outranks:
        lines.append(f"before {', '.join(transition.outranks)}")
    if transition.clock == "keep":
        lines.append("keeps its age")
    if transition.guard is not None:
        lines.append(f"if {transition.guard}")
    return lines + [f"{register} := {value}" for register, value in transition.updates]


def _short(value: object) -> str:
    tree = getattr(value, "tree", None)
    return f"{float(tree):.6g}" if isinstance(tree, Fraction) else str(value)


def _arcs(
    graph: graphviz.Digraph, ids: Mapping[Node, str], key: str, transition: Transition, net: Net
) -> None:
    one = expression(1)
    for arc in transition.arcs:
        if place := ids.get(("place", arc.place)):
            weight = None if arc.weight == one else label(styled(f" {arc.weight} "))
            if arc.kind == "output":
                tail, head = key, place
            else:
                tail, head = place, key
            graph.edge(tail, head, weight, **_ARC_STYLES.get(arc.kind, {}))
    for name in _tested(net, transition):
        if decision := ids.get(("decision", name)):
            graph.edge(decision, key, style="dashed")
