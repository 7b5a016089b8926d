"""The stationary distribution of a small irreducible chain, by GTH elimination.

States are removed one by one, and a pivot is the sum of the rates that leave its state. Nothing is
ever subtracted, so every probability has a small relative error however stiff the chain is.
See Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for Markov
chains" (1985).
"""

import numpy as np

from petrilab.support.errors import PetrilabError
from petrilab.support.kernels import kernel

# A state that is left more rarely than this, relative to its own first exit rate, is no pivot.
SMALLEST_PIVOT = 1e-280
# Rows are updated by this many pivots at a time, which keeps the pivots' rows in the cache.
_PANEL = 32


def gth(rates: np.ndarray) -> np.ndarray:
    """Solve a dense matrix of rates, whose diagonal is ignored. The matrix is overwritten."""
    size = len(rates)
    if size == 1:
        return np.ones(1)
    np.fill_diagonal(rates, 0)
    exits = rates.sum(axis=1)
    rates /= exits[:, None]
    order, pivots, visits = np.arange(size), np.empty(size), np.empty(size)
    left = size
    while left > 1:
        left, stuck = _eliminate(rates, pivots, left)
        if stuck:
            _move_to_front(rates, order, left)
    if _substitute(rates, pivots, visits) < SMALLEST_PIVOT:
        visits = _substitute_with_exponents(rates, pivots)
    probabilities = np.empty(size)
    probabilities[order] = visits * (exits.min() / exits[order])
    return probabilities / probabilities.sum()


def gth_each(rates: np.ndarray) -> np.ndarray:
    """Solve a stack of dense matrices, which is overwritten. A row is NaN where only `gth` can cope."""
    size = rates.shape[1]
    rates[:, np.arange(size), np.arange(size)] = 0
    exits = rates.sum(axis=2)
    rates /= exits[:, :, None]
    visits = np.full(exits.shape, np.nan)
    _solve_each(rates, np.empty(size), visits)
    probabilities = visits * (exits.min(axis=1, keepdims=True) / exits)
    return probabilities / probabilities.sum(axis=1, keepdims=True)


@kernel
def _solve_each(rates: np.ndarray, pivots: np.ndarray, visits: np.ndarray) -> None:
    for index in range(len(rates)):
        left, stuck = len(pivots), False
        while left > 1 and not stuck:
            left, stuck = _eliminate(rates[index], pivots, left)
        if not stuck and _substitute(rates[index], pivots, visits[index]) < SMALLEST_PIVOT:
            visits[index, 0] = np.nan


def _substitute_with_exponents(rates: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """As `_substitute`, for a chain in which likely states may lie beyond a valley of underflow."""
    fractions, exponents = np.ones(len(rates)), np.zeros(len(rates), np.int64)
    for state in range(1, len(rates)):
        terms, powers = np.frexp(fractions[:state] * rates[:state, state])
        powers = powers + exponents[:state]
        top = powers[terms > 0].max(initial=exponents.min() - 2000)
        fractions[state], power = np.frexp(np.ldexp(terms, powers - top).sum() / pivots[state])
        exponents[state] = top + power
    return np.ldexp(fractions, exponents - exponents.max())


def out_of_range() -> PetrilabError:
    """The error for parts of a chain whose exchange underflows in both directions."""
    return PetrilabError(
        "The chain falls into parts that it moves between with a probability below 1e-280 a step, which "
        "floating point cannot weigh against each other. Solve each part from its own initial marking."
    )


def _move_to_front(rates: np.ndarray, order: np.ndarray, left: int) -> None:
    """The last state is all but never left, so exchange it for the one that is left most readily."""
    active = rates[:left, :left]
    np.fill_diagonal(active, 0)
    exits = active.sum(axis=1)
    pair = [int(np.argmax(exits)), left - 1]
    if exits[pair[0]] < 2 * SMALLEST_PIVOT:
        raise out_of_range()
    rates[pair], order[pair] = rates[pair[::-1]], order[pair[::-1]]
    rates[:, pair] = rates[:, pair[::-1]]


@kernel
def _eliminate(rates: np.ndarray, pivots: np.ndarray, left: int) -> tuple[int, bool]:
    """Remove a panel of the last states. Return how many are left, and whether a pivot was too small."""
    lowest, stuck = left, False
    for row in range(left - 1, -1, -1):
        entries = rates[row]
        for pivot in range(left - 1, lowest - 1, -1):
            share, onward = entries[pivot], rates[pivot]
            if share != 0:
                for column in range(pivot):
                    entries[column] += share * onward[column]
        if row > 0 and row == lowest - 1 and left - row <= _PANEL:
            total = 0.0
            for column in range(row):
                total += entries[column]
            stuck = total < SMALLEST_PIVOT
            if not stuck:
                for column in range(row):
                    entries[column] /= total
                pivots[row], lowest = total, row
    return lowest, stuck


@kernel
def _substitute(rates: np.ndarray, pivots: np.ndarray, visits: np.ndarray) -> float:
    """Put the states back, and return the least weight met. Further on, `visits` gathers the inflows."""
    least = 1.0
    for state in range(len(visits)):
        visits[state] = 0.0
    for state in range(len(visits)):
        visits[state] = visits[state] / pivots[state] if state else 1.0
        least = min(least, visits[state])
        if visits[state] > 1e10:
            scale = 1 / visits[state]
            for other in range(len(visits)):
                visits[other] *= scale
        for later in range(state + 1, len(visits)):
            visits[later] += visits[state] * rates[state, later]
    return least
