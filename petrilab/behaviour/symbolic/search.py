"""Finding the reachable markings, with a watch for unbounded nets."""

from functools import partial

import numpy as np

from petrilab.behaviour.explicit.explorer import explore
from petrilab.behaviour.explicit.graph import Graph
from petrilab.behaviour.explicit.packing import pack, plan_layout
from petrilab.behaviour.explicit.pumping import Pump, UnboundedError, find_pump, shortest_pump, suspect_in
from petrilab.behaviour.symbolic.actions import actions_of
from petrilab.behaviour.symbolic.conditions import Terms
from petrilab.behaviour.symbolic.diagram import Diagram
from petrilab.behaviour.symbolic.events import Events, TooManyCasesError
from petrilab.behaviour.symbolic.forest import Forest
from petrilab.behaviour.symbolic.orders import candidate_orders
from petrilab.behaviour.symbolic.racing import race
from petrilab.behaviour.symbolic.runs import Runs
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.elements import MAX_TOKENS
from petrilab.support.errors import LimitError

# With Python and its libraries, a process then stays under 2 GB.
MAX_MEMORY = 1_500_000_000
# The markings next to the start that are enumerated, for short witnesses. It takes some milliseconds.
NEAR_STATES = 10_000
# A place is suspected of being unbounded once it has this many times all the tokens seen near the start.
_SUSPICIOUS = 4
# How many points of a run are tried as the end of a loop that adds tokens, and how much of it is written out.
_PUMP_ENDS = 50
_PATH_ENTRIES = 10**7


def explore_near(compiled: CompiledNet) -> Graph:
    """The markings nearest the start. They show most unbounded nets to be so."""
    near = explore(compiled, NEAR_STATES, partial=True)
    if near.expanded < near.size and (pump := find_pump(near)):
        raise UnboundedError(compiled.net.name, shortest_pump(near, pump))
    return near


def saturate(near: Graph, max_bytes: int) -> tuple[Forest, int]:
    """A forest, and in it the set of reachable markings.

    Each place has a ceiling, up to which guards are tabulated. When one is passed, the run that did so may
    prove the net unbounded. If it does not, the search starts again with higher ceilings.
    """
    compiled = near.compiled
    actions = actions_of(compiled)
    orders = candidate_orders(compiled.places, actions)
    guarded = np.zeros(len(compiled.places), bool)
    guarded[[place for action in actions.values() for place in action.guarded]] = True
    reached, total = near.maxima()
    ceilings = np.where(guarded, np.maximum(reached, 1), min(_SUSPICIOUS * (total + 1), MAX_TOKENS))
    try:
        while True:
            forest, root = race(
                orders, partial(Events, compiled, actions, ceilings), compiled.initial, max_bytes
            )
            if (place := forest.overflow) is None:
                return forest, root
            if ceilings[place] == MAX_TOKENS:
                raise compiled.too_many_tokens(place)
            reached[place] = ceilings[place] + 1
            events = forest.events
            del forest
            if pump := _pump_behind(events, place, max_bytes):
                raise UnboundedError(compiled.net.name, pump)
            alike = guarded == guarded[place]
            factor = 2 if guarded[place] else _SUSPICIOUS**2  # A guard's table grows with its ceilings.
            ceilings[alike] = np.maximum(ceilings[alike], min(factor * int(ceilings[place]), MAX_TOKENS))
            orders.sort(key=lambda order: order != events.order)
    except MemoryError:
        raise LimitError(f"{out_of_memory(compiled, max_bytes)}{suspect_in(compiled, reached)}") from None
    except TooManyCasesError as error:
        raise LimitError(f"{error}{suspect_in(compiled, reached)}") from None


def out_of_memory(compiled: CompiledNet, max_bytes: int) -> LimitError:
    """The error for diagrams that outgrow their memory."""
    return LimitError(
        f"The decision diagrams of net {compiled.net.name!r} do not fit in the limit of "
        f"{max_bytes:,} bytes, or in the memory that is free. Raise the limit with max_memory= (or "
        "--max-memory), or make the model smaller."
    )


def _pump_behind(events: Events, place: int, max_bytes: int) -> Pump | None:
    """A loop that adds tokens for ever, on the run that takes a place past its ceiling."""
    runs, compiled = Runs(events, max_bytes), events.compiled
    terms = Terms(events.levels)
    past = terms.between(compiled.places[place], int(events.ceilings[place]) + 1, np.inf)
    found = Diagram(runs.forest, runs.root).find(terms, past)
    assert found is not None
    try:
        run = runs.to(found[1])[: _PATH_ENTRIES // len(compiled.places)]
    except LimitError:
        return None
    path = _path(events, run)
    ends = np.unique(np.linspace(1, len(run), _PUMP_ENDS).astype(int))
    return next(filter(None, (find_pump(path, end) for end in ends)), None)


def _path(events: Events, run: list[int]) -> Graph:
    """A run as a graph of markings."""
    compiled, numbers = events.compiled, np.arange(len(run) + 1)
    vectors = np.zeros((len(run) + 1, len(compiled.places)), np.int64)
    vectors[0] = compiled.initial
    for vector, transition in zip(vectors[1:], run, strict=True):
        changes = events.actions[transition].changes
        vector[list(changes)] = list(changes.values())
    vectors = np.cumsum(vectors, axis=0)
    layout = plan_layout(np.array([int(most).bit_length() for most in vectors.max(axis=0)]))
    return Graph(compiled, pack(vectors, layout), layout, numbers, numbers[1:], np.array(run), numbers - 1)
