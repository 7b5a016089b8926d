"""Safeness, deadlocks, liveness, reversibility and reachability, read off a graph of markings.

States are in breadth-first order, so the lowest state with a property has the shortest witness.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from petrilab.behaviour.explicit.graph import Graph
from petrilab.behaviour.verdict import Verdict, shown_by
from petrilab.net.expressions.expression import Value
from petrilab.support.errors import excerpt, listing
from petrilab.support.kernels import kernel

_BITS = 64


def at_state(graph: Graph, state: int, holds: bool, fact: str) -> Verdict:
    """A verdict whose witness is a shortest run to a state."""
    return shown_by(holds, fact, graph.run_to(state), graph.marking(state), graph.marking(0))


def find_condition(graph: Graph, condition: Value) -> Verdict | None:
    """The nearest state in which a condition holds, if the graph has one."""
    matches = np.flatnonzero(graph.values(condition))
    return at_state(graph, matches[0], True, f"{excerpt(condition)} holds in") if len(matches) else None


def find_unsafe(graph: Graph, places: Sequence[str]) -> Verdict | None:
    """The nearest state with two tokens or more in one of the places, if the graph has one."""
    columns = [graph.compiled.columns[place] for place in places]
    for first, tokens in graph.vector_blocks():
        crowded = np.argwhere(tokens[:, columns] > 1)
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
    order, no_bits = np.argsort(labels, kind="stable"), np.zeros(len(graph.compiled.transitions), np.uint64)
    _spread_ahead(order, labels, graph.offsets, graph.targets, graph.fired, no_bits, ahead)
    return int(np.argmin(ahead[labels]))


def first_state_that_loses_transitions(
    graph: Graph, groups: Mapping[str, Sequence[int]]
) -> tuple[int, tuple[str, ...]] | None:
    """The nearest state from which no transition of some groups can ever fire again, and those groups."""
    names = list(groups)
    used = np.zeros(len(graph.compiled.transitions), bool)
    used[graph.fired] = True
    if dead := tuple(name for name in names if not used[groups[name]].any()):
        return 0, dead
    labels, closed = graph.components
    if len(closed) == 1:
        return None
    order = np.argsort(labels, kind="stable")
    nearest, lost = graph.size, list[str]()
    for first in range(0, len(names), _BITS):
        batch = names[first : first + _BITS]
        bits = np.zeros(len(used), np.uint64)
        for bit, name in enumerate(batch):
            bits[groups[name]] = 1 << bit
        ahead = np.zeros(len(closed), np.uint64)
        _spread_ahead(order, labels, graph.offsets, graph.targets, graph.fired, bits, ahead)
        lacking = (ahead != 2 ** len(batch) - 1)[labels]
        state = int(np.argmax(lacking))
        if lacking[state] and state <= nearest:
            left = int(ahead[labels[state]])
            missing = [name for bit, name in enumerate(batch) if not left >> bit & 1]
            nearest, lost = state, (lost if state == nearest else []) + missing
    return (nearest, tuple(lost)) if lost else None


def never_again(transitions: Sequence[str]) -> str:
    """The start of a sentence about transitions that are lost, for `at_state`."""
    return f"Transition{'s' if len(transitions) > 1 else ''} {listing(transitions)} can never fire from"


@kernel
def _spread_ahead(
    order: np.ndarray,
    labels: np.ndarray,
    offsets: np.ndarray,
    targets: np.ndarray,
    fired: np.ndarray,
    bits: np.ndarray,
    ahead: np.ndarray,
) -> None:
    """Give each component the bits of the transitions, and of the components, that lie ahead of it."""
    for position in range(len(order)):
        state = order[position]
        for edge in range(offsets[state], offsets[state + 1]):
            ahead[labels[state]] |= ahead[labels[targets[edge]]] | bits[fired[edge]]
