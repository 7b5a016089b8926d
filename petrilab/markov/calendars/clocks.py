"""What each firing does to the clocks of a net's fixed delays. A set of clocks is a mask of bits."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from petrilab.markov.solvers.elimination import eliminate
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.stochastic import StochasticGraph
from petrilab.net.compiled.firing import enabled_in
from petrilab.net.compiled.speeds import busy_servers
from petrilab.support.errors import LimitError, PetrilabError
from petrilab.support.numba_internals import bare

MAX_CLOCKS = 62


class NoCalendarError(PetrilabError):
    """The net has a delay that does not keep to a calendar."""


class Landings(NamedTuple):
    """Where firings lead once the immediate transitions have fired. Entry i is one outcome of a firing."""

    offsets: np.ndarray  # by edge of the graph
    states: np.ndarray
    survivors: np.ndarray  # the clocks that have run on through all of it
    chances: np.ndarray

    def of(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries of some edges, after the position of each one's edge in `edges`."""
        return expanded(self.offsets, edges)


def expanded(offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For compressed rows: which of `rows` each entry belongs to, and the entries."""
    lengths = offsets[rows + 1] - offsets[rows]
    owners = np.repeat(np.arange(len(rows)), lengths)
    return owners, np.arange(len(owners)) + (offsets[rows] - np.cumsum(lengths) + lengths)[owners]


class Clocks:
    """The fixed delays of a graph, numbered in the order in which they fire at a tie.

    Attributes
    ----------
    enabled : array
        By state, the clocks that run there.
    clock_of : array
        By edge, the number of its clock, or -1.
    landings : Landings
        Those of each edge from a tangible state, and, after the last edge, of the start.
    """

    def __init__(self, model: StochasticGraph) -> None:
        self.model = model
        graph, compiled = model.graph, model.graph.compiled
        declared = list(compiled.net.transitions.values())
        used = np.unique(graph.fired).tolist()
        numbers = sorted(
            (n for n in used if declared[n].kind == "fixed"), key=lambda n: -declared[n].priority
        )
        if len(numbers) > MAX_CLOCKS:
            raise LimitError(f"The net has {len(numbers)} fixed delays, and a calendar takes {MAX_CLOCKS}.")
        self.transitions = [declared[number] for number in numbers]
        self.delays: list[Fraction] = [compiled.scope.constant(item.delay) for item in self.transitions]
        self.sources = model.rates.sources()
        clock_of = np.full(len(declared), -1)
        clock_of[numbers] = np.arange(len(numbers))
        self.clock_of = clock_of[graph.fired]
        self.enabled = self._enabled(numbers)
        self.landings = self._landings()
        self._edges = np.full((len(numbers), graph.size), -1, np.int32)
        fixed = np.flatnonzero(self.clock_of >= 0)
        self._edges[self.clock_of[fixed], self.sources[fixed]] = fixed

    def edges(self, clocks: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The edge on which each of these clocks fires from its state."""
        return self._edges[clocks, states].astype(np.int64)

    def members(self, mask: int) -> list[int]:
        """The clocks of a mask."""
        return [clock for clock in range(len(self.delays)) if mask >> clock & 1]

    def require_single(self, states: np.ndarray) -> None:
        """Refuse a delay that serves several tokens at once in one of these states."""
        graph = self.model.graph
        for clock, transition in enumerate(self.transitions):
            busy = busy_servers(graph.compiled.scope, transition)
            running = states[self.enabled[states] >> clock & 1 == 1]
            if busy != 1 and len(running) and (several := graph.tree_values(busy, running) > 1).any():
                raise NoCalendarError(
                    f"the fixed delay of {transition.name!r} serves several tokens at once in the marking "
                    f"{graph.describe(running[several][0])}. Give each unit a copy of its own, with include."
                )

    def _enabled(self, numbers: list[int]) -> np.ndarray:
        graph = self.model.graph
        enabled = np.zeros(graph.size, np.int64)
        fixed = np.flatnonzero(self.clock_of >= 0)
        np.bitwise_or.at(enabled, self.sources[fixed], 1 << self.clock_of[fixed])
        # In a vanishing marking a delay has no edge, but its clock runs on if it is enabled.
        vanishing = np.flatnonzero(~self.model.tangible)
        vectors, answers = graph.vectors(vanishing), np.empty(len(vanishing), np.bool_)
        for clock, number in enumerate(numbers):
            enabled_in(*bare((graph.compiled.rule, number, vectors, graph.compiled.stack(), answers)))
            enabled[vanishing[answers]] |= 1 << clock
        return enabled

    def _landings(self) -> Landings:
        """Follow each firing through the vanishing markings, as pairs of a state and the surviving clocks."""
        graph, tangible = self.model.graph, self.model.tangible
        launches = np.flatnonzero(tangible[self.sources])
        own = np.where(self.clock_of[launches] >= 0, 1 << np.maximum(self.clock_of[launches], 0), 0)
        targets = graph.targets[launches]
        survivors = self.enabled[self.sources[launches]] & ~own & self.enabled[targets]
        pairs = _Pairs(graph.size)
        entries = pairs.numbers(np.append(targets, 0), np.append(survivors, 0))
        tails, heads, chances = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
        done = 0
        while done < len(pairs.states):
            fresh = done + np.flatnonzero(~tangible[pairs.states[done:]])
            done = len(pairs.states)
            owners, edges = expanded(graph.offsets, pairs.states[fresh])
            onward = graph.targets[edges]
            tails.append(fresh[owners])
            heads.append(pairs.numbers(onward, pairs.masks[fresh][owners] & self.enabled[onward]))
            chances.append(self.model.values[edges])
        ends, matrix = _absorbed(
            np.concatenate(tails),
            np.concatenate(heads),
            np.concatenate(chances),
            tangible[pairs.states],
            entries,
        )
        lengths = np.zeros(len(graph.targets) + 1, np.int64)
        lengths[np.append(launches, len(graph.targets))] = np.diff(matrix.indptr)
        landed = ends[matrix.indices]
        return Landings(
            np.append(0, np.cumsum(lengths)), pairs.states[landed], pairs.masks[landed], matrix.data
        )


class _Pairs:
    """Numbers the pairs of a state and a mask as they turn up."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._mask_numbers: dict[int, int] = {}
        self._numbers: dict[int, int] = {}
        self.states, self.masks = np.empty(0, np.int64), np.empty(0, np.int64)

    def numbers(self, states: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """The number of each pair."""
        kinds, which = np.unique(masks, return_inverse=True)
        codes = np.array(
            [self._mask_numbers.setdefault(mask, len(self._mask_numbers)) for mask in kinds.tolist()], int
        )
        keys, first, which = np.unique(
            codes[which] * self._size + states, return_index=True, return_inverse=True
        )
        numbers = np.array([self._numbers.setdefault(key, len(self._numbers)) for key in keys.tolist()], int)
        new = first[numbers >= len(self.states)]
        self.states, self.masks = np.append(self.states, states[new]), np.append(self.masks, masks[new])
        return numbers[which]


def _absorbed(
    tails: np.ndarray, heads: np.ndarray, chances: np.ndarray, final: np.ndarray, entries: np.ndarray
) -> tuple[np.ndarray, csr_array]:
    """The final nodes of a graph of chances, and the chance to end in each from each of `entries`."""
    size = len(final)
    starts, which = np.unique(entries, return_inverse=True)
    # Each start gets a node of its own that leads to it, and that stays when the others are removed.
    cells = np.append(tails, size + np.arange(len(starts))), np.append(heads, starts)
    matrix = csr_array((np.append(chances, np.ones(len(starts))), cells), shape=(size + len(starts),) * 2)
    reduction = eliminate(Rates.of(matrix).matrix(), np.append(~final, np.zeros(len(starts), bool)))
    ends = reduction.kept[: -len(starts)]
    return ends, reduction.matrix[len(ends) + which]
