"""The state class graph of a time Petri net, and what it tells."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from petrilab.behaviour.explicit import properties
from petrilab.behaviour.explicit.explorer import explore
from petrilab.behaviour.explicit.space import StateSpace
from petrilab.behaviour.verdict import Verdict, shown_by
from petrilab.net.access import find_transition
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.elements import Interval
from petrilab.net.markings import Marking, describe_run
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, plural
from petrilab.timing.explorer import ENDLESS, MAX_CLASSES, ClassGraph, explore_classes
from petrilab.timing.latency import Event, Latency, time_between
from petrilab.timing.runs import TimedRun, schedule
from petrilab.timing.time_net import TimeNet, untimed


class RuledOut(NamedTuple):
    """What the untimed net can do and the time net cannot. `complete` is False if the search was cut."""

    transitions: tuple[str, ...]
    markings: list[Marking]
    complete: bool


@dataclass(frozen=True, eq=False, repr=False)
class StateClasses(StateSpace):
    """The state class graph of a time Petri net. See `state_classes`.

    It answers all that a `StateSpace` does, with time taken into account. Each node is a class: a marking,
    together with the times at which its enabled transitions may fire. Several classes can share a marking.

    A no from `live` or `reversible` is certain, but a yes is weaker. A class lumps together many readings
    of the clocks, and a yes means only that the net can go on as required from at least one reading in each
    class.

    Examples
    --------
    >>> race = pl.Net("race")
    >>> race.place("faulted", tokens=1)
    >>> race.place("cleared")
    >>> race.transition("primary", "faulted", "cleared", interval=(0.1, 0.35))
    >>> race.transition("backup", "faulted", "cleared", interval=(0.3, 0.4))
    >>> graph = pl.state_classes(race)
    >>> graph.classes, graph.states, graph.edges
    (2, 2, 2)
    """

    _classes: ClassGraph
    method: ClassVar[str] = "state class graph"
    _node: ClassVar[str] = "class"

    @property
    def classes(self) -> int:
        """The number of state classes."""
        return self._graph.size

    @property
    def states(self) -> int:
        """The number of distinct markings."""
        return len(self._classes.markings)

    def fires(self, transition: str) -> Verdict:
        """Whether a transition can ever fire.

        Examples
        --------
        >>> race = pl.Net("race")
        >>> race.place("faulted", tokens=1)
        >>> race.place("cleared")
        >>> race.transition("primary", "faulted", "cleared", interval=(0.1, 0.35))
        >>> race.transition("backup", "faulted", "cleared", interval=(0.3, 0.4))
        >>> pl.state_classes(race).fires("backup")
        Yes. 'backup' can fire, giving (cleared), after backup.
        """
        graph = self._graph
        own = np.isin(graph.fired, graph.compiled.numbers(transition))
        if not own.any():
            return Verdict(False, f"{transition!r} can never fire.")
        edge = int(np.argmax(own))
        run = graph.compiled.names(graph.path_through(edge))
        return shown_by(True, f"{transition!r} can fire, giving", run, graph.marking(graph.targets[edge]))

    def timed_run(self, witness: Verdict | Iterable[str]) -> TimedRun:
        """Put times on a verdict's witness, or on any firing sequence.

        Examples
        --------
        >>> race = pl.Net("race")
        >>> race.place("faulted", tokens=1)
        >>> race.place("cleared")
        >>> race.transition("primary", "faulted", "cleared", interval=(0.1, 0.35))
        >>> race.transition("backup", "faulted", "cleared", interval=(0.3, 0.4))
        >>> graph = pl.state_classes(race)
        >>> graph.timed_run(graph.fires("backup")).times
        (Fraction(3, 10),)
        """
        names: Any = getattr(witness, "witness", witness)
        if names is None:
            raise PetrilabError(f"This verdict has no run to time: {witness!r}")
        compiled = self._graph.compiled
        names = [
            find_transition(compiled.net, name).name
            for name in ([names] if isinstance(names, str) else names)
        ]
        run = schedule(self._classes.net, [compiled.transitions.index(name) for name in names])
        if run is None:
            raise PetrilabError(f"No timing lets the net fire {describe_run(names)}.")
        return run

    def time_between(self, start: Event | None, end: Event) -> Latency:
        """The earliest and latest time from any occurrence of one event to the next of another.

        Parameters
        ----------
        start, end : str or list of str
            A transition, any of several, or a condition, whose event is that it becomes true.
            A `start` of None is the initial state.

        Examples
        --------
        >>> race = pl.Net("race")
        >>> race.place("faulted", tokens=1)
        >>> race.place("cleared")
        >>> race.transition("primary", "faulted", "cleared", interval=(0.1, 0.35))
        >>> race.transition("backup", "faulted", "cleared", interval=(0.3, 0.4))
        >>> pl.state_classes(race).time_between(None, "cleared > 0")
        <Latency: from 0.1 to 0.35>
        """
        return time_between(self._classes, start, end)

    def ruled_out(self, max_states: int = 10_000) -> RuledOut:
        """The `transitions` and `markings` that only time prevents, nearest the start first.

        The untimed net may be unbounded, so only its first `max_states` markings are compared. The
        result's `complete` says whether that was all of them.

        Examples
        --------
        >>> race = pl.Net("race")
        >>> race.place("faulted", tokens=1)
        >>> race.place("cleared")
        >>> race.transition("primary", "faulted", "cleared", interval=(0.1, 0.35))
        >>> race.transition("backup", "faulted", "cleared", interval=(0.4, 0.5))
        >>> pl.state_classes(race).ruled_out()
        RuledOut(transitions=('backup',), markings=[], complete=True)
        """
        free = explore(CompiledNet(untimed(self.net)), max_states, partial=True)
        reached = {row.tobytes() for row in self._classes.markings}
        markings = [
            free.compiled.marking(row) for row in free.vectors(slice(None)) if row.tobytes() not in reached
        ]
        never = properties.dead_transitions(free)
        transitions = tuple(name for name in self.dead_transitions if name not in never)
        return RuledOut(transitions, markings, free.expanded == free.size)

    def intervals(self, state: int) -> dict[str, Interval]:
        """For each enabled transition of a class, when it may fire, counted from the class's entry.

        Examples
        --------
        >>> race = pl.Net("race")
        >>> race.place("faulted", tokens=1)
        >>> race.place("cleared")
        >>> race.transition("primary", "faulted", "cleared", interval=(0.1, 0.35))
        >>> race.transition("backup", "faulted", "cleared", interval=(0.3, 0.4))
        >>> print(pl.state_classes(race).intervals(0)["primary"])
        [0.1, 0.35]
        """
        net, situation = self._classes.net, self._classes.net.start()
        for transition in self._graph.path_to(state)[1]:
            situation = net.after(situation, transition)
        matrix = self._classes.matrix(state, len(situation.enabled))

        def time(bound: int) -> float:
            value = self._classes.unit * abs(bound >> 1)
            return int(value) if value.denominator == 1 else float(value)

        return {
            name: Interval(time(low), None if high >= ENDLESS else time(high), not low & 1, not high & 1)
            for name, low, (high, *_) in zip(
                net.compiled.names(situation.enabled), matrix[0][1:], matrix[1:], strict=True
            )
        }

    @property
    def _size(self) -> str:
        return (
            f"{plural(self.classes, 'class')}, {plural(self.states, 'marking')}, {plural(self.edges, 'edge')}"
        )


def state_classes(net: Net, *, max_states: int = MAX_CLASSES) -> StateClasses:
    """Explore a time Petri net, whose transitions fire within intervals.

    A transition's clock starts when it becomes enabled, and it must fire by its latest time unless it
    is disabled first. Decimal bounds are kept exact. The graph is the linear state class graph of
    Berthomieu and Menasche, which holds exactly the markings and firing sequences that time allows.

    Parameters
    ----------
    net : Net
        With intervals, and perhaps fixed delays, immediate and untimed transitions.
    max_states : int
        Stop with a `LimitError` past this many classes. It also stops before memory runs out.

    Returns
    -------
    StateClasses

    Examples
    --------
    >>> race = pl.Net("race")
    >>> race.place("faulted", tokens=1)
    >>> race.place("cleared")
    >>> race.transition("primary", "faulted", "cleared", interval=(0.1, 0.35))
    >>> race.transition("backup", "faulted", "cleared", interval=(0.4, 0.5))
    >>> pl.state_classes(race).dead_transitions
    ('backup',)
    """
    classes = explore_classes(TimeNet(net), max_states)
    return StateClasses(classes.graph, classes)
