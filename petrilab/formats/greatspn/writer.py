"""Writing GreatSPN's project files."""

import re
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from petrilab.formats.greatspn import expression_writer as greatspn_writing
from petrilab.formats.greatspn.nodes import UNIT
from petrilab.formats.limits import Losses, capacity_arcs
from petrilab.net.access import scope_of
from petrilab.net.declarations import merge_arcs
from petrilab.net.delays import Distribution
from petrilab.net.elements import Arc, Place, Transition
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import Expression, Number, exact, expression, names_in
from petrilab.net.expressions.parser import Operation, Tree
from petrilab.net.families import split_name
from petrilab.net.net import Net
from petrilab.support.errors import listing


def write_pnpro(net: Net) -> str:
    """The text of a PNPRO file."""
    return _Writer(net).text()


class _Writer:
    def __init__(self, net: Net) -> None:
        self.net = net
        self.losses = Losses("PNPRO", net)
        self.truths = scope_of(net).truths(net.decisions)
        self.kinds = {transition.kind for transition in net.transitions.values()}
        self.integers = _integer_parameters(net)
        self.keywords = _replacements_for_keywords(net)
        self.renamed = self.keywords | _replacements_for_colours(net)
        tokens = {name: place.tokens.tree for name, place in net.places.items()}
        self.speller = greatspn_writing.Speller(tokens, net.parameters, self.integers, self.renamed)
        self.root = Element("project", name=net.name, version="121")
        page = SubElement(self.root, "gspn", name=net.name)
        self.nodes, self.edges = SubElement(page, "nodes"), SubElement(page, "edges")

    def text(self) -> str:
        net = self.net
        for name in (*net.parameters, *net.places, *net.transitions):
            if not re.fullmatch(r"[A-Za-z_]\w*", self.renamed.get(name, name), re.ASCII):
                self.losses.refuse("names that are not plain identifiers", name)
        for name in net.transitions:
            if name in net.places or name in net.parameters:
                self.losses.refuse("a transition named like a place or parameter", name)
        for name, value in net.parameters.items():
            kind = "INTEGER" if name in self.integers else "REAL"
            if value is None:
                self._node("template", name, None).set("type", kind)
            else:
                attributes = {"consttype": kind, "value": greatspn_writing.literal(exact(value))}
                self._node("constant", name, None).attrib |= attributes
        for name, place in net.places.items():
            self._node("place", name, place).set("marking", self._count(place.tokens))
        for name, transition in net.transitions.items():
            self._transition(self._node("transition", name, transition), transition)
        if self.keywords:
            self.losses.note(f"names that GreatSPN reserves end in an underscore ({listing(self.keywords)})")
        if len(self.renamed) > len(self.keywords):
            self.losses.note("a colour follows an underscore, in place of brackets")
        if self.speller.has_fixed_a_value:
            self.losses.note("a whole value that floats would miss is written as a number")
        if fixed := self.speller.fixed_parameters | self._parameters_of_capacities():
            self.losses.note_fixed(sorted(fixed))
        self.losses.report()
        indent(self.root)
        return f'<?xml version="1.0" encoding="UTF-8" standalone="no"?>\n{tostring(self.root, "unicode")}\n'

    def _parameters_of_capacities(self) -> set[str]:
        """Those whose values go into the inhibitor arcs that stand for capacities."""
        parts = []
        for transition in self.net.transitions.values():
            filled = {arc.place for arc in transition.arcs_of("output")}
            for arc in transition.arcs_of("input", "output"):
                capacity = self.net.places[arc.place].capacity
                if capacity is not None and arc.place in filled:
                    parts += [capacity, arc.weight]
        return {name for part in parts for name in names_in(self._tree(part)) if name in self.net.parameters}

    def _node(self, tag: str, name: str, node: Place | Transition | None) -> Element:
        row, column = divmod(len(self.nodes), 10)
        x, y = (2 + 6 * column, 2 + 6 * row)
        if node is not None and node.position is not None:
            x, y = (value / UNIT for value in node.position)  # type: ignore[assignment]
        if node is not None and node.label:
            self.losses.note("labels are left out")
        return SubElement(self.nodes, tag, name=self.renamed.get(name, name), x=str(x), y=str(y))

    def _tree(self, value: Expression) -> Tree:
        return fold(value.tree, self.truths)

    def _real(self, value: Expression) -> str:
        return self.speller.real(self._tree(value))

    def _count(self, value: Expression) -> str:
        return self.speller.count(self._tree(value))

    def _transition(self, element: Element, transition: Transition) -> None:
        # An arc of weight 0 cannot be written. It does nothing, but as an inhibitor it always disables.
        empty = [arc for arc in transition.arcs if self._count(arc.weight) == "0"]
        transition = replace(transition, arcs=tuple(arc for arc in transition.arcs if arc not in empty))
        element.attrib |= self._timing(transition)
        conditions = [] if transition.guard is None else [self._tree(transition.guard)]
        for arc in empty:
            if arc.kind == "inhibitor":
                conditions.append(Operation("<", (arc.place, self._tree(arc.weight))))
        if transition.weight is not None and self._may_be_zero(transition.weight):
            # To GreatSPN it would still be enabled, and would hold up the timed transitions.
            conditions.append(self._tree(transition.weight))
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
            element.set("guard", " && ".join(map(self.speller.condition, conditions)))
        for arc in merge_arcs([*arcs, *capacity_arcs(self.net, transition, self.losses)]):
            self._arc(arc, transition.name)

    def _may_be_zero(self, weight: Expression) -> bool:
        value = scope_of(self.net).fold(weight)
        return value == 0 or not names_in(value).isdisjoint(self.net.places)

    def _arc(self, arc: Arc, transition: str) -> None:
        place = self.renamed.get(arc.place, arc.place)
        transition = self.renamed.get(transition, transition)
        tail, head = (transition, place) if arc.kind == "output" else (place, transition)
        mult = self._count(arc.weight)
        SubElement(self.edges, "arc", head=head, tail=tail, kind=arc.kind.upper(), mult=mult)

    def _timing(self, transition: Transition) -> dict[str, str]:
        name, servers = transition.name, transition.servers
        if transition.rate is not None:
            count = "Infinite" if servers is None else self._count(servers)
            if not any(transition.arcs_of("input")) and (servers is None or scope_of(self.net).fold(servers)):
                count = "1"  # With no tokens to serve we use one server, where others may use them all.
            return {"type": "EXP", "delay": self._real(transition.rate), "nservers": count}
        if transition.weight is not None:
            if transition.priority == 0:
                self.losses.refuse("immediate transitions of priority 0", name)
            return {
                "type": "IMM",
                "weight": self._real(transition.weight),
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
            return f"I[{self._real(delay)}]"
        given = {key: value for key, value in delay.arguments if isinstance(value, Expression)}
        texts = {key: self._real(value) for key, value in given.items()}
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
                rate = self._real(expression(f"1 / ({given['scale']})"))
                return f"Erlang[{rate}, {self._count(given['shape'])}]"
        self.losses.refuse(f"{delay.family} delays", name)
        return ""


def _integer_parameters(net: Net) -> set[str]:
    """The parameters to declare as integers: those that count something, unless their value forbids it."""
    counts = [place.tokens for place in net.places.values()]
    for transition in net.transitions.values():
        counts += [arc.weight for arc in transition.arcs]
        if transition.servers is not None:
            counts.append(transition.servers)
        if isinstance(transition.delay, Distribution) and transition.delay.family == "gamma":
            counts.append(expression(dict(transition.delay.arguments)["shape"]))
    names = set().union(*(greatspn_writing.counted_names(count.tree) for count in counts))
    return {name for name, value in net.parameters.items() if name in names and _may_be_integer(value)}


def _may_be_integer(value: Number | None) -> bool:
    return value is None or (value == int(value) and abs(int(value)) <= greatspn_writing.LARGEST_INTEGER)


def _replacements_for_keywords(net: Net) -> dict[str, str]:
    """A free name for each one that GreatSPN would take for a word of its own."""
    names = dict.fromkeys((*net.parameters, *net.places, *net.transitions))
    in_delays: set[str] = set()
    for transition in net.transitions.values():
        delay = transition.delay
        parts = [value for _, value in delay.arguments] if isinstance(delay, Distribution) else [delay]
        in_delays.update(name for part in parts if isinstance(part, Expression) for name in part.names)
    reserved = greatspn_writing.KEYWORDS | (greatspn_writing.DELAY_KEYWORDS & in_delays)
    replacements = {}
    for name in filter(reserved.__contains__, names):
        replacements[name] = name
        while replacements[name] in names:
            replacements[name] += "_"
    return replacements


def _replacements_for_colours(net: Net) -> dict[str, str]:
    """A free name without brackets for each colour of a node, such as ``link_1_2``."""
    names = dict.fromkeys((*net.parameters, *net.places, *net.transitions))
    taken, replacements = set(names), {}
    for name in names:
        base, colour = split_name(name)
        if colour:
            plain = "_".join([base, *(re.sub(r"\W", "_", member) for member in colour)])
            while plain in taken:
                plain += "_"
            taken.add(plain)
            replacements[name] = plain
    return replacements
