"""The verdicts on a net with infinitely many markings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from petrilab.behaviour.explicit import properties
from petrilab.behaviour.explicit.graph import Graph
from petrilab.behaviour.explicit.pumping import Pump, tests_of
from petrilab.behaviour.explicit.space import StateSpace
from petrilab.behaviour.verdict import Verdict
from petrilab.net.compiled.firing import OMEGA
from petrilab.net.expressions.expression import Value, names_in
from petrilab.support.errors import excerpt


@dataclass(frozen=True, eq=False, repr=False)
class UnboundedSpace(StateSpace):
    """The verdicts on an unbounded net, from its coverability graph and the markings near its start.

    Every reachable marking agrees with some node on that node's finite places, and each node is
    matched by markings with as many tokens as one likes on the others. What that cannot settle is
    undecided.
    """

    _near: Graph
    _pump: Pump
    method: ClassVar[str] = "coverability graph"

    @property
    def deadlocks(self) -> int | None:
        """Zero if there is no deadlock. Otherwise they cannot be counted."""
        return 0 if self.deadlock_free.holds else None

    @property
    def bounded(self) -> Verdict:
        """No, with the run that adds tokens for ever."""
        reason = str(self._pump)
        reason = f"A{reason[1:]}." if self._pump.lead_in else f"The sequence {reason}."
        return Verdict(False, reason, self._pump.lead_in + self._pump.loop)

    @cached_property
    def deadlock_free(self) -> Verdict:
        """Whether something can fire in every marking, if that can be decided."""
        if (found := properties.find_deadlock(self._near)) is not None:
            return found
        graph = self._graph
        if len(dead := graph.dead_states()):
            return Verdict(False, f"Nothing can fire in {graph.describe(dead[0])}.")
        for node, vector in enumerate(graph.packed):
            needs = (tests_of(graph.compiled, transition)[:, 0] for transition, _ in graph.edges_of(node))
            if all((vector[places] == OMEGA).any() for places in needs):
                return self._undecided("a deadlock")
        return Verdict(True, "In every marking, the bounded places alone enable something.")

    def _live(self, groups: Mapping[str, Sequence[int]]) -> Verdict:
        """No, or undecided: a coverability graph cannot prove a net live."""
        if found := properties.first_state_that_loses_transitions(self._graph, groups):
            return self._at_node(found[0], properties.never_again(found[1]))
        if self.deadlock_free.holds is False:
            return self.deadlock_free
        return self._undecided("a transition that dies")

    @cached_property
    def reversible(self) -> Verdict:
        """No, or undecided: a coverability graph cannot prove a net reversible."""
        graph, fact = self._graph, "There is no way back to the start from"
        may_be_start = ((graph.packed == graph.packed[0]) | (graph.packed == OMEGA)).all(axis=1)
        if (node := properties.first_state_that_misses(graph, may_be_start)) is not None:
            return self._at_node(node, fact)
        changes = graph.compiled.rule.changes
        drained = changes[(changes[:, 1] < 0) | (changes[:, 2] >= 0), 0]
        for name in self._pump.places:
            if graph.compiled.columns[name] not in drained:
                grown = self._near.tree_values(name) > graph.compiled.initial[graph.compiled.columns[name]]
                reason = f"Nothing takes tokens from {name!r}, so there is no way back to the start"
                if grown.any():
                    return properties.at_state(self._near, int(np.argmax(grown)), False, f"{reason} from")
                return Verdict(False, f"{reason}.")
        if self.deadlock_free.holds is False:
            return self.deadlock_free
        return self._undecided("a marking with no way back")

    @property
    def _concrete(self) -> Graph:
        return self._near

    def _unreached(self, condition: Value) -> Verdict:
        scope, bounds = self._graph.compiled.scope, self.bounds
        if any(bounds[place] == math.inf for place in names_in(scope.bind(scope.parse(condition)))):
            return self._undecided(excerpt(condition))
        if self._graph.values(condition).any():
            return Verdict(True, f"{excerpt(condition)} holds in a node of the coverability graph.")
        return super()._unreached(condition)

    def _at_node(self, node: int, fact: str) -> Verdict:
        """A negative verdict on all markings that a node stands for, with a run to the nearest."""
        vector = self._graph.packed[node]
        for first in range(0, self._near.size, 1024):
            matches = ((self._near.vectors(slice(first, first + 1024)) == vector) | (vector == OMEGA)).all(1)
            if matches.any():
                return properties.at_state(self._near, first + int(np.argmax(matches)), False, fact)
        return Verdict(False, f"{fact} {self._graph.describe(node)}.")

    def _undecided(self, sought: str) -> Verdict:
        return Verdict(
            None,
            f"The coverability graph cannot rule out {sought}, "
            f"and the {self._near.expanded:,} markings nearest the start do not show it.",
        )
