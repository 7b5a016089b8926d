"""How fast a transition fires in a marking: its rate times its busy servers, or its weight."""

from fractions import Fraction

from petrilab.net.elements import Transition
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import Expression
from petrilab.net.expressions.parser import Operation, Tree
from petrilab.net.scope import Scope
from petrilab.support.errors import PetrilabError, blaming

_ONE = Fraction(1)


def busy_servers(scope: Scope, transition: Transition) -> Tree:
    """How many sets of input tokens an enabled transition works on. Without inputs that is one."""
    with blaming(f"Transition {transition.name!r}"):
        limits: list[Tree] = [] if transition.servers is None else [scope.bind(transition.servers, "count")]
        if limits and limits[0] in (0, 1):
            return limits[0]
        weights = {arc.place: scope.bind(arc.weight, "count") for arc in transition.arcs_of("input")}
    # An arc whose weight is zero in some marking sets no limit there.
    unlimited = Fraction(10**300)
    sets = [
        Operation("if", (weight, Operation("//", (place, weight)), unlimited))
        for place, weight in weights.items()
    ]
    if not sets:
        return _ONE
    any_input = Operation("+", (Fraction(0), *weights.values()))
    return fold(Operation("if", (any_input, Operation("min", (unlimited, *limits, *sets)), _ONE)), {})


def speed(scope: Scope, transition: Transition, symbolic: bool = False) -> Tree:
    """The weight of an immediate transition, or the total rate of an exponential one.

    For a fixed delay it is the rate with the same mean. With `symbolic`, parameters need no values.
    """
    if isinstance(transition.delay, Expression):
        with blaming(f"Transition {transition.name!r}, delay"):
            if not (delay := scope.constant(transition.delay)):
                raise PetrilabError("it is zero. Make the transition immediate, with weight=.")
        return 1 / delay
    field = "weight" if transition.kind == "immediate" else "rate"
    with blaming(f"Transition {transition.name!r}, {field}"):
        single = (scope.fold if symbolic else scope.bind)(getattr(transition, field), "non-negative")
    busy = busy_servers(scope, transition)
    return single if busy == 1 else fold(Operation("*", (single, busy)), {})
