"""A security assessment: its outcomes, and its net and reachability tree coloured by operating state."""

from dataclasses import replace
from typing import Any

from petrilab.net.compiled.net import CompiledNet
from petrilab.protection.security import OPERATING_STATES, SecurityAssessment
from petrilab.view import markup
from petrilab.view.dispatch import drawing, html
from petrilab.view.drawings.drawing import Drawing, styled
from petrilab.view.drawings.graphs import Look, draw_states
from petrilab.view.drawings.nets import draw_net

COLOURS = dict(zip(OPERATING_STATES, ("#bfe6c8", "#fdf0a6", "#fcc98c", "#f29b94", "#c5dcf7"), strict=True))
_TREE_NODES = 2000


def _tree(result: SecurityAssessment, **options: Any) -> Drawing:
    """A marking that has been seen before is a leaf."""
    compiled = CompiledNet(result.net)
    vectors, seen = [compiled.initial], set()
    children: list[list[tuple[str, int, dict[str, str]]]] = []
    for vector in vectors:
        fresh = vector.tobytes() not in seen and len(vectors) < _TREE_NODES
        seen.add(vector.tobytes())
        successors = compiled.successors(vector) if fresh else {}
        children.append(
            [
                (compiled.transitions[fired], len(vectors) + index, {})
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
        return Look(
            marking,
            "",
            {"fillcolor": COLOURS.get(state, "white")}
            | ({"style": "filled,rounded,dashed"} if repeated else {}),
        )

    return draw_states(
        f"the reachability tree of {result.net.name!r}",
        len(vectors),
        look,
        children.__getitem__,
        direction=options.pop("direction", "LR"),
        **options,
    )


@drawing.register
def _coloured(result: SecurityAssessment, *, tree: bool = False, **options: Any) -> Drawing:
    colours = {place: COLOURS[state] for place, state in result.operating_states.items()}
    picture = _tree(result, **options) if tree else draw_net(result.net, colours=colours, **options)
    cells = "".join(f'<TD BGCOLOR="{colour}">{styled(state)}</TD>' for state, colour in COLOURS.items())
    cells += f"<TD>{styled('dashed: seen before')}</TD>" * tree
    legend = f'\tlabel=<<TABLE BORDER="0" CELLSPACING="4" CELLPADDING="3"><TR>{cells}</TR></TABLE>>\n}}\n'
    return replace(picture, dot=picture.dot.rstrip().removesuffix("}") + legend)


@html.register
def _assessment(result: SecurityAssessment) -> markup.Html:
    title = markup.heading(
        f"Security of {result.net.name}", f"secure {result.secure:.6g}, non-secure {result.non_secure:.6g}"
    )
    return markup.join(title, markup.table(["worst state reached", "probability"], result.outcomes.items()))
