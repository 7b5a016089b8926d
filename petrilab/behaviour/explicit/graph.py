"""A graph of markings in flat arrays, as the explorer leaves it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from petrilab.behaviour.explicit.packing import MOST, pack, unpack
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.compiled.program import evaluate
from petrilab.net.expressions.expression import Value, names_in
from petrilab.net.expressions.parser import Tree
from petrilab.net.markings import Marking, describe
from petrilab.support.components import Components, rooted_components
from petrilab.support.errors import PetrilabError, blaming, excerpt

# Work on a big graph goes in blocks of this many states, to keep temporary arrays small.
BLOCK = 2**16


@dataclass(frozen=True, eq=False)
class Graph:
    """States in breadth-first order, so that a lower number is never further from the start, state 0.

    The edges of state s are ``offsets[s]`` to ``offsets[s + 1]`` of `targets` and `fired`. If the
    search stopped early, the states from `expanded` on have no edges yet.
    """

    compiled: CompiledNet
    packed: np.ndarray
    layout: np.ndarray
    offsets: np.ndarray
    targets: np.ndarray
    fired: np.ndarray
    parents: np.ndarray  # the state from which each was first reached

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.packed)

    @property
    def expanded(self) -> int:
        """The number of states whose edges are known."""
        return len(self.offsets) - 1

    @cached_property
    def components(self) -> Components:
        """The strongly connected components of a complete graph."""
        return rooted_components(self.offsets, self.targets)

    def rebound(self, compiled: CompiledNet) -> "Graph":
        """The same graph for a net that has the same firing rule but other times."""
        twin = replace(self, compiled=compiled)
        vars(twin)["components"] = self.components
        return twin

    def vectors(self, states: np.ndarray | slice | list[int]) -> np.ndarray:
        """The tokens of all places, one row a state."""
        return unpack(self.packed[states], self.layout)

    def vector_blocks(self) -> Iterator[tuple[int, np.ndarray]]:
        """Go through all states in blocks of a few megabytes: the first of each, and their tokens."""
        rows = max(1, 4 * BLOCK // max(len(self.layout), 1))
        for first in range(0, self.size, rows):
            yield first, self.vectors(slice(first, first + rows))

    def state_of(self, vector: np.ndarray) -> int | None:
        """The state with these tokens, if there is one."""
        if (vector > self.layout[:, MOST]).any():
            return None
        found = np.flatnonzero((self.packed == pack(vector[None], self.layout)).all(axis=1))
        return int(found[0]) if len(found) else None

    def marking(self, state: int) -> Marking:
        """The marked places of a state."""
        return self.compiled.marking(self.vectors([state])[0])

    def describe(self, state: int) -> str:
        """A state's marking, for a message."""
        return describe(self.marking(state))

    def edges_of(self, state: int) -> list[tuple[int, int]]:
        """The transition and the target of each edge that leaves a state."""
        span = slice(self.offsets[state], self.offsets[state + 1])
        return list(zip(self.fired[span].tolist(), self.targets[span].tolist(), strict=True))

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Go through all edges in blocks: their range, and the source of each."""
        for first in range(0, self.expanded, BLOCK):
            offsets = self.offsets[first : first + BLOCK + 1]
            states = np.arange(first, first + len(offsets) - 1)
            yield slice(offsets[0], offsets[-1]), np.repeat(states, np.diff(offsets))

    def path_to(self, state: int, most: int | None = None) -> tuple[list[int], list[int]]:
        """The states and transitions of a shortest path from the start, or its last `most` steps."""
        states = [int(state)]
        transitions: list[int] = []
        while states[-1] != 0 and len(transitions) != most:
            parent = int(self.parents[states[-1]])
            transitions.append(next(fired for fired, to in self.edges_of(parent) if to == states[-1]))
            states.append(parent)
        return states[::-1], transitions[::-1]

    def path_through(self, edge: int) -> list[int]:
        """The transitions of a shortest path from the start that ends with an edge."""
        source = int(np.searchsorted(self.offsets, edge, "right")) - 1
        return [*self.path_to(source)[1], int(self.fired[edge])]

    def run_to(self, state: int) -> tuple[str, ...]:
        """A shortest firing sequence from the start to a state."""
        return self.compiled.names(self.path_to(state)[1])

    def dead_states(self) -> np.ndarray:
        """The expanded states that no edge leaves."""
        return np.flatnonzero(self.offsets[1:] == self.offsets[:-1])

    def maxima(self, counted: list[int] | slice = slice(None)) -> tuple[np.ndarray, int]:
        """The most tokens in each place, and in the `counted` places together."""
        places = len(self.layout)
        bounds, total = np.zeros(places, np.int64), 0
        for _, tokens in self.vector_blocks():
            bounds = np.maximum(bounds, tokens.max(axis=0))
            wide = places * int(bounds.max(initial=0)) >= 2**63
            total = max(total, int(tokens[:, counted].sum(axis=1, dtype=object if wide else None).max()))
        return bounds, total

    def tree_values(self, tree: Tree, states: np.ndarray | None = None) -> np.ndarray:
        """The value of a bound tree in some states (by default all). NaN marks an undefined one."""
        columns = {name: column for column, name in enumerate(names_in(tree))}
        places = [self.compiled.columns[name] for name in columns]
        packed = self.packed if states is None else self.packed[states]
        values = np.empty(len(packed))
        for first in range(0, len(packed), BLOCK):
            block = slice(first, first + BLOCK)
            values[block] = evaluate(tree, columns, unpack(packed[block], self.layout, places))
        return values

    def values(self, measure: Value, states: np.ndarray | None = None) -> np.ndarray:
        """The value of a user's expression in some states (by default all)."""
        scope = self.compiled.scope
        with blaming(f"In {excerpt(measure)}"):
            values = self.tree_values(scope.bind(scope.parse(measure)), states)
            undefined = np.flatnonzero(np.isnan(values))
            if len(undefined):
                state = undefined[0] if states is None else states[undefined[0]]
                raise PetrilabError(
                    f"it has no value in the marking {self.describe(state)}. "
                    "Guard a division, as in 'a / b if b > 0 else 0'."
                )
        return values
