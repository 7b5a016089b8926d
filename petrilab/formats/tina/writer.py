"""Writing TINA's ``.net`` files."""

import re
from fractions import Fraction
from itertools import pairwise

from petrilab.formats.limits import Losses, capacity_arcs
from petrilab.formats.tina.reader import KEYWORDS
from petrilab.net.access import scope_of
from petrilab.net.declarations import merge_arcs
from petrilab.net.elements import Place, Transition
from petrilab.net.expressions.expression import Value, expression
from petrilab.net.net import Net

_SIGNS = {"input": "*", "output": "*", "read": "?", "inhibitor": "?-"}


def write_tina(net: Net) -> str:
    """The text of a ``.net`` file."""
    losses = Losses("TINA's .net", net)
    if net.parameters:
        losses.note("parameters are replaced by their values")
    if any(node.position for group in (net.places, net.transitions) for node in group.values()):
        losses.note("positions are left out")

    def whole(value: Value, what: str, name: str) -> int:
        number = scope_of(net).fold(expression(value))
        if isinstance(number, Fraction) and number.denominator == 1:
            return int(number)
        losses.refuse(what, name)
        return 1

    lines = [f"net {_name(net.name)}"]
    for name, place in net.places.items():
        tokens = whole(place.tokens, "symbolic markings", name)
        lines.append(f"pl {_heading(place)}" + (f" ({tokens})" if tokens else ""))
    for name, transition in net.transitions.items():
        if transition.kind not in ("interval", "untimed"):
            losses.refuse("rates, weights and delays", name)
        if transition.guard is not None:
            losses.refuse("guards", name)
        words = [f"tr {_heading(transition)}"]
        if interval := transition.interval:
            what = "times that are not whole numbers, so choose a smaller unit"
            latest = "w" if interval.latest is None else whole(interval.latest, what, name)
            opening, closing = "]" if interval.open_earliest else "[", "[" if interval.open_latest else "]"
            words.append(f"{opening}{whole(interval.earliest, what, name)},{latest}{closing}")
        sides: tuple[list[str], list[str]] = [], []
        for arc in merge_arcs([*transition.arcs, *capacity_arcs(net, transition, losses)]):
            weight = whole(arc.weight, "symbolic or marking-dependent arc weights", name)
            suffix = f"{_SIGNS[arc.kind]}{weight}"
            if weight:
                sides[arc.kind == "output"].append(_name(arc.place) + ("" if suffix == "*1" else suffix))
            elif arc.kind == "inhibitor":
                losses.refuse("inhibitor arcs of weight 0", name)
        lines.append(" ".join([*words, *sides[0], "->", *sides[1]]))
    lines += [
        f"pr {_name(name)} > {' '.join(map(_name, item.outranks))}"
        for name, item in net.transitions.items()
        if item.outranks
    ]
    levels: dict[int, list[str]] = {}
    for name, transition in sorted(net.transitions.items(), key=lambda item: item[1].priority):
        levels.setdefault(transition.priority, []).append(_name(name))
    ranks = [" ".join(names) for names in levels.values()]
    lines += [f"pr {higher} > {lower}" for lower, higher in pairwise(ranks)]
    losses.report()
    return "\n".join(lines) + "\n"


def _name(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z0-9_']+", text) and text not in KEYWORDS
    return text if plain else "{" + re.sub(r"([{}\\])", r"\\\1", text) + "}"


def _heading(node: Place | Transition) -> str:
    return _name(node.name) + (f" : {_name(node.label)}" if node.label else "")
