"""Read arcs in the PNML that petrilab writes. Both directions are here.

The standard has no read arc, and most tools take TINA's spelling of one for an input arc. So a read arc is
written as a loop, which every tool fires rightly, and a block marks the arc that gives the tokens back.
"""

from xml.etree.ElementTree import Element as Output
from xml.etree.ElementTree import SubElement

from petrilab.formats.pnml.block import TOOL
from petrilab.formats.pnml.labels import label
from petrilab.formats.xmltree import Element

# A release that knows only version 1 asks for an upgrade, and so never takes a read arc for a loop.
_VERSION = "2"
_MARK = "endOfReadArc"


def mark_return(arc: Output) -> None:
    """Mark the arc that gives back what a read arc seems to take."""
    SubElement(SubElement(arc, "toolspecific", tool=TOOL, version=_VERSION), _MARK)


def restore_read_arcs(root: Element) -> None:
    """Turn each marked loop of a document into one test arc.

    Where another tool has changed one half of a loop, its arcs stay ordinary, so that the edit takes effect.
    """
    pages = [root]
    for page in pages:
        pages += page.all("module", "net", "page")
        arcs = page.all("arc")
        returns = [arc for arc in arcs if arc.children and _remove_mark(arc)]
        if not returns:
            continue
        ordinary = {_route(arc, "source", "target"): arc for arc in arcs if _is_ordinary(arc)}
        merged = set()
        for arc in filter(_is_ordinary, returns):
            if partner := ordinary.pop(_route(arc, "target", "source"), None):
                partner.attributes["type"] = "test"
                merged.add(arc)
        page.children = [child for child in page.children if child not in merged]


def _remove_mark(arc: Element) -> bool:
    for block in arc.all("toolspecific"):
        if block.get("tool") == TOOL and block.get("version") == _VERSION and block.all(_MARK):
            arc.children.remove(block)
            return True
    return False


def _route(arc: Element, start: str, end: str) -> tuple[str, str, str]:
    return arc.get(start), arc.get(end), label(arc, "inscription") or "1"


def _is_ordinary(arc: Element) -> bool:
    return {arc.get("type"), label(arc, "type"), label(arc, "arctype")} <= {"", "normal"}
