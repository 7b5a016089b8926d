"""The earliest and latest time from one event to the next occurrence of another.

The earliest is a shortest path in a graph of pairs, and the latest a longest one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from petrilab.behaviour.explicit.graph import Graph
from petrilab.net.families import members_of
from petrilab.support.errors import LimitError, PetrilabError, excerpt, unknown
from petrilab.timing.explorer import ENDLESS, ClassGraph
from petrilab.timing.pairs import Pairs, pair_graph
from petrilab.timing.paths import longest_path, shortest_length
from petrilab.timing.runs import Gap, TimedRun, schedule

Event = str | Iterable[str]


@dataclass(frozen=True, repr=False)
class Latency:
    """The range of the time between two events. See `StateClasses.time_between`.

    Attributes
    ----------
    earliest, latest : Fraction or float
        The exact limits, which an open interval may keep from being attained. `latest` is infinite if
        the second event may never come, and both are if it never can.
    slowest : TimedRun or None
        A run that takes the time `latest`, or just under it if an open interval excludes it. None if
        `latest` is infinite.

    Examples
    --------
    >>> race = pl.Net("race")
    >>> race.place("faulted", tokens=1)
    >>> race.place("cleared")
    >>> race.transition("primary", "faulted", "cleared", interval=(0.1, 0.35))
    >>> race.transition("backup", "faulted", "cleared", interval=(0.3, 0.4))
    >>> clearing = pl.state_classes(race).time_between(None, ["primary", "backup"])
    >>> clearing, float(clearing.latest)
    (<Latency: from 0.1 to 0.35>, 0.35)
    """

    earliest: Fraction | float
    latest: Fraction | float
    slowest: TimedRun | None

    def __repr__(self) -> str:
        return f"<Latency: from {float(self.earliest):.6g} to {float(self.latest):.6g}>"


def _marked_edges(graph: Graph, event: Event) -> np.ndarray:
    """Which edges are the event: firings of named transitions, or steps that make a condition true."""
    compiled = graph.compiled
    is_firing = not isinstance(event, str) or event in compiled.transitions
    if isinstance(event, str) and not is_firing and event not in compiled.scope.names:
        is_firing = bool(members_of(event, compiled.transitions))
        if event.isidentifier() and not (is_firing or members_of(event, compiled.places)):
            raise PetrilabError(
                unknown("transition or place", event, [*compiled.transitions, *compiled.places])
            )
    if isinstance(event, str) and not is_firing:
        holds = graph.values(event) != 0
        return holds[graph.targets] & ~np.repeat(holds, np.diff(graph.offsets))
    names = [event] if isinstance(event, str) else event
    return np.isin(graph.fired, [number for name in names for number in compiled.numbers(name)])


def time_between(classes: ClassGraph, start: Event | None, end: Event) -> Latency:
    """From each occurrence of `start` (None is the initial state) to the next of `end`."""
    graph = classes.graph
    entries = None if start is None else _entries(graph, start)
    firsts = np.zeros(1, int) if entries is None else graph.targets[entries]
    ends = _marked_edges(graph, end)
    try:
        shortest = shortest_length(pair_graph(classes, firsts, ends, latest=False).graph)
        if shortest is None:
            return Latency(math.inf, math.inf, None)
        slow = pair_graph(classes, firsts, ends, latest=True)
        path = None if slow.graph.weights.max() == ENDLESS else longest_path(slow.graph)
    except MemoryError:
        raise LimitError("The classes that lie between the two events would not fit in memory.") from None
    earliest = classes.unit * shortest
    if path is None:
        return Latency(earliest, math.inf, None)
    latest = classes.unit * sum(slow.graph.weights[path].tolist())
    # The path's first edge leaves the start, which has one for each entry.
    lead_in = [] if entries is None else graph.path_through(entries[path[0]])
    sequence = lead_in + _transitions(graph, slow, path)

    def taking(time: Fraction) -> TimedRun | None:
        gap: Gap = len(lead_in), len(sequence), -time, False
        return schedule(classes.net, sequence, extra=[gap])

    return Latency(earliest, latest, taking(latest) or taking(latest - classes.unit / 100))


def _entries(graph: Graph, start: Event) -> np.ndarray:
    """For each class that an event leads to, the first edge by which it does."""
    edges = np.flatnonzero(_marked_edges(graph, start))
    if not len(edges):
        raise PetrilabError(f"The event {excerpt(start)} never happens, so no time can be measured from it.")
    _, positions = np.unique(graph.targets[edges], return_index=True)
    return edges[np.sort(positions)]


def _transitions(graph: Graph, pairs: Pairs, path: list[int]) -> list[int]:
    """What fires along a path of pairs, after its first edge."""
    sources = pairs.graph.targets[path[:-1]]
    positions = np.array(path[1:]) - pairs.graph.offsets[sources]
    return graph.fired[graph.offsets[pairs.classes[sources]] + positions].tolist()
