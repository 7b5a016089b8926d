"""What the constants, transitions and arcs of a GreatSPN project mean, with or without colours."""

from collections.abc import Mapping, Sequence
from typing import Any

from petrilab.formats.draft import Draft, agreed, read_number, read_position
from petrilab.formats.greatspn.expression_reader import Term, Translator
from petrilab.formats.xmltree import Element
from petrilab.net.elements import Position
from petrilab.net.expressions.expression import Number, expression
from petrilab.net.expressions.parser import MAX_DEPTH, quote
from petrilab.support.errors import PetrilabError, blaming, excerpt, unknown

# GreatSPN's unit of length, in points. A place is two units wide.
UNIT = 14


class Constants:
    """A template or a numeric constant becomes a parameter. One that uses others is written out in place.

    So is one that is `fixed`, with the value given there or else with its own.
    """

    def __init__(
        self, nodes: Sequence[Element], draft: Draft, ours: bool, fixed: Mapping[str, Number | None]
    ) -> None:
        self.fixed = fixed
        self.nodes: dict[str, Element] = {}
        for node in nodes:
            if node.tag in ("constant", "template"):
                if node.require("name") in self.nodes:
                    node.fail("this name is declared twice.")
                self.nodes[node.get("name")] = node
        self.translator = Translator(self.term, draft.unread, ours)
        self.draft = draft
        self.terms: dict[str, Term] = {}
        self.open: list[str] = []
        for name in self.nodes:
            self.term(name)

    def term(self, name: str) -> Term:
        """What stands for a constant in an expression."""
        if name not in self.nodes:
            raise PetrilabError(unknown("constant or template", name, self.nodes))
        if name not in self.terms:
            node = self.nodes[name]
            if name in self.open or len(self.open) > MAX_DEPTH // 5:
                node.fail("its value is defined in a cycle, or through too long a chain of constants.")
            self.open.append(name)
            with blaming(node.where):
                self.terms[name] = self._declare(name, node)
            self.open.pop()
        return self.terms[name]

    def _declare(self, name: str, node: Element) -> Term:
        number_type = node.get("consttype" if node.tag == "constant" else "type").upper()
        integer = number_type != "REAL"
        if self.fixed.get(name) is not None:
            return Term.constant(f"({self.fixed[name]})", integer, signed=True)
        if node.tag == "template":
            self.draft.add("parameter", name, node.where, value=None)
            return Term.constant(quote(name), integer, signed=False)
        translate = self.translator.whole if number_type == "INTEGER" else self.translator.real
        text = translate(node.get("value"), node.where)
        if expression(text).names or name in self.fixed:
            return Term.constant(f"({text})", integer, signed=True)
        value = read_number(text)
        self.draft.add("parameter", name, node.where, value=value)
        return Term.constant(quote(name), integer, signed=value < 0)


def timing(node: Element, translator: Translator) -> dict[str, Any]:
    """The guard and the timing of a transition, as arguments of `Net.transition`."""
    where = node.where
    options: dict[str, Any] = {}
    if node.get("guard", "True") != "True":
        options["guard"] = translator.real(node.get("guard"), where)
    kind = node.get("type", "EXP").upper()
    if kind == "EXP":
        servers = node.get("nservers", "Infinite")
        if servers.lower() == "infinite":
            options["servers"] = None
        elif servers.lower() != "single":
            options["servers"] = translator.whole(servers, where)
        options["rate"] = translator.real(node.get("delay", "1.0"), where)
    elif kind == "IMM":
        options["weight"] = translator.real(node.get("weight", "1.0"), where)
        options["priority"] = read_number(translator.whole(node.get("priority", "1"), where))
    elif kind == "GEN":
        options["delay"] = translator.delay(node.get("delay", "I[1.0]"), where)
    else:
        raise PetrilabError(f"transitions of type {excerpt(kind)} are not supported.")
    return options


def arc_ends(arc: Element, draft: Draft) -> tuple[Any, str, str, str]:
    """An arc's kind, place, transition and inscription."""
    where = arc.where
    with blaming(where):
        # The second spellings are those of projects below versions 110 and 120.
        kind = agreed("kind", arc.get("kind"), arc.get("type")).lower()
        weight = agreed("weight", arc.get("mult"), arc.get("multiplicity"))
    if not kind:
        arc.fail("it has no kind.")
    if arc.tag != "arc" or kind not in ("input", "output", "inhibitor"):
        arc.fail(f"edges of kind {excerpt(kind)} are not supported.")
    if kind == "output":
        place, transition = arc.require("head"), arc.require("tail")
    else:
        place, transition = arc.require("tail"), arc.require("head")
    for role, name in ("place", place), ("transition", transition):
        if name not in draft.parts[role]:
            arc.fail(f"dangling {kind} arc: {unknown(role, name, draft.parts[role])}")
    return kind, place, transition, weight or "1"


def position_of(node: Element) -> Position | None:
    """Where a node stands, in points."""
    return read_position(node.get("x"), node.get("y"), UNIT)
