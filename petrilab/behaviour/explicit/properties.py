"""Safeness, deadlocks, liveness, reversibility and reachability, read off a graph of markings.

States are in breadth-first order, so the lowest state with a property has the shortest witness.
"""

from collections.abc import Sequence

import numpy as np

from petrilab.behaviour.explicit.graph import Graph
from petrilab.behaviour.verdict import Verdict, shown_by
from petrilab.net.expressions.expression import Value
from petrilab.support.errors import excerpt, listing
from petrilab.support.kernels import kernel

_BITS = 64


def at_state(graph: Graph, state: int, holds: bool, fact: str) -> Verdict:
    """A verdict whose witness is a shortest run to a state."""
    return shown_by(holds, fact, graph.run_to(state), graph.marking(state))


def find_condition(graph: Graph, condition: Value) -> Verdict | None:
    """The nearest state in which a condition holds, if the graph has one."""
    matches = np.flatnonzero(graph.values(condition))
    return at_state(graph, matches[0], True, f"{excerpt(condition)} holds in") if len(matches) else None


def find_unsafe(graph: Graph, places: Sequence[str]) -> Verdict | None:
    """The nearest state with two tokens or more in one of the places, if the graph has one."""
    columns = [graph.compiled.columns[place] for place in places]
    for first in range(0, graph.size, 1024):
        crowded = np.argwhere(graph.vectors(slice(first, first + 1024))[:, columns] > 1)
        if len(crowded):
            fact = f"Place {places[crowded[0, 1]]!r} holds more than one token in"
            return at_state(graph, first + crowded[0, 0], False, fact)
    return None


def find_deadlock(graph: Graph) -> Verdict | None:
    """The nearest state in which nothing is enabled, if the graph has one."""
    dead = graph.dead_states()
    return at_state(graph, dead[0], False, "Nothing can fire in") if len(dead) else None


def dead_transitions(graph: Graph) -> tuple[str, ...]:
    """The transitions that label no edge."""
    unused = np.ones(len(graph.compiled.transitions), bool)
    unused[graph.fired] = False
    return graph.compiled.names(np.flatnonzero(unused))


def first_state_that_misses(graph: Graph, goals: np.ndarray) -> int | None:
    """The nearest state from which none of the states marked in `goals` can be reached."""
    labels, closed = graph.components
    ahead = np.zeros(len(closed), np.uint64)
    ahead[labels[goals]] = 1
    if ahead[closed].all():
        return None
    # No transition's number is in this range, so only the goals' bits spread.
    order, first = np.argsort(labels, kind="stable"), len(graph.compiled.transitions)
    _transitions_ahead(order, labels, graph.offsets, graph.targets, graph.fired, first, ahead)
    return int(np.argmin(ahead[labels]))


def first_state_that_loses_transitions(graph: Graph) -> tuple[int, tuple[str, ...]] | None:
    """The nearest state from which some transitions can never fire again, and those transitions."""
    if dead := dead_transitions(graph):
        return 0, dead
    labels, closed = graph.components
    if len(closed) == 1:
        return None
    order = np.argsort(labels, kind="stable")
    total = len(graph.compiled.transitions)
    nearest, lost = graph.size, list[int]()
    for first in range(0, total, _BITS):
        ahead = np.zeros(len(closed), np.uint64)
        _transitions_ahead(order, labels, graph.offsets, graph.targets, graph.fired, first, ahead)
        width = min(_BITS, total - first)
        lacking = (ahead != 2**width - 1)[labels]
        state = int(np.argmax(lacking))
        if lacking[state] and state <= nearest:
            bits = int(ahead[labels[state]])
            missing = [first + bit for bit in range(width) if not bits >> bit & 1]
            nearest, lost = state, (lost if state == nearest else []) + missing
    return (nearest, graph.compiled.names(lost)) if lost else None


def never_again(transitions: Sequence[str]) -> str:
    """The start of a sentence about transitions that are lost, for `at_state`."""
    return f"Transition{'s' if len(transitions) > 1 else ''} {listing(transitions)} can never fire from"


@kernel
def _transitions_ahead(
    order: np.ndarray,
    labels: np.ndarray,
    offsets: np.ndarray,
    targets: np.ndarray,
    fired: np.ndarray,
    first: int,
    ahead: np.ndarray,
) -> None:
    """Give each component a bit for each of 64 transitions that can still fire from it."""
    for position in range(len(order)):
        state = order[position]
        for edge in range(offsets[state], offsets[state + 1]):
            bits = ahead[labels[targets[edge]]]
            if first <= fired[edge] < first + _BITS:
                bits |= np.uint64(1) << np.uint64(fired[edge] - first)
            ahead[labels[state]] |= bits
