"""A scene as SVG."""

from html import escape

from petrilab.view.drawings.scene import Circle, Curve, Group, Pen, Polygon, Scene, Shape, Text, text_width

FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"


def to_svg(scene: Scene) -> str:
    """The whole picture, on a white ground."""
    bounds = scene.bounds
    left, top = int(bounds.low.real // 1), int(bounds.low.imag // 1)
    width, height = int(bounds.size.real) + 2, int(bounds.size.imag) + 2
    size = f'width="{width}" height="{height}"'
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="{left} {top} {width} {height}" '
            f'font-family="{FONT}">',
            f'<rect x="{left}" y="{top}" {size} fill="#ffffff"/>',
            *map(group_svg, scene.groups),
            "</svg>\n",
        ]
    )


def group_svg(group: Group) -> str:
    """One group, with its tooltip."""
    title = f"<title>{escape(group.tooltip)}</title>" if group.tooltip else ""
    return f'<g class="{group.kind}">{title}{"".join(map(_shape, group.shapes))}</g>'


def _shape(shape: Shape) -> str:
    if isinstance(shape, Text):
        return (
            f'<text x="{shape.at.real:.1f}" y="{shape.at.imag:.1f}" font-size="{shape.size:g}" '
            f'fill="{shape.colour}" textLength="{text_width(shape.words, shape.size):.1f}" '
            f'lengthAdjust="spacingAndGlyphs">{escape(shape.words)}</text>'
        )
    paint = _paint(shape.pen)
    if isinstance(shape, Curve):
        first, *others = map(_point, shape.points)
        return f'<path d="M{first}C{" ".join(others)}" {paint}/>'
    if isinstance(shape, Polygon):
        points = " ".join(map(_point, shape.points))
        return f'<polygon points="{points}" {paint}/>' if shape.closed else f'<path d="M{points}" {paint}/>'
    if isinstance(shape, Circle):
        centre = shape.centre
        return f'<circle cx="{centre.real:.1f}" cy="{centre.imag:.1f}" r="{shape.radius:g}" {paint}/>'
    corner, size = shape.bounds.low, shape.bounds.size
    return (
        f'<rect x="{corner.real:.1f}" y="{corner.imag:.1f}" width="{size.real:.1f}" height="{size.imag:.1f}" '
        f'rx="{shape.rounding:g}" {paint}/>'
    )


def _point(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"


def _paint(pen: Pen) -> str:
    paint = f'fill="{pen.fill or "none"}"'
    if pen.stroke:
        paint += f' stroke="{pen.stroke}" stroke-width="{pen.width:g}"'
    if pen.dashed:
        paint += ' stroke-dasharray="5 3"'
    return paint
