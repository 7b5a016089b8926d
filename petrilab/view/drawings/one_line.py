"""One-line diagrams of schemes."""

from collections.abc import Mapping
from html import escape
from itertools import pairwise

import graphviz
import networkx

from petrilab.schemes.entries import BRANCHES, COMPONENTS, Entry
from petrilab.schemes.scheme import Scheme
from petrilab.support.errors import LimitError, PetrilabError
from petrilab.view.drawings.drawing import Drawing
from petrilab.view.drawings.scene import ACCENT, BAD, INK, PALE_BAD, QUIET

FONT = "Helvetica"
DETAILED_ENTRIES = 130
MAX_BUSES = 400


def draw_scheme(scheme: Scheme, *, flagged: frozenset[str] = frozenset(), direction: str = "TB") -> Drawing:
    """Every part of a small scheme, or a large one's buses and branches. `flagged` parts are red."""
    ids = {name: f"n{index}" for index, name in enumerate(scheme.entries)}
    if len(scheme.entries) > DETAILED_ENTRIES:
        return _overview(scheme, ids, flagged)
    wiring = networkx.Graph()
    wiring.add_nodes_from(name for name, entry in scheme.entries.items() if entry.kind in COMPONENTS)
    operators: dict[str, list[str]] = {}
    for name, entry in scheme.entries.items():
        wiring.add_edges_from((name, bus) for bus in entry.buses if (bus, name) not in scheme._joints)
        if entry.kind == "breaker":
            wiring.add_edges_from([(entry["bus"], name), (name, entry["to"])])
        for breaker in (
            entry["trips"] if entry.kind == "relay" else [entry["closes"]] if entry.kind == "transfer" else ()
        ):
            operators.setdefault(breaker, []).append(name)
    closed = networkx.restricted_view(
        wiring,
        [],
        [(name, entry["to"]) for name, entry in scheme.entries.items() if entry.values.get("normally_open")],
    )
    sources = [name for name, entry in scheme.entries.items() if entry.kind == "source"]
    depth = {
        name: level for level, layer in enumerate(networkx.bfs_layers(closed, sources)) for name in layer
    }
    graph = new_graph(direction, nodesep="0.35", ranksep="0.22")
    graph.attr("edge", dir="none")
    for name in wiring:
        graph.node(ids[name], **_symbol(scheme.entries[name], operators.get(name, []), flagged))
    for ends in wiring.edges:
        upper, lower = sorted(ends, key=lambda name: depth.get(name, len(depth)))
        is_tie = any(scheme.entries[name].values.get("normally_open") for name in ends)
        ports = {
            f"{end}port": "mark"
            for end, name in (("tail", upper), ("head", lower))
            if scheme.entries[name].kind == "breaker"
        }
        graph.edge(ids[upper], ids[lower], style="dashed" if is_tie else "solid", **ports)
    key = (
        "Squares are breakers (hollow if normally open), with their relays in blue."
        + " Red marks a problem." * bool(flagged)
    )
    graph.attr(label=label(styled(["", key], QUIET, 9)))
    return Drawing(graph.source, f"the one-line diagram of {scheme.name!r}")


def _symbol(entry: Entry, operators: list[str], flagged: frozenset[str]) -> dict[str, str]:
    colour = BAD if entry.name in flagged else INK
    if entry.kind == "breaker":
        fill = "white" if entry["normally_open"] else colour
        square = (
            f'<TD PORT="mark" BORDER="1" COLOR="{colour}" BGCOLOR="{fill}" FIXEDSIZE="TRUE" '
            'WIDTH="12" HEIGHT="12"></TD>'
        )
        relays = (
            "<BR/>".join(styled(name, BAD if name in flagged else ACCENT, 9) for name in operators) or " "
        )
        width = round(6 * max(map(len, [entry.name, *operators]))) + 6
        sides = (
            f'<TD WIDTH="{width}" ALIGN="RIGHT">{styled(entry.name, colour, 9)}</TD>{square}<TD '
            f'WIDTH="{width}" ALIGN="LEFT">{relays}</TD>'
        )
        return {
            "label": f'<<TABLE BORDER="0" CELLSPACING="3" CELLPADDING="0"><TR>{sides}</TR></TABLE>>',
            "shape": "plain",
            "style": "",
        }
    common = {
        "color": colour,
        "margin": "0.06,0.02",
        "height": "0.22",
        "fillcolor": PALE_BAD if entry.name in flagged else "white",
    }
    if entry.kind == "bus":
        return common | {
            "label": label(styled(entry.name, "white")),
            "shape": "box",
            "width": "1.9",
            "fillcolor": colour,
        }
    text = {"source": f"~ {entry.name}", "transformer": f"○○ {entry.name}", "load": f"▼ {entry.name}"}.get(
        entry.kind, entry.name
    )
    shape = {
        "source": {"shape": "ellipse"},
        "line": {"shape": "box", "style": "filled,rounded"},
        "transformer": {"shape": "box"},
        "load": {"shape": "plaintext"},
    }
    return common | shape[entry.kind] | {"label": label(styled(text, colour, 10))}


def _overview(scheme: Scheme, ids: Mapping[str, str], flagged: frozenset[str]) -> Drawing:
    entries = scheme.entries.values()
    buses, fed = (
        [entry.name for entry in entries if entry.kind == "bus"],
        {entry["bus"] for entry in entries if entry.kind == "source"},
    )
    if len(buses) > MAX_BUSES:
        raise LimitError(
            f"A one-line diagram shows up to {MAX_BUSES} buses, and this scheme has {len(buses):,}."
        )
    graph = new_graph(
        "TB", layout="neato", overlap="prism", sep="+4", splines="false", outputorder="edgesfirst"
    )
    graph.attr("edge", dir="none", len="0.8")
    for name in buses:
        fill = PALE_BAD if name in flagged else "#cfe2f7" if name in fed else "white"
        graph.node(
            ids[name],
            label(styled(name, size=9)),
            shape="box",
            margin="0.03,0.01",
            width="0.2",
            height="0.15",
            fillcolor=fill,
        )
    for entry in entries:
        ends = (
            entry.buses
            if entry.kind in BRANCHES
            else (entry["bus"], entry["to"])
            if entry.kind == "breaker"
            else ()
        )
        for first, second in pairwise(ends):
            if scheme.entries[second].kind == "bus":
                graph.edge(
                    ids[first],
                    ids[second],
                    color=BAD if entry.name in flagged else QUIET,
                    style="dashed" if entry.values.get("normally_open") else "solid",
                )
    note = (
        "The scheme is large, so only its buses and branches are drawn. "
        "Blue buses have a source, and red marks a problem."
    )
    return Drawing(graph.source, f"the one-line diagram of {scheme.name!r}", note)


def new_graph(direction: str, **attributes: str) -> graphviz.Digraph:
    """An empty graph in the house style."""
    if direction not in ("LR", "TB"):
        raise PetrilabError(f"direction= is 'LR' (left to right) or 'TB' (top to bottom), not {direction!r}.")
    font = {"fontname": FONT, "fontcolor": INK, "color": INK}
    return graphviz.Digraph(
        graph_attr={
            "rankdir": direction,
            "bgcolor": "white",
            "pad": "0.15",
            "fontname": FONT,
            "fontsize": "10",
        }
        | attributes,
        node_attr=font | {"fontsize": "11", "style": "filled", "fillcolor": "white"},
        edge_attr=font | {"fontsize": "10", "arrowsize": "0.7"},
    )


def styled(lines: str | list[str], colour: str | None = None, size: int | None = None) -> str:
    """Lines of a user's text for an HTML-like label, in which even a backslash has a meaning."""
    rows = [row for line in ([lines] if isinstance(lines, str) else lines) for row in line.splitlines()]
    body = "<BR/>".join(escape(row[:200]).replace("\\", "\\\\") or " " for row in rows) or " "
    options = (f' COLOR="{colour}"' if colour else "") + (f' POINT-SIZE="{size}"' if size else "")
    return f"<FONT{options}>{body}</FONT>"


def label(*parts: str) -> str:
    """An HTML-like label of `styled` parts, one under another."""
    return f"<{'<BR/>'.join(parts)}>"
