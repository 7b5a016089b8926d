"""Reading PNML and PIPE's XML: pages, references, nodes and arcs."""

import warnings
from collections import Counter
from typing import Any

from petrilab.formats import pnml_block
from petrilab.formats.draft import Draft, choose, one_line, read_number, read_position
from petrilab.formats.pnml_labels import Dialect, is_pipe, label, tool_block
from petrilab.formats.xmltree import Element
from petrilab.net.expressions import expression
from petrilab.net.net import Net
from petrilab.net.parser import quote
from petrilab.support.errors import blaming, excerpt, listing

_REFERENCES = ("referencePlace", "referenceTransition")
_ARCS = ("arc", "inhibitorArc")
_COLOURED = {"hlinitialMarking", "hlinscription", "condition", "declaration", "sortdecl", "namedsort"}
_TIMED_ARC = {"inputArc", "outputArc", "transportArc", "shared-place", "shared-transition"}
_COMMON = {"name", "graphics", "toolspecific", "label", "description"}
_KNOWN = {
    "place": _COMMON | {"initialMarking", "capacity"},
    "transition": _COMMON
    | {"rate", "timed", "priority", "infiniteServer", "orientation", "delay", "parameter"},
    "arc": _COMMON | {"inscription", "type", "arctype", "arcType", "arcpath", "tagged"},
    "page": _COMMON
    | {"page", "place", "transition", *_ARCS, *_REFERENCES}
    | {"token", "tokenclass", "definition", "labels", "stategroup", "finalmarkings", "tagged"},
}


def read_pnml(root: Element, wanted: str | None, fallback_name: str, standalone: bool) -> Net:
    """Read one net of a <pnml> document."""
    holders = root, *root.all("module")  # Early ProM wraps a net in a module.
    nets = {element: _contents(element) for holder in holders for element in holder.all("net")}
    # A broken reference breaks the file, whichever net is asked for.
    nodes = {element: _nodes(contents) for element, contents in nets.items()}
    net = choose(list(nets), _titles, wanted)
    _refuse_unsupported(net)
    contents = nets[net]
    draft = Draft(_titles(net)[0] or fallback_name)
    by_id = is_pipe(net)
    names = _names(contents, "place", by_id) | _names(contents, "transition", by_id)
    places = {one_line(label(node, "name")): (names[node], node) for node in contents if node.tag == "place"}
    places |= {key: (names[node], node) for key, node in nodes[net].items() if node.tag == "place"}
    dialect = Dialect(net, places, standalone)
    draft.time_unit = dialect.time_unit
    pnml_block.read_net(net, draft)
    _read_definitions(contents, dialect, draft, set(names.values()))
    timed_net = net.get("type").rstrip("/").endswith("/tpn")
    for node in contents:
        if node in names:
            with blaming(node.where):
                options = _node_options(node, names[node], dialect, timed_net)
            part = draft.add(node.tag, names[node], node.where, **options)
            part.outranks = pnml_block.read_outranks(node)
    for node in contents:
        if node.tag in _ARCS:
            _read_arc(node, nodes[net], names, dialect, draft)
    result = draft.build()
    _report_unread(contents)
    return result


def _titles(net: Element) -> list[str]:
    title = pnml_block.exact_name(net) or one_line(label(net, "name"))
    return [name for name in (title, net.get("id")) if name] or [""]


def _contents(container: Element) -> list[Element]:
    """The children of a net and of all its pages."""
    contents = []
    for child in container.children:
        if child.tag == "net":
            child.fail("sub-processes, as WoPeD nests them, are not supported. Flatten the net first.")
        contents += [child, *_contents(child)] if child.tag == "page" else [child]
    return contents


def _nodes(contents: list[Element]) -> dict[str, Element]:
    """The place or transition that each id stands for, with references followed."""
    nodes: dict[str, Element] = {}
    for node in contents:
        if node.tag in ("place", "transition", *_REFERENCES):
            first = nodes.setdefault(node.require("id"), node)
            if first is not node:
                node.fail(f"duplicate id: it is already used on line {first.line}.")
    for key in list(nodes):
        chain: dict[str, Element] = {}
        node = nodes[key]
        while node.tag in _REFERENCES:
            if node.get("id") in chain:
                node.fail(f"cyclic references: {listing(chain)} refer to each other.")
            chain[node.get("id")] = node
            node = nodes.get(node.require("ref")) or node.fail(
                f"it refers to {node.get('ref')!r}, which is missing."
            )
        for link, reference in chain.items():
            if reference.tag.lower() != f"reference{node.tag}":
                reference.fail(f"it refers to a {node.tag}.")
            nodes[link] = node
    return nodes


def _names(contents: list[Element], kind: str, by_id: bool) -> dict[Element, str]:
    """A node goes by its name or, where that is missing or shared, by its id.

    PIPE's expressions and results use ids, so there the name is only a label.
    """
    titles = {
        node: pnml_block.exact_name(node)
        or one_line(("" if by_id else label(node, "name")) or node.get("id"))
        for node in contents
        if node.tag == kind
    }
    uses = Counter(titles.values())
    names = {node: title if uses[title] == 1 else one_line(node.get("id")) for node, title in titles.items()}
    return (
        names
        if len(set(names.values())) == len(names)
        else {node: one_line(node.get("id")) for node in names}
    )


def _refuse_unsupported(net: Element) -> None:
    kind = net.get("type").rstrip("/").rpartition("/")[2].lower()
    if any(word in kind for word in ("symmetric", "highlevel", "hlpn", "hlcore", "color", "colour")):
        net.fail(
            f"it is a coloured net ({kind}), which is not supported. Unfold it to a place/transition net."
        )
    if len(net.all("token", "tokenclass")) > 1:
        net.fail("it has several token classes. Coloured nets are not supported.")
    for element in net.walk():
        timed_place = element.tag == "place" and not {"invariant", "initialMarking"}.isdisjoint(
            element.attributes
        )
        if element.tag in _TIMED_ARC or timed_place or element.get("type") in ("timed", "transport"):
            element.fail("this is a timed-arc net (TAPAAL), which is not supported.")
        if element.tag in _COLOURED:
            element.fail("this belongs to a coloured net, which is not supported. Unfold it first.")
        typed = element.tag in ("place", "transition") and element.all("type")
        if typed and label(element, "type").lower() not in ("channel", "and"):  # Yasper's ordinary nodes.
            element.fail("nodes with a <type> (coloured places, XOR transitions, stores) are not supported.")


def _read_definitions(contents: list[Element], dialect: Dialect, draft: Draft, taken: set[str]) -> None:
    """PIPE's named rates become parameters, unless they depend on the marking."""
    for node in contents:
        if node.tag == "definition":
            key = node.get("id") or node.require("name")
            with blaming(node.where):
                text = dialect.expression(node.require("expression"))
                if not expression(text).names:
                    name = one_line(key) + ("_value" if key in taken else "")
                    draft.add("parameter", name, node.where, value=read_number(text))
                    text = quote(name)
            dialect.definitions[key] = text


def _node_options(node: Element, name: str, dialect: Dialect, timed_net: bool) -> dict[str, Any]:
    title = one_line(label(node, "name"))
    options: dict[str, Any] = {"label": label(node, "label") or (title if title != one_line(name) else "")}
    for graphics in node.all("graphics"):
        for position in graphics.all("position"):
            options["position"] = read_position(position.get("x"), position.get("y"))
    if node.tag == "place":
        options |= {
            "tokens": dialect.count(label(node, "initialMarking"), 0),
            "capacity": dialect.capacity(node),
        }
    elif not tool_block(node, pnml_block.TOOL):
        options |= dialect.timing(node, timed_net)
    return options | pnml_block.read_node(node)


def _read_arc(
    arc: Element, nodes: dict[str, Element], names: dict[Element, str], dialect: Dialect, draft: Draft
) -> None:
    source, target = (
        nodes.get(arc.require(end))
        or arc.fail(f"dangling arc: its {end} {excerpt(arc.get(end))} does not exist.")
        for end in ("source", "target")
    )
    if source.tag == target.tag:
        arc.fail(f"it joins two {source.tag}s. An arc joins a place and a transition.")
    with blaming(arc.where):
        kind, weight = dialect.arc(arc)
    inward = source.tag == "place"
    if not inward and kind == "inhibitor":
        arc.fail("an inhibitor arc must lead from a place to a transition.")
    place, transition = (source, target) if inward else (target, source)
    weight = pnml_block.read_weight(arc) or weight
    for each in {"normal": ["input" if inward else "output"], "biflow": ["input", "output"]}.get(
        kind, [kind]
    ):
        if not (dialect.pipe and weight == "0"):  # PIPE's way to switch an arc off.
            draft.arc(arc.where, each, names[place], names[transition], weight)


def _report_unread(contents: list[Element]) -> None:
    unread: dict[str, str] = {}
    for node in contents:
        strangers = [] if node.tag in _KNOWN["page"] else [node]
        if node.tag in ("place", "transition", "arc"):
            strangers += [
                child for child in node.children if child.tag not in _KNOWN[node.tag] | {"type", "tagged"}
            ]
        for stranger in strangers:
            unread.setdefault(stranger.tag, f"<{stranger.tag}> on line {stranger.line}")
    if unread:
        warnings.warn(
            f"These elements are unknown and were not read: {listing(unread.values())}.", stacklevel=5
        )
