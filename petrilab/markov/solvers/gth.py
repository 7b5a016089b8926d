"""The stationary distribution of a small irreducible chain, by GTH elimination.

States are removed one by one, and a pivot is the sum of the rates that leave its state. Nothing is
ever subtracted, so every probability has a small relative error however stiff the chain is.
See Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for Markov
chains" (1985).
"""

import numpy as np

from petrilab.markov.solvers.wide import FLOAT_RANGE, is_wide, over, plus, times, widen
from petrilab.support.kernels import kernel

# Rows are updated by this many pivots at a time, which keeps the pivots' rows in the cache.
_PANEL = 32


def gth(rates: np.ndarray) -> np.ndarray:
    """Weights in proportion to the probabilities, for a dense matrix of rates whose diagonal is ignored.

    They are wide numbers if the rates are, or if floats would underflow.
    """
    if not is_wide(rates):
        weights = gth_each(rates[None].copy())[0]
        if not np.isnan(weights[0]):
            return weights
    rates = widen(rates).copy()
    pivots, weights = np.zeros(len(rates), complex), np.zeros(len(rates), complex)
    left = len(rates)
    while left > 1:
        left = _eliminate(rates, pivots, left)
    _substitute(rates, pivots, weights)
    return weights


def gth_each(rates: np.ndarray) -> np.ndarray:
    """The probabilities for each of a stack of dense matrices, which is overwritten.

    A row is NaN where its chain is not irreducible, or where floats underflow.
    """
    count, size = rates.shape[:2]
    if size == 1:
        return np.ones((count, 1))
    rates[:, np.arange(size), np.arange(size)] = 0
    exits = rates.sum(axis=2)
    pivots, visits = np.ones((count, size)), np.zeros((count, size))
    with np.errstate(all="ignore"):
        rates /= exits[:, :, None]
        left = size
        while left > 1:
            left = _eliminate_each(rates, pivots, left)
        _substitute_each(rates, pivots, visits)
        weights = visits / visits.max(axis=1, keepdims=True)
        # Every cut of the chain is crossed by the flow through some pivot, so these are its weakest links.
        weakest = (weights * pivots).min(axis=1)
        weights *= exits.min(axis=1, keepdims=True) / exits
        weights[~(weakest > FLOAT_RANGE)] = np.nan
        return weights / weights.sum(axis=1, keepdims=True)


@kernel
def _eliminate_each(rates: np.ndarray, pivots: np.ndarray, left: int) -> int:
    lowest = left
    for index in range(len(rates)):
        lowest = _eliminate(rates[index], pivots[index], left)
    return lowest


@kernel
def _substitute_each(rates: np.ndarray, pivots: np.ndarray, weights: np.ndarray) -> None:
    for index in range(len(rates)):
        _substitute(rates[index], pivots[index], weights[index])


@kernel
def _eliminate(rates: np.ndarray, pivots: np.ndarray, left: int) -> int:
    """Remove a panel of the last states, and return how many are left."""
    lowest = left
    for row in range(left - 1, -1, -1):
        entries = rates[row]
        for pivot in range(left - 1, lowest - 1, -1):
            share, onward = entries[pivot], rates[pivot]
            if share != 0:
                for column in range(pivot):
                    entries[column] = plus(entries[column], times(share, onward[column]))
        if row > 0 and left - row <= _PANEL:
            total = entries[0]
            for column in range(1, row):
                total = plus(total, entries[column])
            for column in range(row):
                entries[column] = over(entries[column], total)
            pivots[row], lowest = total, row
    return lowest


@kernel
def _substitute(rates: np.ndarray, pivots: np.ndarray, weights: np.ndarray) -> None:
    """Put the states back. `weights` starts at zero, and gathers each state's inflow until its turn."""
    weights[0] = 1
    for state in range(len(weights)):
        if state > 0:
            weights[state] = over(weights[state], pivots[state])
        for later in range(state + 1, len(weights)):
            weights[later] = plus(weights[later], times(weights[state], rates[state, later]))
