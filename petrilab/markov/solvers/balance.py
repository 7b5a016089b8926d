"""The check of a stationary distribution: as much must flow into a set of states as out of it.

Balance state by state proves little. If a chain has two regimes that it seldom moves between, any
mixture of them balances every state to 1e-16, and only the cut between them shows the error. So each
state is joined to the one with which it exchanges most, each such group likewise, and so on, as in
Boruvka's spanning tree. A set that is seldom left becomes one group before it is joined to anything
else, and its cut is then measured against its own small flow.
"""

import math

import numpy as np

from petrilab.markov.solvers.lumping import joined, lumped, traffic
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.wide import FLOAT_RANGE, is_wide, log_ratios, widen

# What a solution may be out of balance. Rounding alone gives up to 1e-12 on a chain of a million states.
BALANCED = 1e-10


def fits_floats(rates: Rates, weights: np.ndarray) -> bool:
    """Whether these are floats whose flows are far from underflow."""
    if is_wide(weights):
        return False
    return bool(weights.min() * min(1.0, rates.values.min(initial=1.0)) > FLOAT_RANGE)


def imbalance(rates: Rates, weights: np.ndarray) -> float:
    """The largest relative gap between inflow and outflow, over states and over nested groups of them."""
    if not (np.isfinite(weights).all() and (weights.real > 0).all()):
        return math.inf
    if not fits_floats(rates, weights):
        rates, weights = rates.widened(), widen(weights)
    worst = 0.0
    while rates.size > 1:
        flows = traffic(rates, weights)
        worst = max(worst, float(abs(log_ratios(flows.inflow, flows.outflow)).max()))
        rates = lumped(rates, weights, joined(flows.partners))
        weights = np.ones(rates.size, weights.dtype)
    return worst
