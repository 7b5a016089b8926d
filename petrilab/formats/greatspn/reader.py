"""Reading GreatSPN's project files."""

from typing import Any

from petrilab.formats.coloured.greatspn import is_coloured, read_coloured_page
from petrilab.formats.draft import Draft, choose
from petrilab.formats.greatspn.nodes import Constants, arc_ends, position_of, timing
from petrilab.formats.unread import ONE, SKIPPED, Choice, Known, omit
from petrilab.formats.xmltree import Element
from petrilab.net.net import Net
from petrilab.support.errors import blaming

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
    "color-class": Known(f"{_NODE_LOOKS} definition"),
    "color-var": Known(f"{_NODE_LOOKS} domain"),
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


def read_pnpro(root: Element, wanted: str | None, given: dict[str, Any]) -> Net:
    """Read one net of a <project>. Of the `given` values, those that size a colour class are used up."""
    net = choose(root.all("gspn"), lambda page: [page.get("name")], wanted)
    nodes = [node for group in net.all("nodes") for node in group.children]
    for node in nodes:
        if node.get("type").upper() in ("CONT", "CONTINUOUS"):
            node.fail("continuous (fluid) places and transitions are not supported.")
        if node.tag not in _KNOWN_NODES:
            node.fail("this kind of node is not supported.")
    draft = Draft(net.get("name"))
    draft.unread.check(root, _KNOWN_PROJECT)
    draft.unread.check(net, _KNOWN_NET)
    _note_omissions(root, nodes)
    if is_coloured(nodes):
        return read_coloured_page(net, nodes, draft, given)
    translator = Constants(nodes, draft, ours=_is_ours(root, net, nodes), fixed={}).translator
    for node in nodes:
        if node.tag in ("place", "transition"):
            name, where = node.require("name"), node.where
            with blaming(where):
                if node.tag == "place":
                    options = {"tokens": translator.whole(node.get("marking", "0"), where)}
                else:
                    options = timing(node, translator)
            draft.add(node.tag, name, where, position=position_of(node), **options)
    for group in net.all("edges"):
        for arc in group.children:
            kind, place, transition, weight = arc_ends(arc, draft)
            where = arc.where
            with blaming(where):
                weight = translator.whole(weight, where)
            draft.arc(where, kind, place, transition, weight)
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
