"""Writing PNML: a standard place/transition net, with everything else in petrilab's own blocks."""

from collections.abc import Iterator
from fractions import Fraction
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from petrilab.formats.pnml import block as pnml_block
from petrilab.formats.pnml.loops import mark_return
from petrilab.net.access import scope_of
from petrilab.net.elements import Arc, Place, Transition
from petrilab.net.expressions.expression import Expression
from petrilab.net.net import Net
from petrilab.support.errors import listing, warn

_GRAMMAR = "http://www.pnml.org/version-2009/grammar"


def write_pnml(net: Net) -> str:
    """The text of a PNML file, with a warning of what other tools would misread."""
    _warn_of_other_tools(net)
    return pnml_text(net)


def pnml_text(net: Net) -> str:
    """The text of a PNML file."""
    root = Element("pnml", xmlns=f"{_GRAMMAR}/pnml")
    body = SubElement(root, "net", id="net", type=f"{_GRAMMAR}/ptnet")
    _label(body, "name", net.name)
    pnml_block.write_net(body, net)
    page = SubElement(body, "page", id="page")
    ids = {name: f"p{index}" for index, name in enumerate(net.places)}
    for name, place in net.places.items():
        element = _node(page, "place", ids[name], place)
        if tokens := _known(net, place.tokens):
            _label(element, "initialMarking", str(tokens))
        pnml_block.write_place(element, place)
    for index, transition in enumerate(net.transitions.values()):
        pnml_block.write_transition(_node(page, "transition", f"t{index}", transition), transition)
    for index, transition in enumerate(net.transitions.values()):
        for position, arc in enumerate(transition.arcs):
            key, weight = f"a{index}_{position}", _known(net, arc.weight)
            if arc.kind == "output":
                element = _arc(page, key, f"t{index}", ids[arc.place], weight)
            else:
                element = _arc(page, key, ids[arc.place], f"t{index}", weight)
            if arc.kind == "inhibitor":
                _mark_inhibitor(element)
            elif arc.kind == "read" and _can_loop(net, transition, arc):
                mark_return(_arc(page, f"{key}_back", f"t{index}", ids[arc.place], weight))
            elif arc.kind == "read":
                SubElement(element, "type", value="test")  # As TINA spells it.
            pnml_block.write_weight(element, arc.weight)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _known(net: Net, count: Expression) -> Fraction | None:
    """A count, unless it depends on the marking or on a parameter with no value."""
    value = scope_of(net).fold(count)
    return value if isinstance(value, Fraction) else None


def _arc(page: Element, key: str, source: str, target: str, weight: Fraction | None) -> Element:
    element = SubElement(page, "arc", id=key, source=source, target=target)
    if weight not in (None, 1):
        _label(element, "inscription", str(weight))
    return element


def _mark_inhibitor(arc: Element) -> None:
    """The standard has no inhibitor arc, and a tool that misses its own spelling sees an input arc."""
    arc.set("type", "inhibitor")  # TAPAAL
    SubElement(arc, "type", value="inhibitor")  # TINA and PIPE
    _label(arc, "arctype", "inhibitor")  # ProM and pm4py


def _can_loop(net: Net, transition: Transition, arc: Arc) -> bool:
    """Whether a loop can stand for a read arc. Tools disagree on two arcs that join the same nodes."""
    has_flow = any(flow.place == arc.place for flow in transition.arcs_of("input", "output"))
    return not has_flow and _known(net, arc.weight) is not None


def _warn_of_other_tools(net: Net) -> None:
    found: dict[str, dict[str, None]] = {}
    for fault, name in _misreadings(net):
        found.setdefault(fault, {})[name] = None
    if found:
        faults = "; ".join(f"{fault} ({listing(names)})" for fault, names in found.items())
        warn(f"petrilab reads this PNML file back whole, but other tools may fire it differently: {faults}.")


def _misreadings(net: Net) -> Iterator[tuple[str, str]]:
    """Each part, apart from timing, that decides what can fire and that other tools do not see."""
    filled = {arc.place for transition in net.transitions.values() for arc in transition.arcs_of("output")}
    for name, place in net.places.items():
        if place.capacity is not None and name in filled:
            yield "they ignore capacities", name
        if _known(net, place.tokens) is None:
            yield "they take a symbolic marking for 0", name
    # A priority matters only against a lower one, and immediate transitions are ranked among themselves.
    lowest: dict[bool, int] = {}
    for transition in net.transitions.values():
        immediate = transition.kind == "immediate"
        lowest[immediate] = min(transition.priority, lowest.get(immediate, transition.priority))
    for name, transition in net.transitions.items():
        if transition.guard is not None:
            yield "they ignore guards", name
        if transition.outranks or transition.priority > lowest[transition.kind == "immediate"]:
            yield "they ignore priorities", name
        for arc in transition.arcs:
            weight = _known(net, arc.weight)
            if weight is None:
                yield "they take a symbolic or marking-dependent arc weight for 1", name
            elif arc.kind == "inhibitor" and weight != 1:
                yield "pm4py and PIPE 5 ignore the weight of an inhibitor arc", name
            if arc.kind == "read" and not _can_loop(net, transition, arc):
                yield "most take a read arc that cannot be written as a loop for an input arc", name


def _label(parent: Element, tag: str, text: str) -> None:
    SubElement(SubElement(parent, tag), "text").text = text


def _node(page: Element, tag: str, key: str, node: Place | Transition) -> Element:
    element = SubElement(page, tag, id=key)
    _label(element, "name", node.name)
    if node.position is not None:
        SubElement(
            SubElement(element, "graphics"), "position", x=str(node.position[0]), y=str(node.position[1])
        )
    return element
