"""One set of markings, laid out level by level, and what can be counted and found in it."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from petrilab.behaviour.symbolic.conditions import Term, Terms
from petrilab.behaviour.symbolic.events import NEVER
from petrilab.behaviour.symbolic.forest import Forest
from petrilab.behaviour.symbolic.nodes import CHILD, SLOT, TOKENS
from petrilab.behaviour.symbolic.saturation import SAME
from petrilab.support.errors import LimitError
from petrilab.support.progress import progress

# The edges that a walk follows at one time. Each takes about 100 bytes meanwhile.
_BLOCK = 2**20
# A search for a condition keeps 24 bytes for a pair of a node and a term, and some hundreds for a term.
MAX_PAIRS = 10_000_000
MAX_TERMS = 500_000


class _Layer(NamedTuple):
    """The nodes of a level, numbered from 0. Node n owns the edges from first[n] to first[n + 1]."""

    first: np.ndarray
    values: np.ndarray  # the numbers of tokens that occur, ascending
    value: np.ndarray  # each edge's index into those
    child: np.ndarray


class Diagram:
    """A set of markings that is not empty. Counts are exact, however large."""

    def __init__(self, forest: Forest, root: int) -> None:
        self.root, self._events = root, forest.events
        store, nodes = forest.store, np.array([root])
        self._layers: dict[int, _Layer] = {}
        for level in range(forest.levels, 0, -1):
            _, edges = _edges_of(store.first, nodes)
            first = np.cumsum(np.append(0, store.first[nodes + 1] - store.first[nodes]))
            values, value = _distinct(store.slots[store.edges[edges, SLOT], TOKENS])
            nodes, child = _distinct(store.edges[edges, CHILD])
            self._layers[level] = _Layer(first, values, value.astype(np.int32), child.astype(np.int32))

    @property
    def size(self) -> int:
        """The number of markings."""
        return int(self._paths_below[-1][0])

    @property
    def bounds(self) -> list[int]:
        """The most tokens in each place."""
        levels = self._events.level_of
        return [int(self._layers[levels[place]].values[-1]) for place in range(len(levels))]

    def most_tokens(self, places: Iterable[int]) -> int:
        """The most tokens that some places hold together."""
        counted = {self._events.level_of[place] for place in places}
        most: np.ndarray = np.zeros(1, _integers(sum(self.bounds)))
        for level, layer in reversed(self._layers.items()):
            own = layer.values[layer.value] if level in counted else 0
            most = np.maximum.reduceat(most[layer.child] + own, layer.first[:-1])
        return int(most[0])

    @cached_property
    def firings(self) -> list[int]:
        """For each transition, the number of markings in which it can fire."""
        events = self._events
        relations = sorted(set(events.firing.values()) - {SAME}, key=lambda each: events.relations[each][0])
        widest = max((len(layer.child) for layer in self._layers.values()), default=1)
        batch = max(1, _BLOCK // widest)
        counts = {NEVER: 0, SAME: self.size}
        with progress("Counting", "transitions") as report:
            for start in range(0, len(relations), batch):
                counts |= self._matches(relations[start : start + batch])
                report(start)
        return [counts[events.firing.get(each, NEVER)] for each in range(len(events.compiled.transitions))]

    def find(self, terms: Terms, condition: Term) -> tuple[Term, np.ndarray] | None:
        """A marking in which a condition is undefined, or else one in which it holds, with its value."""
        if condition is terms.false:
            return None
        nodes, states, left = np.zeros(1, np.int64), np.zeros(1, np.int64), [condition]
        trail, pairs, met = [], 0, 0
        with progress("Searching", "nodes") as report:
            for level, layer in self._layers.items():
                if terms.true in left and condition.sure:  # One way on is enough.
                    kept = np.flatnonzero(states == left.index(terms.true))[:1]
                else:
                    kept = np.arange(len(nodes))
                numbers = {terms.false: NEVER}

                def step(state: int, tokens: int) -> int:
                    rest = terms.after(left[state], level, tokens)  # noqa: B023
                    if met + len(numbers) > MAX_TERMS:  # noqa: B023
                        raise LimitError(f"{MAX_TERMS:,} partly evaluated conditions")
                    return numbers.setdefault(rest, len(numbers) - 1)  # noqa: B023

                found = np.zeros((3, 0), np.int64)
                block = max(1, _BLOCK // len(layer.values))
                for start in range(0, len(kept), block):
                    part = kept[start : start + block]
                    source, edges, after = _follow(layer, nodes[part], states[part], step)
                    found = np.hstack([found, [after << 32 | layer.child[edges], part[source], edges]])
                    found = found[:, np.unique(found[0], return_index=True)[1]]
                    if pairs + found.shape[1] > MAX_PAIRS:
                        raise LimitError(f"{MAX_PAIRS:,} visits to nodes")
                    report(pairs + found.shape[1])
                if not found.size:
                    return None
                states, nodes = np.divmod(found[0], 2**32)
                left = list(numbers)[1:]
                trail.append(found)
                pairs, met = pairs + len(nodes), met + len(left)
        value = terms.undefined if terms.undefined in left else terms.true
        index, marking = np.argmax(states == left.index(value)), np.zeros(len(trail), np.int64)
        for level, found in enumerate(reversed(trail), 1):
            _, index, edge = found[:, index]
            marking[self._events.order[level - 1]] = self._layers[level].values[
                self._layers[level].value[edge]
            ]
        return value, marking

    @cached_property
    def _paths_below(self) -> list[np.ndarray]:
        """For each level from 0, the number of markings in each node."""
        paths = [np.ones(1, np.int64)]
        for layer in reversed(self._layers.values()):
            lower: np.ndarray = paths[-1].astype(_integers(int(paths[-1].max()) * len(layer.values)))
            paths.append(np.add.reduceat(lower[layer.child], layer.first[:-1]))
        return paths

    @cached_property
    def _paths_above(self) -> dict[int, np.ndarray]:
        """For each level, the number of ways from the top to each node."""
        paths: dict[int, np.ndarray] = {len(self._layers): np.ones(1, _integers(self.size))}
        for level, layer in self._layers.items():
            paths[level - 1] = _totals(layer.child, np.repeat(paths[level], np.diff(layer.first)))
        return paths

    def _matches(self, relations: list[int]) -> dict[int, int]:
        """The number of markings to which each of some relations applies. They ascend by level."""
        events, counts, waiting = self._events, dict.fromkeys(relations, 0), list(relations)
        # A state is a relation and what is left of it. A walker is a state at a node, with its ways there.
        left: list[tuple[int, int]] = []
        nodes = states = np.zeros(0, np.int64)
        ways: np.ndarray = np.zeros(0, _integers(self.size))
        for level, layer in self._layers.items():
            while waiting and events.relations[waiting[-1]][0] == level:
                above = self._paths_above[level]
                nodes, ways = np.append(nodes, np.arange(len(above))), np.append(ways, above)
                states = np.append(states, np.full(len(above), len(left)))
                left.append((waiting[-1], waiting.pop()))
            if not len(nodes):
                continue
            numbers: dict[tuple[int, int], int] = {}

            def step(state: int, tokens: int) -> int:
                relation, rest = left[state]  # noqa: B023
                rest = events.below(rest, level, tokens)  # noqa: B023
                return NEVER if rest == NEVER else numbers.setdefault((relation, rest), len(numbers))  # noqa: B023

            source, edges, after = _follow(layer, nodes, states, step)
            width = len(self._paths_below[level - 1])
            walkers, which = _distinct(after * width + layer.child[edges])
            ways, left = _totals(which, ways[source]), list(numbers)
            states, nodes = np.divmod(walkers, width)
            ended = np.array([rest == SAME for _, rest in left], bool)[states]
            totals = _totals(states[ended], ways[ended] * self._paths_below[level - 1][nodes[ended]])
            for state in np.flatnonzero(totals):
                counts[left[state][0]] += int(totals[state])
            nodes, states, ways = nodes[~ended], states[~ended], ways[~ended]
        return counts


def _follow(
    layer: _Layer, nodes: np.ndarray, states: np.ndarray, step: Callable[[int, int], int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take walkers, each a node and a state, along all edges for which `step` gives a next state.

    Return the walker, the edge and the next state of each move.
    """
    source, edges = _edges_of(layer.first, nodes)
    cases, which = _distinct(states[source] * len(layer.values) + layer.value[edges])
    state, value = np.divmod(cases, len(layer.values))
    after = np.array(list(map(step, state.tolist(), layer.values[value].tolist())), np.int64)[which]
    alive = after != NEVER
    return source[alive], edges[alive], after[alive]


def _edges_of(first: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each edge of some nodes, its node's position among them, and its own number."""
    counts = first[nodes + 1] - first[nodes]
    source = np.repeat(np.arange(len(nodes)), counts)
    return source, np.arange(len(source)) + (first[nodes + 1] - np.cumsum(counts))[source]


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different keys in ascending order, and each key's position among them."""
    if not len(keys) or keys.max() > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.bincount(keys) > 0  # Much faster than sorting.
    return np.flatnonzero(present), (np.cumsum(present) - 1)[keys]


def _totals(groups: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    totals = np.zeros(groups.max(initial=-1) + 1, amounts.dtype)
    np.add.at(totals, groups, amounts)
    return totals


def _integers(largest: int) -> type:
    """The type of array that holds whole numbers up to `largest` exactly."""
    return np.int64 if largest < 2**63 else object
