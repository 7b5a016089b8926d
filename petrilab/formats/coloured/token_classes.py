"""PIPE's token classes. The XML is rewritten with a place for each class, and then read like any other.

In PIPE, a capacity and ``#(P0)`` count the tokens of all classes together.
"""

import re
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

from petrilab.formats.coloured.unfolding import set_from_file
from petrilab.formats.draft import one_line, read_number
from petrilab.formats.pnml.labels import arc_type, label
from petrilab.formats.xmltree import Element
from petrilab.net.access import scope_of
from petrilab.net.colours.folding import FoldedPlace
from petrilab.net.elements import Position
from petrilab.net.expressions.parser import quote
from petrilab.net.families import coloured_name, split_name
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming, excerpt, unknown

_REFERENCE = re.compile(r"(#|cap)\(([^(),]{1,200})(?:,([^()]{0,200}))?\)")
_OUTER_COMMA = re.compile(r",(?![^()]*\))")


def token_classes(contents: list[Element]) -> list[Element]:
    """A net's token classes, each once."""
    found = {node.get("id"): node for node in contents if node.tag in ("token", "tokenclass")}
    return list(found.values())


class ByClass:
    """Splits a <net> by class, and afterwards gives the net that was read its colours and capacities."""

    def __init__(self, net: Element, is_pipe5: bool) -> None:
        classes = token_classes(net.children)
        if not classes or net.all("page"):
            net.fail("token classes within pages are not supported.")
        self._is_pipe5 = is_pipe5
        self._colours = set_from_file("token", [node.require("id") for node in classes])
        self._members = dict(zip((node.get("id") for node in classes), self._colours.members, strict=True))
        self._default = "Default" if "Default" in self._members else next(iter(self._members))
        self._unused = {node.get("id") for node in classes if node.get("enabled").lower() == "false"}
        self._places = {node.require("id"): node for node in net.all("place")}
        self._capacities: dict[str, int] = {}
        for key, node in self._places.items():
            with blaming(node.where):
                self._capacities[key] = int(read_number(label(node, "capacity").rpartition(",")[2] or "0"))
        children: list[Element] = []
        for node in net.children:
            with blaming(node.where):
                children += self._split(node)
        net.children = children

    def finish(self, net: Net) -> Net:
        """The net, with a guard wherever a firing could overfill a place."""
        positions: dict[str, Position | None] = {}
        for name, place in net.places.items():
            positions[split_name(name)[0]] = place.position
            scope_of(net).places[name] = replace(place, position=None)
        for key, capacity in self._capacities.items():
            if capacity > 0:
                _limit(net, one_line(key), capacity)
        net._folding.sets[self._colours.name] = self._colours
        if self._colours.name not in scope_of(net).names and self._colours.name not in positions:
            net._folding.variables[self._colours.name] = self._colours
        for base, position in positions.items():
            net._folding.places[base] = FoldedPlace((self._colours,), position)
        return net

    def _split(self, node: Element) -> list[Element]:
        if node.tag in ("token", "tokenclass"):
            return []
        if node.tag == "place":
            counts = self._counts(label(node, "initialMarking"), {})
            return [self._place(node, name, counts.get(name, "0")) for name in self._members]
        if node.tag == "arc":
            return self._arcs(node)
        for element in node.walk():
            element.text = self._expression(element.text)
            if "expression" in element.attributes:
                element.attributes["expression"] = self._expression(element.attributes["expression"])
        return [node]

    def _place(self, node: Element, name: str, tokens: str) -> Element:
        key = self._key(node.get("id"), name)
        own = _with_label(_with_label(node, "initialMarking", tokens), "capacity", "0")
        own = _with_label(own, "name", key)
        own.attributes = node.attributes | {"id": key}
        return own

    def _arcs(self, node: Element) -> list[Element]:
        end = "source" if node.get("source") in self._places else "target"
        if node.get(end) not in self._places:
            return [node]  # The reader says what is wrong with it.
        counts = self._counts(label(node, "inscription"), {self._default: "1"})
        counts = {name: count for name, count in counts.items() if count != "0"}
        if arc_type(node) == "inhibitor" and (self._is_pipe5 or not counts):
            counts = dict.fromkeys(self._members, "1")  # It tests for no token of any class.
        arcs = []
        for name, count in counts.items():
            own = _with_label(node, "inscription", self._expression(count))
            own.attributes = node.attributes | {end: self._key(node.get(end), name)}
            arcs.append(own)
        return arcs

    def _counts(self, text: str, default: Mapping[str, str]) -> dict[str, str]:
        """The counts by class of ``Default,0,Red,1``. One with no class is of the default one."""
        fields = [field.strip() for field in _OUTER_COMMA.split(text)]
        if len(fields) == 1:
            return {self._default: text} if text else dict(default)
        if len(fields) % 2:
            raise PetrilabError(f"{excerpt(text)} is not a list of classes with their counts.")
        counts: dict[str, str] = {}
        for name, count in zip(fields[::2], fields[1::2], strict=True):
            self._key("", name)
            if counts.setdefault(name, count or "0") != (count or "0"):
                raise PetrilabError(f"{excerpt(text)} gives one token class two different counts.")
            if name in self._unused and counts[name] != "0":
                raise PetrilabError(f"it uses the token class {excerpt(name)}, which is switched off.")
        return counts

    def _key(self, place: str, name: str) -> str:
        if name not in self._members:
            raise PetrilabError(unknown("token class", name, self._members))
        return coloured_name(place, [self._members[name]])

    def _expression(self, text: str) -> str:
        return _REFERENCE.sub(self._reference, text)

    def _reference(self, match: re.Match) -> str:
        wanted = match[2].strip()
        by_name = [key for key, node in self._places.items() if label(node, "name") == wanted]
        key = by_name[0] if by_name and not self._is_pipe5 else wanted
        if key not in self._places:
            raise PetrilabError(f"{excerpt(match[0])} names no place.")
        if match[1] == "cap":
            return str(self._capacities[key])
        names = [match[3].strip()] if match[3] else self._members
        return f"({' + '.join(f'#({self._key(key, name)})' for name in names)})"


def _with_label(node: Element, tag: str, text: str) -> Element:
    """A copy of a node, in which a label has another text."""
    value, holder, own = Element("value", {}, node.line), Element(tag, {}, node.line), copy(node)
    value.text, holder.children = text, [value]
    own.children = [*(child for child in node.children if child.tag != tag), holder]
    return own


def _limit(net: Net, base: str, capacity: int) -> None:
    """Keep the tokens of all classes of a place within its capacity."""
    if sum(count for name, count in net.initial_marking.items() if split_name(name)[0] == base) > capacity:
        raise PetrilabError(f"place {base!r} starts with more tokens than its capacity of {capacity}.")
    for name, transition in net.transitions.items():
        arcs = [arc for arc in transition.arcs_of("input", "output") if split_name(arc.place)[0] == base]
        if any(arc.kind == "output" for arc in arcs):
            change = "".join(f" {'+' if arc.kind == 'output' else '-'} ({arc.weight})" for arc in arcs)
            fits = f"{quote(base)}{change} <= {capacity}"
            guard = fits if transition.guard is None else f"{transition.guard} and {fits}"
            net._transitions[name] = replace(transition, guard=scope_of(net).parse(guard))
