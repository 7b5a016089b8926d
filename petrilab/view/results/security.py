"""A security assessment: its outcomes, and its net and reachability tree coloured by operating state."""

from typing import Any

from petrilab.net.compiled.net import CompiledNet
from petrilab.protection.security import OPERATING_STATES, SecurityAssessment
from petrilab.view import markup
from petrilab.view.dispatch import drawing, html
from petrilab.view.drawings.drawing import Drawing
from petrilab.view.drawings.graphs import Look, Step, draw_states
from petrilab.view.drawings.layout.diagram import Note
from petrilab.view.drawings.nets import draw_net
from petrilab.view.drawings.scene import INK, WHITE, Pen

COLOURS = dict(zip(OPERATING_STATES, ("#bfe6c8", "#fdf0a6", "#fcc98c", "#f29b94", "#c5dcf7"), strict=True))
_KEY = [Note(state, colour) for state, colour in COLOURS.items()]
_TREE_NODES = 2000


def _tree(result: SecurityAssessment, **options: Any) -> Drawing:
    """A marking that has been seen before is a leaf."""
    compiled = CompiledNet(result.net)
    vectors, seen = [compiled.initial], set()
    children: list[list[Step]] = []
    for vector in vectors:
        fresh = vector.tobytes() not in seen and len(vectors) < _TREE_NODES
        seen.add(vector.tobytes())
        successors = compiled.successors(vector) if fresh else {}
        children.append(
            [
                Step(compiled.transitions[fired], len(vectors) + index)
                for index, fired in enumerate(successors)
            ]
        )
        vectors += successors.values()
    order = ("normal", "restorative", *OPERATING_STATES[1:4])

    def look(node: int) -> Look:
        marking = compiled.marking(vectors[node])
        state = max(
            (result.operating_states[place] for place in marking if place in result.operating_states),
            key=order.index,
            default="",
        )
        repeated = not children[node] and compiled.successors(vectors[node])
        return Look(marking, pen=Pen(INK, COLOURS.get(state, WHITE), dashed=bool(repeated)))

    return draw_states(
        f"the reachability tree of {result.net.name!r}",
        len(vectors),
        look,
        children.__getitem__,
        direction=options.pop("direction", "LR"),
        notes=[*_KEY, Note("A dashed marking has been seen before.")],
        **options,
    )


@drawing.register
def _coloured(result: SecurityAssessment, *, tree: bool = False, **options: Any) -> Drawing:
    colours = {place: COLOURS[state] for place, state in result.operating_states.items()}
    return _tree(result, **options) if tree else draw_net(result.net, colours=colours, notes=_KEY, **options)


@html.register
def _assessment(result: SecurityAssessment) -> markup.Html:
    title = markup.heading(
        f"Security of {result.net.name}", f"secure {result.secure:.6g}, non-secure {result.non_secure:.6g}"
    )
    return markup.join(title, markup.table(["worst state reached", "probability"], result.outcomes.items()))
