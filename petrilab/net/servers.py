"""Where the number of servers matters: transitions in front of which several tokens may wait."""

from fractions import Fraction

from petrilab.net.access import scope_of
from petrilab.net.elements import Transition
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import Expression
from petrilab.net.expressions.parser import Tree
from petrilab.net.net import Net
from petrilab.net.scope import Scope


def queueing_transitions(net: Net) -> set[str]:
    """The timed transitions with one server whose input places may all hold several tokens.

    It goes by the net's structure, so it is quick, and it can miss tokens that meet from different places.
    A rate that reads its own input place already counts the tokens, and is left out.
    """
    crowded = _crowded_places(net)
    found = set()
    for transition in net.transitions.values():
        inputs = {arc.place for arc in transition.arcs_of("input")}
        if inputs and inputs <= crowded and has_one_plain_server(transition):
            found.add(transition.name)
    return found


def has_one_plain_server(transition: Transition) -> bool:
    """Whether a transition takes time, and works at the same pace on any number of tokens."""
    if transition.rate is None and transition.delay is None:
        return False
    inputs = list(transition.arcs_of("input"))
    counts_tokens = transition.rate is not None and any(arc.place in transition.rate.names for arc in inputs)
    takes_them_all = any(arc.place in arc.weight.names for arc in inputs)
    return str(transition.servers) == "1" and not counts_tokens and not takes_them_all


def _with_tokens(scope: Scope, part: Expression, place: str, tokens: int) -> Tree:
    return fold(scope.fold(part), {place: tokens})


def _needs_empty(scope: Scope, transition: Transition, place: str) -> bool:
    """Whether a guard stops the transition as soon as the place has a token."""
    guard = transition.guard
    return guard is not None and place in guard.names and _with_tokens(scope, guard, place, 1) == 0


def _gives_several(scope: Scope, weight: Expression, place: str) -> bool:
    """Whether an output whose weight reads its own place may do more than top it up to one token."""
    return _with_tokens(scope, weight, place, 0) not in (0, 1) or _with_tokens(scope, weight, place, 1) != 0


def _crowded_places(net: Net) -> set[str]:
    scope = scope_of(net)

    def exceeds_one(count: Expression | None) -> bool:
        value = None if count is None else scope.fold(count)
        return not isinstance(value, Fraction) or value > 1

    roomy = {name for name, place in net.places.items() if exceeds_one(place.capacity)}
    crowded = {name for name in roomy if exceeds_one(net.places[name].tokens)}
    while True:
        before = len(crowded)
        for transition in net.transitions.values():
            repeats = all(arc.place in crowded for arc in transition.arcs_of("input"))
            stopped_by = {arc.place for arc in transition.arcs_of("inhibitor") if not exceeds_one(arc.weight)}
            for arc in transition.arcs_of("output"):
                if arc.place not in roomy:
                    continue
                if arc.place in arc.weight.names:
                    fills = _gives_several(scope, arc.weight, arc.place)
                else:
                    stops = arc.place in stopped_by or _needs_empty(scope, transition, arc.place)
                    fills = (repeats and not stops) or exceeds_one(arc.weight)
                if fills:
                    crowded.add(arc.place)
        if len(crowded) == before:
            return crowded
