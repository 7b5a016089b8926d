"""How an arrangement of devices shows itself."""

from petrilab.protection.structures import Structure
from petrilab.view import markup
from petrilab.view.dispatch import drawing, html
from petrilab.view.drawings.blocks import draw_structure
from petrilab.view.drawings.drawing import Drawing


@drawing.register
def _blocks(structure: Structure, *, direction: str = "LR") -> Drawing:
    return draw_structure(structure, direction=direction)


@html.register
def _structure(structure: Structure) -> markup.Html:
    return html(draw_structure(structure))
