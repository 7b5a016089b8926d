"""Proving a net unbounded by a firing sequence that adds tokens and can be repeated for ever."""

from typing import NamedTuple

import numpy as np

from petrilab.behaviour.explicit.graph import Graph
from petrilab.net.compiled.firing import NO_LIMIT, NO_PROGRAM
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.compiled.program import END, PLACE
from petrilab.net.markings import describe_run
from petrilab.support.errors import PetrilabError, listing

# How much of the newest state's path is searched, and how many of its last states may end a pump.
_WINDOW = 2000
_ENDS = 8
_TRIES = 4


class Pump(NamedTuple):
    """After `lead_in`, the sequence `loop` can fire again and again, filling `places`."""

    lead_in: tuple[str, ...]
    loop: tuple[str, ...]
    places: tuple[str, ...]

    def __str__(self) -> str:
        after = f"after {describe_run(self.lead_in)}, " if self.lead_in else ""
        return (
            f"{after}{describe_run(self.loop)} can fire again and again, "
            f"adding tokens to {listing(self.places)} each time"
        )


class UnboundedError(PetrilabError):
    """The net has infinitely many markings."""

    def __init__(self, name: str, pump: Pump | None = None) -> None:
        advice = "Give such a place a capacity, or limit it with an inhibitor arc."
        super().__init__(f"Net {name!r} is unbounded: {pump}. {advice}" if pump else name)
        self.pump = pump


def find_pump(graph: Graph, state: int | None = None) -> Pump | None:
    """Look for a pump that ends near a state (by default the newest), on the path to it."""
    states, transitions = graph.path_to(graph.size - 1 if state is None else state, _WINDOW)
    vectors = graph.vectors(states)
    for end in range(max(1, len(states) - _ENDS), len(states)):
        covered = np.flatnonzero((vectors[:end] <= vectors[end]).all(axis=1))
        for start in covered[::-1][:_TRIES]:
            grown = vectors[end] > vectors[start]
            steps = zip(transitions[start:end], vectors[start:end], strict=True)
            if all(_still_fires(graph.compiled, transition, vector, grown) for transition, vector in steps):
                places = tuple(graph.compiled.places[place] for place in np.flatnonzero(grown))
                return Pump(graph.run_to(states[start]), graph.compiled.names(transitions[start:end]), places)
    return None


def shortest_pump(graph: Graph, known: Pump) -> Pump:
    """The first pump in breadth-first order that ends on one of the first states, else the known one."""
    for state in range(1, min(graph.size, _WINDOW)):
        states, transitions = graph.path_to(state)
        if len(transitions) >= len(known.lead_in) + len(known.loop):
            break
        vectors = graph.vectors(states)
        if (vectors[:-1] <= vectors[-1]).all(axis=1).any() and (pump := find_pump(graph, state)):
            return pump
    return known


def suspect_in(compiled: CompiledNet, vector: np.ndarray) -> str:
    """A sentence on a place that has come to hold more tokens than any did at the start, if there is one."""
    if vector.max(initial=0) <= compiled.initial.max(initial=1):
        return ""
    fullest = int(np.argmax(vector))
    return (
        f" If the net may be unbounded, look at place {compiled.places[fullest]!r}, "
        f"which has reached {vector[fullest]:,}."
    )


def tests_of(compiled: CompiledNet, transition: int) -> np.ndarray:
    """A transition's rows of place, fewest tokens and most tokens."""
    rule = compiled.rule
    return rule.tests[rule.test_start[transition] : rule.test_start[transition + 1]]


def watched_places(compiled: CompiledNet, transition: int) -> list[int]:
    """The places where more tokens could disable a transition or change what it does."""
    rule = compiled.rule
    watched = [int(place) for place, _, most in tests_of(compiled, transition) if most != NO_LIMIT]
    # The guard reads every place that the weights of the arcs read.
    for row in (rule.guard[transition], *rule.halt):
        while row != NO_PROGRAM and rule.programs[row, 0] != END:
            if rule.programs[row, 0] == PLACE:
                watched.append(int(rule.programs[row, 1]))
            row += 1
    return watched


def _still_fires(compiled: CompiledNet, transition: int, vector: np.ndarray, grown: np.ndarray) -> bool:
    """Whether a transition that fires from `vector` does so whatever is added to the `grown` places."""
    if grown[watched_places(compiled, transition)].any():
        return False
    rule = compiled.rule
    for rival in rule.order[rule.level[rule.order] > rule.level[transition]]:
        places, fewest, most = tests_of(compiled, rival).T
        short = vector[places] < fewest
        blocked = (short & ~grown[places]).any() or (vector[places] > most).any()
        if not blocked and (short.any() or grown[watched_places(compiled, rival)].any()):
            return False
    return True
