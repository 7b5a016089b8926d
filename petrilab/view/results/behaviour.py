"""How nets and state spaces show themselves."""

from collections.abc import Mapping
from typing import Any, NoReturn

from petrilab.behaviour.explicit.space import StateSpace
from petrilab.behaviour.statespace import folded_verdicts
from petrilab.behaviour.symbolic.space import SymbolicSpace
from petrilab.behaviour.verdict import Verdict
from petrilab.net.net import Net
from petrilab.view import markup
from petrilab.view.dispatch import drawing, html
from petrilab.view.drawings.graphs import draw_state_space
from petrilab.view.drawings.nets import draw_net

drawing.register(Net, draw_net)
drawing.register(StateSpace, draw_state_space)


def verdict_table(verdicts: Mapping[str, Verdict]) -> markup.Html:
    """Questions, their answers and the reasons."""
    rows = [
        (name.replace("_", " "), markup.badge(item.answer, item.holds), item.reason)
        for name, item in verdicts.items()
    ]
    return markup.table(["property", "holds", "because"], rows)


@html.register
def _net(net: Net) -> markup.Html:
    values = (
        name if value is None else f"{name} = {markup.figure(value)}"
        for name, value in net.parameters.items()
    )
    facts = [", ".join(values), f"time in {net.time_unit}" if net.time_unit else ""]
    return markup.join(html(draw_net(net)), markup.heading(net.name, "; ".join(filter(None, facts))))


def _verdicts_on(space: StateSpace) -> tuple[markup.Html, markup.Html]:
    title = markup.heading(f"{space.method.capitalize()} of {space.net.name}", space._size)
    return title, verdict_table(space.verdicts() | folded_verdicts(space))


@html.register
def _state_space(space: StateSpace) -> markup.Html:
    return markup.join(*_verdicts_on(space), html(drawing(space)))


@html.register
def _symbolic_space(space: SymbolicSpace) -> markup.Html:
    return markup.join(*_verdicts_on(space))


@drawing.register
def _no_drawing(space: SymbolicSpace, **options: Any) -> NoReturn:
    space._refuse("draw")
