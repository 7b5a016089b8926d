"""Reading GreatSPN's project files."""

from typing import Any

from petrilab.formats.draft import Draft, agreed, choose, read_number, read_position
from petrilab.formats.greatspn.expression_reader import Term, Translator
from petrilab.formats.unread import ONE, SKIPPED, Choice, Known, omit
from petrilab.formats.xmltree import Element
from petrilab.net.expressions.expression import expression
from petrilab.net.expressions.parser import MAX_DEPTH, quote
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming, excerpt, unknown

# GreatSPN's unit of length, in points. A place is two units wide.
UNIT = 14

# Superposition tags serve only to compose nets, and a partition only guides some solvers.
_NODE_LOOKS = (
    "name x y width height rotation magnets alt-name-fn shown-as label-x label-y "
    "superposition-tags superpos-x superpos-y"
)
_TIMING_LOOKS = (
    "delay-x delay-y priority-x priority-y weight-x weight-y nservers-x nservers-y guard-x guard-y"
)
_NUMBER_TYPES = ("integer", "real")
# A timing attribute of another type of transition is harmless while it has its default.
_TIMING_DEFAULTS = {"delay": ONE, "priority": ONE, "weight": ONE, "nservers": ("infinite", "1")}


def _known_transition(timing: str) -> Known:
    return Known(f"{_NODE_LOOKS} {_TIMING_LOOKS} type guard {timing}", values=_TIMING_DEFAULTS)


_IMMEDIATE = _known_transition("weight priority")
_GENERAL = _known_transition("delay")
_KNOWN_NODES: dict[str, Known | Choice] = {
    "place": Known(
        f"{_NODE_LOOKS} marking domain partition partition-x partition-y", values={"type": ("discrete",)}
    ),
    "transition": Choice(
        "type",
        {"IMM": _IMMEDIATE, "imm": _IMMEDIATE, "GEN": _GENERAL, "gen": _GENERAL},
        otherwise=_known_transition("delay nservers"),
    ),
    "constant": Known(f"{_NODE_LOOKS} value domain", values={"consttype": _NUMBER_TYPES}),
    "template": Known(f"{_NODE_LOOKS} last-binding", values={"type": _NUMBER_TYPES}),
    "text-box": SKIPPED,
}
_KNOWN_ARC = Known(
    "head tail kind type mult multiplicity broken head-magnet tail-magnet "
    "mult-x mult-y mult-k multiplicity-x multiplicity-y multiplicity-k",
    {"point": Known("x y")},
)
_KNOWN_NET = Known(
    "name zoom show-timed-cmd show-color-cmd show-fluid-cmd "
    "view-rates view-guards view-priorities view-names view-superpos-tags",
    {"nodes": Known(children=_KNOWN_NODES), "edges": Known(children={"arc": _KNOWN_ARC})},
)
# The other pages hold automata, measures, pictures, and recipes that make further nets out of these.
_PAGES = ("gspn", "dta", "measures", "resource-list", "multinet", "algebra", "algebra2", "unfolding")
_NEWEST_VERSION = 121
_KNOWN_PROJECT = Known(
    "name",
    dict.fromkeys(_PAGES, SKIPPED),
    values={"version": {str(version) for version in range(_NEWEST_VERSION + 1)}},
)


def read_pnpro(root: Element, wanted: str | None) -> Net:
    """Read one net of a <project>."""
    net = choose(root.all("gspn"), lambda page: [page.get("name")], wanted)
    nodes = [node for group in net.all("nodes") for node in group.children]
    for node in nodes:
        if node.tag.startswith("color") or node.get("domain"):
            node.fail("this belongs to a coloured net, which is not supported. Unfold it in GreatSPN first.")
        if node.get("type").upper() in ("CONT", "CONTINUOUS"):
            node.fail("continuous (fluid) places and transitions are not supported.")
        if node.tag not in _KNOWN_NODES:
            node.fail("this kind of node is not supported.")
    draft = Draft(net.get("name"))
    draft.unread.check(root, _KNOWN_PROJECT)
    draft.unread.check(net, _KNOWN_NET)
    _note_omissions(root, nodes)
    translator = _Constants(nodes, draft, ours=_is_ours(root, net, nodes)).translator
    for node in nodes:
        if node.tag in ("place", "transition"):
            name, where = node.require("name"), node.where
            with blaming(where):
                if node.tag == "place":
                    options = {"tokens": translator.whole(node.get("marking", "0"), where)}
                else:
                    options = _timing(node, translator)
            position = read_position(node.get("x"), node.get("y"), UNIT)
            draft.add(node.tag, name, where, position=position, **options)
    for group in net.all("edges"):
        for arc in group.children:
            _read_arc(arc, translator, draft)
    return draft.build()


def _note_omissions(root: Element, nodes: list[Element]) -> None:
    for page in root.children:
        if page.tag in _PAGES and page.tag != "gspn":
            omit(f"the project's <{page.tag}> pages")
    for node in nodes:
        if node.tag == "text-box":
            omit("the text boxes")
        elif node.tag == "template" and node.get("last-binding"):
            omit("the values that templates had last")
        if "superposition-tags" in node.attributes:
            omit("the superposition tags")


def _is_ours(root: Element, net: Element, nodes: list[Element]) -> bool:
    """Whether petrilab wrote the project, which shows in its layout.

    Its one page has the project's name, and each node's attributes begin name, x, y, with no default left
    out. GreatSPN sorts attributes and leaves defaults out, and Storm puts a position last.
    """
    if root.children != [net] or net.attributes != {"name": root.attributes.get("name")}:
        return False
    for node in nodes:
        if list(node.attributes)[:3] != ["name", "x", "y"]:
            return False
        if node.tag == "place" and "marking" not in node.attributes:
            return False
        if node.get("type") == "EXP" and "nservers" not in node.attributes:
            return False
    return True


class _Constants:
    """A template or a numeric constant becomes a parameter. One that uses others is written out in place."""

    def __init__(self, nodes: list[Element], draft: Draft, ours: bool) -> None:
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
        if node.tag == "template":
            self.draft.add("parameter", name, node.where, value=None)
            return Term.constant(quote(name), integer, signed=False)
        translate = self.translator.whole if number_type == "INTEGER" else self.translator.real
        text = translate(node.get("value"), node.where)
        if expression(text).names:
            return Term.constant(f"({text})", integer, signed=True)
        value = read_number(text)
        self.draft.add("parameter", name, node.where, value=value)
        return Term.constant(quote(name), integer, signed=value < 0)


def _timing(node: Element, translator: Translator) -> dict[str, Any]:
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


def _read_arc(arc: Element, translator: Translator, draft: Draft) -> None:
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
    with blaming(where):
        weight = translator.whole(weight or "1", where)
    draft.arc(where, kind, place, transition, weight)
