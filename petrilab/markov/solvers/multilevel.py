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

    def cycle(self, weights: np.ndarray) -> np.ndarray:
        """Better weights, which sum to 1."""
        return shares(self._improve(self.rates, weights.copy(), 0, len(self.rates.targets)))

    def _improve(self, rates: Rates, weights: np.ndarray, depth: int, budget: float) -> np.ndarray:
        if rates.size <= _COARSEST:
            solved = shares(gth(rates.dense()))
            return solved if is_wide(weights) else narrow(solved)
        exits = rates.exits()
        repeats = 1
        if _SHRINKING * len(rates.targets) <= budget:
            repeats, budget = 2, budget / _SHRINKING
        for _ in range(repeats):
            _smooth(rates, exits, weights, backwards=False)
            if depth == len(self.groups):
                self.groups.append(_pairs(rates, weights))
            groups = self.groups[depth]
            coarse = lumped(rates, weights, groups)
            factors = self._improve(coarse, np.ones(coarse.size, weights.dtype), depth + 1, budget)
            weights = products(weights, factors[groups.labels])
            _smooth(rates, exits, weights, backwards=True)
        return weights


def _smooth(rates: Rates, exits: np.ndarray, weights: np.ndarray, backwards: bool) -> None:
    inflow = np.zeros_like(weights)
    for count in range(_SWEEPS + 1):
        _sweep(rates, exits, weights, inflow, backwards, count > 0)


def _pairs(rates: Rates, weights: np.ndarray) -> Groups:
    """Pair the states along strong edges. One that is left over joins its largest flow's other end."""
    flows = traffic(rates, weights)
    floors = products(flows.largest, np.full(rates.size, _STRONG))
    _match(rates, weights, floors, np.zeros(rates.size, np.bool_), flows.partners)
    return joined(flows.partners)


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
    rates: Rates, exits: np.ndarray, weights: np.ndarray, inflow: np.ndarray, backwards: bool, update: bool
) -> None:
    """One Gauss-Seidel sweep. Without `update` it only gathers the inflow that the next one needs."""
    for position in range(len(weights)):
        state = np.uint32(len(weights) - 1 - position if backwards else position)
        if update:
            weights[state] = over(inflow[state], exits[state])
        weight = weights[state]
        for entry in range(np.uint32(rates.offsets[state]), np.uint32(rates.offsets[state + 1])):
            target = np.uint32(rates.targets[entry])
            inflow[target] = plus(inflow[target], times(weight, rates.values[entry]))
        inflow[state] = 0
