"""The result of exploring a net: its markings, and the verdicts that they give."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from petrilab.behaviour.explicit import properties
from petrilab.behaviour.explicit.graph import Graph
from petrilab.behaviour.explicit.tables import marking_table
from petrilab.behaviour.verdict import Verdict, shown_by
from petrilab.net.access import place_names
from petrilab.net.colours.transitions import for_each_binding
from petrilab.net.compiled.firing import OMEGA
from petrilab.net.expressions.expression import Value
from petrilab.net.expressions.parser import quote
from petrilab.net.families import ByColour, families_in
from petrilab.net.markings import Marking
from petrilab.net.net import Net
from petrilab.support.display import Displayable
from petrilab.support.errors import LimitError, check_limit, excerpt, listing, plural, unwrapped

if TYPE_CHECKING:
    import networkx
    import pandas

MAX_NETWORKX_STATES = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class StateSpace(Displayable):
    """The reachable markings of a net and the firings between them. See `state_space`.

    States are numbered breadth-first from 0, the initial marking.

    Examples
    --------
    >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
    >>> space = pl.state_space(relay)
    >>> space.states, space.edges, space.bounds
    (2, 2, {'healthy': 1, 'failed': 1})
    >>> space.live
    Yes. From every marking, every transition can fire again.
    """

    _graph: Graph
    method: ClassVar[str] = "reachability graph"
    _node: ClassVar[str] = "marking"

    @property
    def net(self) -> Net:
        """A copy of the net that was analysed."""
        return self._graph.compiled.net.copy()

    @property
    def states(self) -> int:
        """The number of markings, or of nodes in a coverability graph."""
        return self._graph.size

    @property
    def edges(self) -> int:
        """The number of pairs of a state and a transition that can fire in it."""
        return len(self._graph.targets)

    @property
    def bounds(self) -> dict[str, int | float]:
        """The most tokens that each place can hold, which is infinite for an unbounded place.

        It lists each colour of a coloured place. The place's own name gives the most of all colours together.
        """
        bounds = [math.inf if bound == OMEGA else bound for bound in self._maxima[0].tolist()]
        return ByColour(zip(self._graph.compiled.places, bounds, strict=True), self._joint_bound)

    @property
    def max_tokens(self) -> int | float:
        """The most tokens that one place can hold."""
        return max(self.bounds.values(), default=0)

    @property
    def max_total_tokens(self) -> int | float:
        """The most tokens in one marking."""
        return self._maxima[1] if self.bounded else math.inf

    @property
    def deadlocks(self) -> int | None:
        """The number of markings in which nothing can fire, or None if that is not known."""
        return len(self._graph.dead_states())

    @property
    def dead_transitions(self) -> tuple[str, ...]:
        """The transitions that can never fire."""
        return properties.dead_transitions(self._graph)

    @property
    def bounded(self) -> Verdict:
        """Whether the net has finitely many markings."""
        return Verdict(True, f"The net has {plural(self.states, 'marking')}.")

    @cached_property
    def safe(self) -> Verdict:
        """Whether no place ever holds more than one token."""
        return self.safe_in()

    @cached_property
    def deadlock_free(self) -> Verdict:
        """Whether something can fire in every marking."""
        found = properties.find_deadlock(self._graph)
        return Verdict(True, "Something can fire in every marking.") if found is None else found

    @cached_property
    def live(self) -> Verdict:
        """Whether every transition can always fire again, sooner or later."""
        return self._live({name: [number] for number, name in enumerate(self._graph.compiled.transitions)})

    @cached_property
    def reversible(self) -> Verdict:
        """Whether the initial marking can always be reached again. Such a net is also called proper."""
        graph = self._graph
        state = properties.first_state_that_misses(graph, (graph.packed == graph.packed[0]).all(axis=1))
        if state is None:
            return Verdict(True, f"The initial marking can be reached from every {self._node}.")
        return properties.at_state(graph, state, False, "There is no way back to the start from")

    def safe_in(self, *places: str | list[str]) -> Verdict:
        """Whether none of the named places (by default all) ever holds more than one token.

        The name of a coloured place stands for the tokens of all its colours together.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> pl.state_space(relay).safe_in("failed")
        Yes. None of 'failed' ever holds more than one token.
        """
        net = self._graph.compiled.net
        names = [name for item in places for name in unwrapped((item,))]
        members = {name: place_names(net, name) for name in names}
        verdict = self._safe(
            [name for name in names if members[name] == [name]] if places else list(net.places)
        )
        for name in names:
            if verdict.holds is not False and members[name] != [name]:
                found = self._safe_as_a_whole(name, members[name])
                verdict = verdict if found.holds else found
        if not verdict.holds:
            return verdict
        subject = f"None of {listing(names)}" if places else "No place"
        return Verdict(True, f"{subject} ever holds more than one token.")

    def reachable(self, condition: Value) -> Verdict:
        """Whether a condition holds in some reachable marking. With colour variables, any colours will do.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> pl.state_space(relay).reachable("failed > 0 and healthy > 0")
        No. 'failed > 0 and healthy > 0' holds in no reachable marking.
        """
        conditions = for_each_binding(self._graph.compiled.net, condition)
        if conditions is None:
            return self._reachable(condition)
        undecided = None
        for each in conditions:
            found = self._reachable(each)
            if found.holds:
                return found
            undecided = found if found.holds is None else undecided
        if undecided is not None:
            return undecided
        return Verdict(False, f"{excerpt(condition)} holds in no reachable marking, for any colours.")

    def marking(self, state: int) -> Marking:
        """The marked places of the state with that number.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> pl.state_space(relay).marking(1)
        {'failed': 1}
        """
        return self._graph.marking(state)

    def verdicts(self, *, folded: bool = False) -> dict[str, Verdict]:
        """The five standard verdicts by name.

        With `folded`, each coloured node counts as one: a place is safe if all its colours together never
        hold two tokens, and a transition is live if it can always fire again in some colour.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> list(pl.state_space(relay).verdicts())
        ['bounded', 'safe', 'deadlock_free', 'live', 'reversible']
        """
        safe, live = self._folded if folded else (self.safe, self.live)
        found = {"bounded": self.bounded, "safe": safe, "deadlock_free": self.deadlock_free}
        return found | {"live": live, "reversible": self.reversible}

    def to_frame(self) -> pandas.DataFrame:
        """The markings, one row a state and one column a place.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> pl.state_space(relay).to_frame()
               healthy  failed
        state
        0            1       0
        1            0       1
        """
        return marking_table(self._graph)

    def to_networkx(self, max_states: int = MAX_NETWORKX_STATES) -> networkx.MultiDiGraph:
        """The graph, with a ``marking`` on each node and a ``transition`` on each edge.

        Examples
        --------
        >>> rates = [("healthy", "failed", 1e-6, "fail"), ("failed", "healthy", 1 / 8760, "test")]
        >>> relay = pl.markov_model(rates)
        >>> list(pl.state_space(relay).to_networkx().edges(data="transition"))
        [(0, 1, 'fail'), (1, 0, 'test')]
        """
        import networkx

        if self._graph.size > check_limit("max_states", max_states):
            raise LimitError(
                f"The graph has {self._graph.size:,} states, more than the limit of "
                f"{max_states:,} for NetworkX, "
                "which takes some kilobytes a state. Raise it with to_networkx(max_states=...)."
            )
        graph = networkx.MultiDiGraph()
        graph.add_nodes_from((state, {"marking": self.marking(state)}) for state in range(self._graph.size))
        for state in range(self._graph.size):
            for transition, target in self._graph.edges_of(state):
                name = self._graph.compiled.transitions[transition]
                graph.add_edge(state, target, key=name, transition=name)
        return graph

    def __repr__(self) -> str:
        return f"<{self.method.capitalize()} of {self._graph.compiled.net.name!r}: {self._size}>"

    @property
    def _size(self) -> str:
        return f"{plural(self.states, 'state')}, {plural(self.edges, 'edge')}"

    @cached_property
    def _maxima(self) -> tuple[np.ndarray, int]:
        return self._graph.maxima()

    def _joint_bound(self, members: list[str]) -> int | float:
        places = [self._graph.compiled.columns[name] for name in members]
        return math.inf if OMEGA in self._maxima[0][places] else self._most_together(places)

    def _most_together(self, places: list[int]) -> int:
        return self._graph.maxima(places)[1]

    @property
    def _concrete(self) -> Graph:
        """The graph in which witnesses are sought."""
        return self._graph

    @cached_property
    def _folded(self) -> tuple[Verdict, Verdict]:
        """Safeness and liveness, with the colours of a node taken together."""
        compiled = self._graph.compiled
        numbers = {name: number for number, name in enumerate(compiled.transitions)}
        families = families_in(compiled.transitions)
        live = self._live({base: [numbers[name] for name in members] for base, members in families.items()})
        if live.holds:
            live = Verdict(True, f"{live.reason[:-1]}, in some colour.")
        safe = self.safe_in(list(families_in(compiled.places)))
        if safe.holds:
            safe = Verdict(True, "No place ever holds more than one token, of all its colours together.")
        return safe, live

    def _safe(self, places: list[str]) -> Verdict:
        """Whether some ordinary places are safe. A yes gives no reason."""
        wanted = set(places)
        crowded = [name for name, bound in self.bounds.items() if bound > 1 and name in wanted]
        if not crowded:
            return Verdict(True, "")
        found = properties.find_unsafe(self._concrete, crowded)
        return Verdict(False, f"Place {crowded[0]!r} can hold several tokens.") if found is None else found

    def _safe_as_a_whole(self, name: str, members: list[str]) -> Verdict:
        fact = f"Place {name!r} holds more than one token, of all its colours together, in"
        start = self._concrete.marking(0)
        if sum(start.get(member, 0) for member in members) > 1:
            return shown_by(False, fact, (), start)
        found = self.reachable(f"{quote(name)} > 1")
        if found.holds and found.witness is not None and found.marking is not None:
            return shown_by(False, fact, found.witness, found.marking, start)
        return replace(found, holds=None if found.holds is None else not found.holds)

    def _live(self, groups: Mapping[str, Sequence[int]]) -> Verdict:
        """Whether some transition of each group can always fire again."""
        if found := properties.first_state_that_loses_transitions(self._graph, groups):
            return properties.at_state(self._graph, found[0], False, properties.never_again(found[1]))
        return Verdict(True, f"From every {self._node}, every transition can fire again.")

    def _reachable(self, condition: Value) -> Verdict:
        found = properties.find_condition(self._concrete, condition)
        return self._unreached(condition) if found is None else found

    def _unreached(self, condition: Value) -> Verdict:
        return Verdict(False, f"{excerpt(condition)} holds in no reachable marking.")
