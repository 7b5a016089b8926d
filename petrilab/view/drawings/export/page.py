"""A scene in a notebook or a report: an image that shrinks only while its text can be read, and then pans."""

import base64
import math
import re
from functools import cache
from importlib.resources import files

from petrilab.view import markup
from petrilab.view.drawings.scene import LEAST_TEXT, Scene, Text, around

# A picture beyond this size gets a window of its own, in which it pans and zooms.
_PAGE_WIDTH, _PAGE_HEIGHT = 760, 800
_MOST_TOOLTIPS = 200


def picture(scene: Scene, svg: str, description: str) -> markup.Html:
    """The HTML. An image shows even in a notebook that is not trusted, where it then only scrolls."""
    size = scene.bounds.size + (2 + 2j)
    sizes = [shape.size for group in scene.groups for shape in group.shapes if isinstance(shape, Text)]
    least = math.ceil(size.real * LEAST_TEXT / min(sizes, default=2 * LEAST_TEXT))
    window, script = "overflow:auto", ""
    if least > _PAGE_WIDTH or size.imag > _PAGE_HEIGHT:
        window += f";max-height:{_PAGE_HEIGHT}px"
        script = f' onload="{markup.text(_script())}"'
        # Zoomed out to an overview, the picture leaves its text away instead of making it too small.
        rule = "#overview:target text { display: none }"
        svg = svg.replace("<svg ", '<svg id="overview" ', 1).replace("</svg>", f"<style>{rule}</style></svg>")
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    style = "display:block;width:100%;margin:0"
    image = f'<img alt="{markup.text(description)}" style="{style}"{script} src="{source}">'
    style = f"position:relative;width:{int(size.real)}px;max-width:100%;min-width:{least}px"
    sheet = f'<div style="{style}">{image}{_tooltips(scene)}</div>'
    return markup.Html(f'<div><div style="{window}">{sheet}</div></div>')


def _tooltips(scene: Scene) -> str:
    """An image shows no tooltips of its own, so a clear patch lies over each node that has one."""
    whole = scene.bounds
    patches = []
    for group in scene.groups:
        if group.tooltip and group.kind != "edge":
            part = around(corner for shape in group.shapes for corner in shape.bounds)
            corner = part.low - whole.low
            shares = {
                "left": corner.real / whole.size.real,
                "top": corner.imag / whole.size.imag,
                "width": part.size.real / whole.size.real,
                "height": part.size.imag / whole.size.imag,
            }
            style = ";".join(f"{name}:{100 * share:.1f}%" for name, share in shares.items())
            patches.append(
                f'<span title="{markup.text(group.tooltip)}" style="position:absolute;{style}"></span>'
            )
    return "".join(patches[:_MOST_TOOLTIPS])


@cache
def _script() -> str:
    source = files("petrilab.view.drawings.export").joinpath("zoom.js").read_text(encoding="utf-8")
    return " ".join(re.sub(r"/\*.*?\*/", "", source, flags=re.DOTALL).split()) + " addZoom(this);"
