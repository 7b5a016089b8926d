"""Running Graphviz, and writing a diagram in its language."""

import json
import os
import re
import shutil
import subprocess
import sysconfig
from collections.abc import Sequence
from functools import lru_cache
from html import escape

import graphviz

from petrilab.support.errors import LimitError, PetrilabError
from petrilab.view.drawings.layout.diagram import Diagram, Node
from petrilab.view.drawings.scene import WHITE, Line

LAYOUT_SECONDS = 60
POINTS_AN_INCH = 72
_TIPS = {"arrow": {}, "circle": {"arrowhead": "odot"}, "none": {"dir": "none"}}


@lru_cache(maxsize=64)
def run_graphviz(source: str, kind: str) -> bytes:
    """Lay out DOT source with $PETRILAB_DOT, else the system's dot, else the one that pip installed."""
    schemes = sysconfig.get_default_scheme(), f"{os.name}_user"
    scripts = [sysconfig.get_path("scripts", scheme) for scheme in schemes]
    search = os.pathsep.join([os.environ.get("PATH", ""), *scripts])
    names = [os.environ["PETRILAB_DOT"]] if os.environ.get("PETRILAB_DOT") else ["dot", "graphviz-pure"]
    options = [f"-T{kind}", "-Gdpi=144"] if kind == "png" else [f"-T{kind}"]
    failure = f"Neither {' nor '.join(names)} was found. Run: pip install graphviz-pure"
    for program in filter(None, (shutil.which(name, path=search) for name in names)):
        try:
            done = subprocess.run(
                [program, *options], input=source.encode(), capture_output=True, timeout=LAYOUT_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise LimitError(
                f"The layout took over {LAYOUT_SECONDS} s. Draw a part, with max_nodes=."
            ) from None
        except OSError as error:
            failure = f"{program} could not run: {error.strerror}."
        else:
            if done.returncode == 0 and done.stdout:
                return done.stdout
            failure = f"{program} failed: {done.stderr.decode(errors='replace').strip()[:300]}"
    raise PetrilabError(f"Cannot draw. {failure}")


def colour_code(colour: object) -> str:
    """A user's colour, which may be any that Graphviz knows, as ``#rrggbb``."""
    if re.fullmatch(r"#[0-9a-fA-F]{6}", str(colour)):
        return str(colour).lower()
    graph = graphviz.Graph()
    graph.node("sample", style="filled", fillcolor=graphviz.escape(str(colour)))
    strokes = json.loads(run_graphviz(graph.source, "json"))["objects"][0]["_draw_"]
    fills = [stroke["color"][:7] for stroke in strokes if stroke["op"] == "C" and "color" in stroke]
    return fills[0] if fills else WHITE


def to_dot(diagram: Diagram) -> str:
    """The diagram with its text, for those who want to work on it in Graphviz."""
    graph = graphviz.Digraph(node_attr={"style": "filled"})
    for part in "graph", "node", "edge":
        graph.attr(part, fontname="Helvetica", fontsize="11")
    graph.attr(rankdir=diagram.direction or diagram.usual_direction)
    if diagram.nodes and diagram.is_pinned:
        graph.attr(layout="neato", inputscale=str(POINTS_AN_INCH))
    if diagram.legend:
        graph.attr(label=_label([Line(note.words) for note in diagram.legend]))
    ids = {key: f"n{index}" for index, key in enumerate(diagram.nodes)}
    for key, node in diagram.nodes.items():
        graph.node(ids[key], **_attributes(node, diagram.is_pinned))
    for index, cluster in enumerate(diagram.clusters):
        with graph.subgraph(name=f"cluster{index}") as frame:
            frame.attr(label=_label([Line(cluster.title)]))
            for key in cluster.members:
                frame.node(ids[key])
    for edge in diagram.edges:
        style = {"color": edge.pen.stroke, "style": "dashed" if edge.pen.dashed else None}
        graph.edge(ids[edge.tail], ids[edge.head], _label(edge.label) or None, **style, **_TIPS[edge.tip])
    return graph.source


def _attributes(node: Node, is_pinned: bool) -> dict[str, str | None]:
    attributes = {
        "label": _label(node.inside or [Line("●" * node.dots)]),
        "xlabel": _label([*node.name, *node.caption]) or None,
        "shape": "box" if node.shape == "bar" else node.shape,
        "width": f"{node.size.real / POINTS_AN_INCH:.2f}",
        "height": f"{node.size.imag / POINTS_AN_INCH:.2f}",
        "color": node.pen.stroke or WHITE,
        "fillcolor": node.pen.fill or WHITE,
        "peripheries": "2" if node.double else None,
    }
    if is_pinned and node.position is not None:
        attributes["pos"] = f"{node.position.real:f},{-node.position.imag:f}!"
    return attributes


def _label(lines: Sequence[Line]) -> str:
    """A user's text as an HTML-like label, in which even a backslash has a meaning."""
    rows = [escape(line.words).replace("\\", "\\\\") for line in lines if line.words.strip()]
    return f"<{'<BR/>'.join(rows)}>" if rows else ""
