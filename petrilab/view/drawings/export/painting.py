"""A scene as PDF or PNG, painted by Matplotlib."""

import io
from typing import Any

import matplotlib
from matplotlib import font_manager, patches
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.textpath import TextToPath

from petrilab.view.drawings.scene import Box, Circle, Curve, Polygon, Scene, Text, text_width

_PIXELS_AN_INCH = 96
_POINTS_A_PIXEL = 72 / _PIXELS_AN_INCH
_MOST_PNG_PIXELS = 50e6
# The room for text is measured in Helvetica. These have its widths; the last comes with Matplotlib.
_FONTS = "Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"
_LEAST_SHRINKING = 0.8


def paint(scene: Scene, kind: str) -> bytes:
    """The bytes of a ``pdf`` or ``png`` file."""
    bounds = scene.bounds
    inches = bounds.size / _PIXELS_AN_INCH
    figure = Figure(figsize=(inches.real, inches.imag), facecolor="white")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(bounds.low.real, bounds.high.real), ylim=(bounds.high.imag, bounds.low.imag))
    axes.set_axis_off()
    shapes = [shape for group in scene.groups for shape in group.shapes]
    installed = {font.name for font in font_manager.fontManager.ttflist}
    family = [name for name in _FONTS if name in installed]
    scale = _POINTS_A_PIXEL * _shrinking([shape for shape in shapes if isinstance(shape, Text)], family)
    for shape in shapes:
        if isinstance(shape, Text):
            style: dict[str, Any] = {"size": shape.size * scale, "color": shape.colour, "family": family}
            middle = shape.bounds.centre.real
            axes.text(
                middle, shape.at.imag, shape.words, ha="center", parse_math=False, usetex=False, **style
            )
        else:
            axes.add_artist(_patch(shape))
    dots = min(2 * _PIXELS_AN_INCH, (_MOST_PNG_PIXELS / (inches.real * inches.imag)) ** 0.5)
    undated: dict[str, Any] = {"CreationDate": None} if kind == "pdf" else {"Software": None}
    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "savefig.bbox": "standard"}):  # Journals refuse Type 3.
        figure.savefig(buffer, format=kind, dpi=dots, metadata=undated)
    return buffer.getvalue()


def _shrinking(texts: list[Text], family: list[str]) -> float:
    """One factor for all text, so that in a wider font the longest line still fits its room."""
    if not texts:
        return 1.0
    longest = max(texts, key=lambda text: text.bounds.size.real)
    font = font_manager.FontProperties(family=family, size=longest.size)
    width = TextToPath().get_text_width_height_descent(longest.words, font, ismath=False)[0]
    return max(_LEAST_SHRINKING, min(1.0, text_width(longest.words, longest.size) / max(width, 1)))


def _patch(shape: Curve | Polygon | Circle | Box) -> patches.Patch:
    pen = shape.pen
    style: dict[str, Any] = {"edgecolor": pen.stroke or "none", "facecolor": pen.fill or "none"}
    style |= {"linewidth": pen.width * _POINTS_A_PIXEL, "linestyle": (0, (4, 2.5)) if pen.dashed else "-"}
    if isinstance(shape, Circle):
        return patches.Circle((shape.centre.real, shape.centre.imag), shape.radius, **style)
    if isinstance(shape, Box):
        corner, size = shape.bounds.low, shape.bounds.size
        outline = f"round,pad=0,rounding_size={shape.rounding}" if shape.rounding else "square,pad=0"
        return patches.FancyBboxPatch((corner.real, corner.imag), size.real, size.imag, outline, **style)
    points = [(point.real, point.imag) for point in shape.points]
    if isinstance(shape, Polygon):
        return patches.Polygon(points, closed=shape.closed, **style)
    return patches.PathPatch(Path(points, [Path.MOVETO] + [Path.CURVE4] * (len(points) - 1)), **style)
