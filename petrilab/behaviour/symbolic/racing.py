"""A race between orders of the places. Only trying an order tells how good it is."""

from collections.abc import Callable
from functools import cache

import numpy as np

from petrilab.behaviour.symbolic.events import Events
from petrilab.behaviour.symbolic.forest import Forest
from petrilab.behaviour.symbolic.nodes import EMPTY, END
from petrilab.support.progress import progress

# The favourite's first turn, about 20 ms. Many nets need no other.
_FIRST_STEPS = 2**18
# A net with this many tokens in a place is first tried with at most so many, and at most a third of its own.
# The work grows with about their third power, so that heat is short, and it mostly has the same winner.
_HEAT_TOKENS = 12
_HEAT_SHARE = 1 / 3
_HEAT_STEPS = 2**13


def race(
    orders: list[list[int]], translate: Callable[[list[int]], Events], initial: np.ndarray, max_bytes: int
) -> tuple[Forest, int]:
    """The forest of the order that first finds all markings from `initial`, and in it that set."""
    events_in = cache(lambda order: translate(list(order)))
    entrants = [tuple(order) for order in orders]
    if (most := initial.max(initial=0)) >= _HEAT_TOKENS and len(orders) > 1:
        fewer = np.ceil(initial * min(_HEAT_SHARE, _HEAT_TOKENS / most)).astype(np.int64)
        winner = _first_done(entrants, events_in, fewer, max_bytes, lambda rank: _HEAT_STEPS)[0].events.order
        entrants.sort(key=lambda order: list(order) != winner)
    return _first_done(entrants, events_in, initial, max_bytes, lambda rank: _FIRST_STEPS // (rank + 1))


def _first_done(
    orders: list[tuple[int, ...]],
    events_in: Callable[[tuple[int, ...]], Events],
    marking: np.ndarray,
    max_bytes: int,
    first_turn: Callable[[int], int],
) -> tuple[Forest, int]:
    """Let the orders take turns that double in length, each going on where it stopped.

    They share the memory. When it is used up, the least promising order leaves the race.
    """
    forests: list[Forest] = []
    entrants, rank, rounds = len(orders), 0, 0
    with progress("Saturating", "steps") as report:
        while True:
            if rank == len(forests):
                events = events_in(orders[rank])
                forests.append(Forest(events, max_bytes))
                forests[rank].begin(events.placing(marking), END, EMPTY, direction=1)
            forests[rank].max_bytes = max_bytes - sum(each.size for each in forests) + forests[rank].size
            steps = first_turn(rank) * 2**rounds - forests[rank].steps
            try:
                root = forests[rank].advance(steps, lambda _: report(sum(each.steps for each in forests)))
            except MemoryError:
                if len(forests) == 1:
                    raise
                forests.pop()
                entrants, rank = len(forests), 0
                continue
            if root is not None:
                forests[rank].max_bytes = max_bytes
                return forests[rank], root
            rank += 1
            # An order enters once its turn is long enough to be worth translating the net for.
            if rank == entrants or 2 * first_turn(rank) * 2**rounds < first_turn(0):
                rank, rounds = 0, rounds + 1
