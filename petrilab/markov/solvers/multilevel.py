"""One cycle of multilevel aggregation, for the stationary distribution of a large irreducible chain.

Gauss-Seidel soon gets neighbouring states right relative to each other, but may take for ever to move
probability between distant regimes. So states that exchange much flow are paired, the pairs are paired,
and so on, down to a chain that GTH can solve. Each level's solution rescales the groups of the level
above. Every regime is a single state at some level, however seldom it is left. See Horton and
Leutenegger, "A multi-level solution algorithm for steady-state Markov chains" (1994).
"""

import numpy as np

from petrilab.markov.solvers.gth import gth
from petrilab.markov.solvers.lumping import Groups, joined, lumped, traffic
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.wide import exceeds, is_wide, narrow, over, plus, products, shares, times
from petrilab.support.kernels import kernel

# GTH solves a chain of this size in less time than it takes to set up further levels.
_COARSEST = 60
# An edge may pair two states if, at one of its ends, it carries this share of the largest flow.
_STRONG = 0.25
_SWEEPS = 2
# A level is solved twice whenever the edges have become fewer by this factor. That makes up for the
# roughness of the levels below it, and with a factor above 2 the work stays linear in the edges.
_SHRINKING = 3


class Multilevel:
    """A chain, and the groups of each of its levels. The first cycle forms them, from the flows it finds."""

    def __init__(self, rates: Rates) -> None:
        self.rates = rates
        self.groups: list[Groups] = []
        self.orders: list[np.ndarray] = []

    def cycle(self, weights: np.ndarray) -> np.ndarray:
        """Better weights, which sum to 1."""
        return shares(self._improve(self.rates, weights.copy(), 0, len(self.rates.targets)))

    def _improve(self, rates: Rates, weights: np.ndarray, depth: int, budget: float) -> np.ndarray:
        if rates.size <= _COARSEST:
            solved = shares(gth(rates.dense()))
            return solved if is_wide(weights) else narrow(solved)
        exits = rates.exits()
        backwards = np.arange(rates.size - 1, -1, -1, dtype=np.int32)
        repeats = 1
        if _SHRINKING * len(rates.targets) <= budget:
            repeats, budget = 2, budget / _SHRINKING
        for _ in range(repeats):
            _smooth(rates, exits, weights, backwards)
            if depth == len(self.groups):
                self.groups.append(paired(rates, weights))
                self.orders.append(downstream_order(rates, weights))
            groups = self.groups[depth]
            coarse = lumped(rates, weights, groups)
            factors = self._improve(coarse, np.ones(coarse.size, weights.dtype), depth + 1, budget)
            weights = products(weights, factors[groups.labels])
            _smooth(rates, exits, weights, self.orders[depth])
        return weights


def _smooth(rates: Rates, exits: np.ndarray, weights: np.ndarray, order: np.ndarray) -> None:
    inflow = np.zeros_like(weights)
    for count in range(_SWEEPS + 1):
        _sweep(rates, exits, weights, inflow, order, count > 0)


def paired(rates: Rates, weights: np.ndarray) -> Groups:
    """Pair the states along strong edges. One that is left over joins its largest flow's other end."""
    flows = traffic(rates, weights)
    floors = products(flows.largest, np.full(rates.size, _STRONG))
    _match(rates, weights, floors, np.zeros(rates.size, np.bool_), flows.partners)
    return joined(flows.partners)


def downstream_order(rates: Rates, weights: np.ndarray) -> np.ndarray:
    """The states, each after the source of its largest inflow, except where those form a loop.

    A sweep in this order crosses a long slope of ever less likely states at once. In any other it may
    advance a state at a time, while the levels below amplify what is left.
    """
    feeders, order = np.zeros(rates.size, np.int32), np.empty(rates.size, np.int32)
    _find_feeders(rates, weights, np.zeros_like(weights), feeders)
    _order_by_feeders(feeders, np.zeros(rates.size, np.bool_), order)
    return order


@kernel
def _find_feeders(rates: Rates, weights: np.ndarray, largest: np.ndarray, feeders: np.ndarray) -> None:
    for state in range(len(weights)):
        for entry in range(rates.offsets[state], rates.offsets[state + 1]):
            target, flow = rates.targets[entry], times(weights[state], rates.values[entry])
            if target != state and exceeds(flow, largest[target]):
                largest[target], feeders[target] = flow, state


@kernel
def _order_by_feeders(feeders: np.ndarray, listed: np.ndarray, order: np.ndarray) -> None:
    count = 0
    for start in range(len(feeders)):
        state, first = start, count
        while not listed[state]:
            listed[state], order[count] = True, state
            state = feeders[state]
            count += 1
        for offset in range((count - first) // 2):  # That walk went upstream, so reverse it.
            low, high = first + offset, count - 1 - offset
            order[low], order[high] = order[high], order[low]


@kernel
def _match(
    rates: Rates, weights: np.ndarray, floors: np.ndarray, taken: np.ndarray, partners: np.ndarray
) -> None:
    for state in range(len(weights)):
        if taken[state]:
            continue
        mate, best = -1, floors[state]
        for entry in range(rates.offsets[state], rates.offsets[state + 1]):
            target = rates.targets[entry]
            if target == state or taken[target]:
                continue
            flow = times(weights[state], rates.values[entry])
            strong = exceeds(flow, floors[state]) or exceeds(flow, floors[target])
            if strong and (mate < 0 or exceeds(flow, best)):
                mate, best = target, flow
        if mate >= 0:
            taken[state] = taken[mate] = True
            partners[state], partners[mate] = mate, state


@kernel
def _sweep(
    rates: Rates, exits: np.ndarray, weights: np.ndarray, inflow: np.ndarray, order: np.ndarray, update: bool
) -> None:
    """One Gauss-Seidel sweep. Without `update` it only gathers the inflow that the next one needs."""
    for position in range(len(weights)):
        state = np.uint32(order[position])
        if update:
            weights[state] = over(inflow[state], exits[state])
        weight = weights[state]
        for entry in range(np.uint32(rates.offsets[state]), np.uint32(rates.offsets[state + 1])):
            target = np.uint32(rates.targets[entry])
            inflow[target] = plus(inflow[target], times(weight, rates.values[entry]))
        inflow[state] = 0
