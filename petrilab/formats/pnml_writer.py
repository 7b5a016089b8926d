"""Writing PNML: a standard place/transition net, with everything else in petrilab's own blocks."""

from fractions import Fraction
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from petrilab.formats import pnml_block
from petrilab.net.access import scope_of
from petrilab.net.elements import Place, Transition
from petrilab.net.expressions import Expression
from petrilab.net.net import Net

_GRAMMAR = "http://www.pnml.org/version-2009/grammar"
# The standard has no such arcs. These are the spellings of TINA, which other tools read most widely.
_ARC_TYPES = {"read": "test", "inhibitor": "inhibitor"}


def write_pnml(net: Net) -> str:
    """The text of a PNML file."""
    root = Element("pnml", xmlns=f"{_GRAMMAR}/pnml")
    body = SubElement(root, "net", id="net", type=f"{_GRAMMAR}/ptnet")
    _label(body, "name", net.name)
    pnml_block.write_net(body, net)
    page = SubElement(body, "page", id="page")

    def count(parent: Element, tag: str, value: Expression, default: int) -> None:
        known = scope_of(net).fold(value)
        if isinstance(known, Fraction) and known not in (default, 0):
            _label(parent, tag, str(known))

    ids = {name: f"p{index}" for index, name in enumerate(net.places)}
    for name, place in net.places.items():
        element = _node(page, "place", ids[name], place)
        count(element, "initialMarking", place.tokens, 0)
        pnml_block.write_place(element, place)
    for index, transition in enumerate(net.transitions.values()):
        pnml_block.write_transition(_node(page, "transition", f"t{index}", transition), transition)
    for index, transition in enumerate(net.transitions.values()):
        for position, arc in enumerate(transition.arcs):
            source, target = (f"t{index}", ids[arc.place])[:: 1 if arc.kind == "output" else -1]
            element = SubElement(page, "arc", id=f"a{index}_{position}", source=source, target=target)
            count(element, "inscription", arc.weight, 1)
            if arc.kind in _ARC_TYPES:
                SubElement(element, "type", value=_ARC_TYPES[arc.kind])
            pnml_block.write_weight(element, arc.weight)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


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
