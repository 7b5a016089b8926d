"""Writing GreatSPN's project files."""

import re
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from petrilab.formats.greatspn_expressions import spell, spell_condition
from petrilab.formats.limits import Losses, capacity_arcs
from petrilab.formats.pnpro_reader import UNIT
from petrilab.net.access import scope_of
from petrilab.net.arithmetic import fold
from petrilab.net.declarations import merge_arcs
from petrilab.net.delays import Distribution
from petrilab.net.elements import Arc, Place, Transition
from petrilab.net.expressions import Expression, exact, expression
from petrilab.net.net import Net
from petrilab.net.parser import Operation, Tree

_RESERVED = {"True", "False", "when", "ever", "Infinite"}


def write_pnpro(net: Net) -> str:
    """The text of a PNPRO file."""
    return _Writer(net).text()


class _Writer:
    def __init__(self, net: Net) -> None:
        self.net = net
        self.losses = Losses("PNPRO", net)
        self.truths = scope_of(net).truths(net.decisions)
        self.kinds = {transition.kind for transition in net.transitions.values()}
        self.whole: set[str] = set()
        self.root = Element("project", name=net.name, version="121")
        page = SubElement(self.root, "gspn", name=net.name)
        self.nodes, self.edges = SubElement(page, "nodes"), SubElement(page, "edges")

    def text(self) -> str:
        net = self.net
        for name in (*net.parameters, *net.places, *net.transitions):
            if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) or name in _RESERVED:
                self.losses.refuse("names that are not plain identifiers", name)
        for name in net.transitions:
            if name in net.places or name in net.parameters:
                self.losses.refuse("a transition named like a place or parameter", name)
        constants = {name: self._node("constant", name, None) for name in net.parameters}
        for name, place in net.places.items():
            self._node("place", name, place).set("marking", self._spell(place.tokens, whole=True))
        for name, transition in net.transitions.items():
            self._transition(self._node("transition", name, transition), transition)
        for name, value in net.parameters.items():
            kind = "INTEGER" if name in self.whole and (value is None or value == int(value)) else "REAL"
            if value is None:
                constants[name].tag = "template"
                constants[name].set("type", kind)
            else:
                constants[name].attrib |= {"consttype": kind, "value": spell(exact(value), ())}
        self.losses.report()
        indent(self.root)
        return f'<?xml version="1.0" encoding="UTF-8" standalone="no"?>\n{tostring(self.root, "unicode")}\n'

    def _node(self, tag: str, name: str, node: Place | Transition | None) -> Element:
        row, column = divmod(len(self.nodes), 10)
        x, y = (2 + 6 * column, 2 + 6 * row)
        if node is not None and node.position is not None:
            x, y = (value / UNIT for value in node.position)  # type: ignore[assignment]
        if node is not None and node.label:
            self.losses.note("labels are left out")
        return SubElement(self.nodes, tag, name=name, x=str(x), y=str(y))

    def _tree(self, value: Expression) -> Tree:
        return fold(value.tree, self.truths)

    def _spell(self, value: Expression, whole: bool = False) -> str:
        if whole:
            self.whole |= value.names
        return spell(self._tree(value), self.net.places, whole=whole)

    def _transition(self, element: Element, transition: Transition) -> None:
        element.attrib |= self._timing(transition)
        conditions = [] if transition.guard is None else [self._tree(transition.guard)]
        arcs = list(transition.arcs_of("input", "output", "inhibitor"))
        flows = {arc.place for arc in transition.arcs_of("input", "output")}
        for arc in transition.arcs_of("read"):
            self.losses.note("read arcs are written as loops or guards")
            # A loop would count towards the busy servers, and would restart clocks.
            single = str(transition.servers) == "1" and self.kinds.isdisjoint({"fixed", "general"})
            if single and arc.place not in flows:
                arcs += [replace(arc, kind="input"), replace(arc, kind="output")]
            else:
                conditions.append(Operation(">=", (arc.place, self._tree(arc.weight))))
        if conditions:
            element.set("guard", " && ".join(spell_condition(part, self.net.places) for part in conditions))
        for arc in merge_arcs([*arcs, *capacity_arcs(self.net, transition, self.losses)]):
            self._arc(arc, transition.name)

    def _arc(self, arc: Arc, transition: str) -> None:
        head, tail = (arc.place, transition)[:: 1 if arc.kind == "output" else -1]
        mult = self._spell(arc.weight, whole=True)
        SubElement(self.edges, "arc", head=head, tail=tail, kind=arc.kind.upper(), mult=mult)

    def _timing(self, transition: Transition) -> dict[str, str]:
        name, servers = transition.name, transition.servers
        if transition.rate is not None:
            count = "Infinite" if servers is None else self._spell(servers, whole=True)
            return {"type": "EXP", "delay": self._spell(transition.rate), "nservers": count}
        if transition.weight is not None:
            if transition.priority == 0:
                self.losses.refuse("immediate transitions of priority 0", name)
            return {
                "type": "IMM",
                "weight": self._spell(transition.weight),
                "priority": str(transition.priority),
            }
        if transition.priority or transition.clock != "restart" or str(servers) != "1":
            self.losses.refuse("priorities, kept clocks or several servers on such transitions", name)
        if transition.delay is not None:
            return {"type": "GEN", "delay": self._delay(name, transition.delay)}
        if transition.interval is not None:
            self.losses.refuse("firing intervals", name)
        elif self.kinds != {"untimed"}:
            self.losses.refuse("untimed transitions beside timed ones", name)
        self.losses.note("untimed transitions get GreatSPN's default rate of 1")
        return {"type": "EXP", "nservers": "1"}

    def _delay(self, name: str, delay: Expression | Distribution) -> str:
        if isinstance(delay, Expression):
            return f"I[{self._spell(delay)}]"
        given = {key: value for key, value in delay.arguments if isinstance(value, Expression)}
        texts = {key: self._spell(value) for key, value in given.items()}
        match delay.family, *texts:
            case "uniform", _, _:
                return "Uniform[{low}, {high}]".format(**texts)
            case "capped_exponential", _, _:
                return "TruncatedExp[{rate}, {cap}]".format(**texts)
            case "scipy.pareto", "b", "scale":
                return "Pareto[{scale}, {b}]".format(**texts)
            case "scipy.triang", "c", "loc", "scale" if texts["c"] == "0.5":
                return "Triangular[{loc}, {loc} + {scale}]".format(**texts)
            case "gamma", _, _ if getattr(scope_of(self.net).fold(given["shape"]), "denominator", 1) == 1:
                rate = self._spell(expression(f"1 / ({given['scale']})"))
                return f"Erlang[{rate}, {self._spell(given['shape'], whole=True)}]"
        self.losses.refuse(f"{delay.family} delays", name)
        return ""
