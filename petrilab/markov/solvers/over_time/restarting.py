"""A backward Euler step as the stationary distribution of a chain that starts afresh at rate 1.

One more state stands for the restart: every state leads to it, and it leads to the row that is stepped
from. Multilevel cycles solve that chain however fast its cycles are. The restart is kept in a group of its
own, or else every state that is seldom left would join it.
"""

import math

import numpy as np

from petrilab.markov.solvers.balance import BALANCED, imbalance
from petrilab.markov.solvers.lumping import Groups, lumped
from petrilab.markov.solvers.mixing import Mixer
from petrilab.markov.solvers.multilevel import Multilevel, downstream_order, paired
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.stationary import stationary

# The relative error of a step at its finest, and of one that the general solver had to take over.
_CYCLED = 1e-12
_RESCUED = 1e-10
_HISTORY = 10
# Groups are formed anew after so many cycles, and at most so many times.
_CYCLES = 40
_ATTEMPTS = 3
# What a cycle and the general solver cost, in sweeps.
_CYCLE_SWEEPS = 40
_RESCUE_SWEEPS = 5000


class Restarting:
    """Steps from positive rows, for rates that are given per step.

    Attributes
    ----------
    noise : float
        The least relative error of a step.
    sweeps : int
        The work so far.
    """

    def __init__(self, rates: Rates) -> None:
        offsets, targets, values = self._rates = rates
        self._chain = Rates(
            np.append(offsets + np.arange(rates.size + 1), len(targets) + 2 * rates.size).astype(np.int32),
            np.append(np.insert(targets, offsets[1:], rates.size), np.arange(rates.size)).astype(np.int32),
            np.append(np.insert(values, offsets[1:], 1.0), np.ones(rates.size)),
        )
        self._levels: Multilevel | None = None
        self.noise, self.sweeps = _CYCLED, 0

    def step(self, row: np.ndarray, tolerance: float) -> np.ndarray:
        """The row a step later."""
        restart = row / row.sum()
        self._chain.values[-len(row) :] = restart
        weights = self._solve(np.append(restart, 1.0) / 2, tolerance)[:-1]
        return weights * (row.sum() / weights.sum())

    def _solve(self, weights: np.ndarray, tolerance: float) -> np.ndarray:
        for _ in range(_ATTEMPTS):
            if self._levels is None:
                self._levels = self._grouped(weights[:-1])
            with np.errstate(all="ignore"):
                weights, change = self._cycle(self._levels, weights, tolerance)
            self._levels, levels = None, self._levels
            if not math.isfinite(change):
                break
            if change <= tolerance and imbalance(self._chain, weights) <= max(BALANCED, tolerance):
                self._levels = levels
                return weights
        self.noise = _RESCUED
        self.sweeps += _RESCUE_SWEEPS
        return stationary(self._chain, np.ones(self._chain.size, bool)).weights

    def _cycle(self, levels: Multilevel, weights: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
        """Better weights, and their last relative change. That is infinite if floats cannot hold them."""
        mixer = Mixer(_HISTORY)
        for _ in range(_CYCLES):
            self.sweeps += _CYCLE_SWEEPS
            improved = levels.cycle(weights)
            if not improved.min() > 0:
                return weights, math.inf
            weights = mixer.advance(weights, improved)
            if mixer.change <= tolerance:
                break
        return improved, mixer.change

    def _grouped(self, weights: np.ndarray) -> Multilevel:
        """Levels whose groups follow the flows of the chain itself, without the restart."""
        levels, rates = Multilevel(self._chain), self._rates
        while rates.size > 1:
            groups = paired(rates, weights)
            labels, members = np.append(groups.labels, groups.number), np.append(groups.members, rates.size)
            levels.groups.append(Groups(groups.number + 1, labels.astype(np.int32), members.astype(np.int32)))
            levels.orders.append(np.append(rates.size, downstream_order(rates, weights)).astype(np.int32))
            rates, weights = lumped(rates, weights, groups), np.ones(groups.number)
        return levels
