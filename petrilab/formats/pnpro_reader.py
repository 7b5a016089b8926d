"""Reading GreatSPN's project files."""

from typing import Any

from petrilab.formats.draft import Draft, choose, read_number, read_position
from petrilab.formats.greatspn_expressions import Translator
from petrilab.formats.xmltree import Element
from petrilab.net.expressions import expression
from petrilab.net.net import Net
from petrilab.net.parser import MAX_DEPTH, quote
from petrilab.support.errors import PetrilabError, blaming, excerpt, unknown

# GreatSPN's unit of length, in points. A place is two units wide.
UNIT = 14
_NODES = ("place", "transition", "constant", "template", "text-box")


def read_pnpro(root: Element, wanted: str | None) -> Net:
    """Read one net of a <project>."""
    net = choose(root.all("gspn"), lambda page: [page.get("name")], wanted)
    nodes = [node for group in net.all("nodes") for node in group.children]
    for node in nodes:
        if node.tag.startswith("color") or node.get("domain"):
            node.fail("this belongs to a coloured net, which is not supported. Unfold it in GreatSPN first.")
        if node.get("type").upper() in ("CONT", "CONTINUOUS"):
            node.fail("continuous (fluid) places and transitions are not supported.")
        if node.tag not in _NODES:
            node.fail("this kind of node is not supported.")
    draft = Draft(net.get("name"))
    translator = _Constants(nodes, draft).translator
    for node in nodes:
        if node.tag in ("place", "transition"):
            name = node.require("name")
            with blaming(node.where):
                if node.tag == "place":
                    options = {"tokens": translator.value(node.get("marking", "0"), whole=True)}
                else:
                    options = _timing(node, translator)
            position = read_position(node.get("x"), node.get("y"), UNIT)
            draft.add(node.tag, name, node.where, position=position, **options)
    for group in net.all("edges"):
        for arc in group.children:
            _read_arc(arc, translator, draft)
    return draft.build()


class _Constants:
    """A template or a numeric constant becomes a parameter. One that uses others is written out in place."""

    def __init__(self, nodes: list[Element], draft: Draft) -> None:
        self.nodes: dict[str, Element] = {}
        for node in nodes:
            if (
                node.tag in ("constant", "template")
                and self.nodes.setdefault(node.require("name"), node) is not node
            ):
                node.fail("this name is declared twice.")
        reals = {
            name for name, node in self.nodes.items() if "REAL" in (node.get("consttype"), node.get("type"))
        }
        self.translator = Translator(self.spelling, reals)
        self.draft = draft
        self.spellings: dict[str, str] = {}
        self.open: list[str] = []
        for name in self.nodes:
            self.spelling(name)

    def spelling(self, name: str) -> str:
        if name not in self.nodes:
            raise PetrilabError(unknown("constant or template", name, self.nodes))
        if name not in self.spellings:
            node = self.nodes[name]
            if name in self.open or len(self.open) > MAX_DEPTH // 5:
                node.fail("its value is defined in a cycle, or through too long a chain of constants.")
            self.open.append(name)
            with blaming(node.where):
                self.spellings[name] = self._declare(name, node)
            self.open.pop()
        return self.spellings[name]

    def _declare(self, name: str, node: Element) -> str:
        value = None
        if node.tag == "constant":
            text = self.translator.value(node.get("value"), whole=node.get("consttype") == "INTEGER")
            if expression(text).names:
                return f"({text})"
            value = read_number(text)
        self.draft.add("parameter", name, node.where, value=value)
        return quote(name)


def _timing(node: Element, translator: Translator) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if node.get("guard", "True") != "True":
        options["guard"] = translator.condition(node.get("guard"))
    kind = node.get("type", "EXP").upper()
    if kind == "EXP":
        servers = node.get("nservers", "Infinite")
        named = {"infinite": None, "single": 1}
        options["servers"] = (
            named[servers.lower()] if servers.lower() in named else translator.value(servers, whole=True)
        )
        options["rate"] = translator.value(node.get("delay", "1.0"))
    elif kind == "IMM":
        options["weight"] = translator.value(node.get("weight", "1.0"))
        options["priority"] = read_number(translator.value(node.get("priority", "1"), whole=True))
    elif kind == "GEN":
        options["delay"] = translator.delay(node.get("delay", "I[1.0]"))
    else:
        raise PetrilabError(f"transitions of type {excerpt(kind)} are not supported.")
    return options


def _read_arc(arc: Element, translator: Translator, draft: Draft) -> None:
    kind = (arc.get("kind") or arc.require("type")).lower()
    if arc.tag != "arc" or kind not in ("input", "output", "inhibitor"):
        arc.fail(f"edges of kind {excerpt(kind)} are not supported.")
    place, transition = (arc.require("head"), arc.require("tail"))[:: 1 if kind == "output" else -1]
    for role, name in ("place", place), ("transition", transition):
        if name not in draft.parts[role]:
            arc.fail(f"dangling {kind} arc: {unknown(role, name, draft.parts[role])}")
    with blaming(arc.where):
        weight = translator.value(arc.get("mult", "1"), whole=True)
    draft.arc(arc.where, kind, place, transition, weight)
