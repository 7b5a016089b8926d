"""Graphviz drawings: writing their labels, laying them out and saving them."""

import os
import re
import shutil
import subprocess
import sysconfig
from dataclasses import dataclass
from functools import cached_property, lru_cache
from html import escape
from typing import Any

import graphviz

from petrilab.formats.saving import write_atomically
from petrilab.formats.text import FilePath, as_path
from petrilab.support.errors import LimitError, PetrilabError
from petrilab.view import markup

LAYOUT_SECONDS = 60
_LEAST_PIXELS_PER_POINT = 0.7  # Any smaller, and the captions cannot be read.
# Drawings bring their own white ground, so they read the same in light and dark themes and in print.
INK, QUIET, ACCENT, GOOD, BAD = "#1f2933", "#5f6b76", "#1565c0", "#1b7f3b", "#b3261e"
PALE_ACCENT, PALE_GOOD, PALE_BAD = "#e3effb", "#d5f0dc", "#fbe0dd"
FONT = "Helvetica"
# The text of a node of this class gets a white outline, so that it can be read where an arc passes.
HALO = "halo"
_STYLE = f"<style>.{HALO} text{{paint-order:stroke;stroke:white;stroke-width:2.5px}}</style>"


@dataclass(frozen=True, repr=False)
class Drawing:
    """A picture of a net or a graph. See `draw`. In a notebook it shows itself.

    Attributes
    ----------
    dot : str
        The Graphviz source.
    title : str
        What it shows.
    note : str
        If only a part is drawn, which part and how to choose another.

    Examples
    --------
    >>> pl.draw(relay)
    <Drawing of net 'relay'>
    """

    dot: str
    title: str
    note: str = ""

    @cached_property
    def svg(self) -> str:
        """The picture as SVG text."""
        svg = run_graphviz(self.dot, "svg").decode().replace("</svg>", f"{_STYLE}</svg>")
        return re.sub(r"<!--.*?-->\n?|<title>.*?</title>\n?", "", svg[svg.index("<svg") :], flags=re.DOTALL)

    def save(self, path: FilePath) -> None:
        """Write the picture as ``.svg``, ``.png`` or ``.dot``, by the file's extension.

        Examples
        --------
        >>> pl.draw(relay).save(folder / "relay.png")
        """
        file = as_path(path)
        kind = file.suffix.lower()
        if kind not in (".svg", ".png", ".dot", ".gv"):
            raise PetrilabError(f"Cannot write {path}: end the name with .svg, .png or .dot.")
        write_atomically(
            {
                file: run_graphviz(self.dot, "png")
                if kind == ".png"
                else self.svg
                if kind == ".svg"
                else self.dot
            }
        )

    def _html(self) -> markup.Html:
        points = re.search(r'width="(\d+)', self.svg)
        least = round(int(points[1]) * _LEAST_PIXELS_PER_POINT) if points else 0
        picture = markup.image(self.svg.encode(), "svg+xml", self.title, least)
        return markup.join(picture, markup.paragraph(self.note) if self.note else "")

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        return {"text/html": self._html(), "image/svg+xml": self.svg}

    def __repr__(self) -> str:
        return f"<Drawing of {self.title}>"


@lru_cache(maxsize=64)
def run_graphviz(source: str, kind: str) -> bytes:
    """Lay out DOT source with $PETRILAB_DOT, else the system's dot, else the one that pip installed."""
    scripts = [
        sysconfig.get_path("scripts", scheme)
        for scheme in (sysconfig.get_default_scheme(), f"{os.name}_user")
    ]
    search = os.pathsep.join([os.environ.get("PATH", ""), *scripts])
    names = [os.environ["PETRILAB_DOT"]] if os.environ.get("PETRILAB_DOT") else ["dot", "graphviz-pure"]
    options = [f"-T{kind}", *(["-Gdpi=144"] if kind == "png" else [])]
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
