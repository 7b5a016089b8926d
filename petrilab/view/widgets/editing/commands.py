"""What each of the editor's actions does to a net. A refusal is the library's own error."""

import math
from collections.abc import Container
from itertools import count
from typing import Any

from petrilab.net.access import find_transition, scope_of
from petrilab.net.elements import ARC_KINDS, Position
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError
from petrilab.view.drawings.layout.compose import WIDEST
from petrilab.view.drawings.nets import PIXELS_A_POINT, arc_key, node_key

# Nodes snap to a grid of this many points, and stay within this many of the origin.
GRID = 8
_FARTHEST = WIDEST / 4
_LEAST_APART = 2.5 * GRID  # Any nearer, one node would hide another's tokens.


def snapped(x: float, y: float) -> Position:
    """A point of the canvas as a position in the net."""
    across, down = (min(max(value / PIXELS_A_POINT, -_FARTHEST), _FARTHEST) for value in (x, y))
    return float(GRID * round(across / GRID)), float(GRID * round(down / GRID))


def exists(net: Net, key: str) -> bool:
    """Whether a key stands for a node, an arc or a parameter of the net."""
    kind, _, name = key.partition(":")
    if kind == "arc":
        arc_kind, place, transition = name.split("\t")
        return transition in net.transitions and place in arc_weights(net, arc_kind, transition)
    known: dict[str, Container[str]] = {
        "place": net.places,
        "transition": net.transitions,
        "parameter": net.parameters,
    }
    return name in known.get(kind, ())


def add(net: Net, kind: str, position: Position) -> str:
    """Add a place or an untimed transition under a name that is free, and return its key."""
    _require_room(net, position)
    name = _free_name(kind[0], {*scope_of(net).names, *net.transitions})
    if kind == "place":
        net.place(name, position=position)
    else:
        net.transition(name, position=position)
    return node_key(kind, name)


def move(net: Net, key: str, position: Position) -> None:
    """Give a node another position."""
    kind, _, name = key.partition(":")
    _require_room(net, position, key)
    net.change(name, kind=kind, position=position)


def connect(net: Net, tail: str, head: str) -> str:
    """Add an arc from one node to another, or 1 to its weight, and return its key."""
    (tail_kind, _, tail_name), (head_kind, _, head_name) = tail.partition(":"), head.partition(":")
    if tail_kind == head_kind:
        raise PetrilabError(f"An arc joins a place and a transition, but these are both {tail_kind}s.")
    if tail_kind == "place":
        net.connect(head_name, inputs=tail_name)
        return arc_key("input", tail_name, head_name)
    net.connect(tail_name, outputs=head_name)
    return arc_key("output", head_name, tail_name)


def delete(net: Net, key: str) -> None:
    """Remove a node, an arc or a parameter."""
    kind, _, name = key.partition(":")
    if kind == "arc":
        set_arc(net, *name.split("\t"), weight=None)
    else:
        net.remove(name, kind=kind)


def arc_weights(net: Net, kind: str, transition: str) -> dict[str, Any]:
    """The weights of a transition's arcs of one kind, by place."""
    return {arc.place: arc.weight for arc in find_transition(net, transition).arcs if arc.kind == kind}


def set_arc(net: Net, kind: str, place: str, transition: str, *, weight: Any) -> None:
    """Give an arc a weight, or with None remove it."""
    weights = arc_weights(net, kind, transition) | {place: weight}
    if weight is None:
        del weights[place]
    net.change(transition, kind="transition", **{f"{kind}s": weights})


def change_arc_kind(net: Net, kind: str, place: str, transition: str, new_kind: str) -> str:
    """Turn an arc into another kind, and return its new key."""
    assert new_kind in ARC_KINDS
    if place in arc_weights(net, new_kind, transition):
        raise PetrilabError(f"{transition!r} already has an arc of the kind {new_kind} with {place!r}.")
    weight = arc_weights(net, kind, transition)[place]
    set_arc(net, kind, place, transition, weight=None)
    set_arc(net, new_kind, place, transition, weight=weight)
    return arc_key(new_kind, place, transition)


def _free_name(letter: str, taken: Container[str]) -> str:
    return next(name for number in count(1) if (name := f"{letter}{number}") not in taken)


def _require_room(net: Net, position: Position, own_key: str = "") -> None:
    for kind, nodes in ("place", net.places), ("transition", net.transitions):
        for name, node in nodes.items():
            is_near = node.position is not None and math.dist(node.position, position) < _LEAST_APART
            if is_near and node_key(kind, name) != own_key:
                raise PetrilabError(f"{name!r} already stands there.")
