"""Plain Gauss-Seidel sweeps: the quick way to the stationary distribution of a chain that mixes well.

On a chain with several regimes they stall, or settle on a wrong answer that looks converged. What they
give is only a candidate.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from petrilab.markov.solvers.mixing import Mixer
from petrilab.markov.solvers.rates import Rates
from petrilab.support.kernels import kernel

# Mixing costs about as much as two sweeps, so it is done only after this many.
_SWEEPS = 8
_HISTORY = 6
# The sweeps have stalled if this many steps do not gain a digit.
_PATIENCE = 7
# This saves up to a quarter of the sweeps, unless some rates are rare. At 1.15 some chains diverge.
_OVER_RELAXATION = 1.1
_RARE = 1e-3
_TWO_CORE_ENTRIES = 10**6
_FLOOR = 1e-300


def gauss_seidel(rates: Rates, tolerance: float, report: Callable[[int], None]) -> tuple[np.ndarray, float]:
    """Sweep until the relative change is within `tolerance` or stalls. Return the weights and that change."""
    exits = rates.exits()
    weights = _normalised(exits.min() / exits)
    relaxations = [_OVER_RELAXATION, 1.0] if rates.values.min() > _RARE * exits.max() else [1.0]
    smooth = _smooth if len(rates.targets) < _TWO_CORE_ENTRIES else _smooth_in_halves
    for relaxation in relaxations:
        mixer, changes = Mixer(_HISTORY), [np.inf] * _PATIENCE
        while True:
            improved = weights.copy()
            smooth(rates, exits, improved, relaxation)
            weights = mixer.advance(weights, _normalised(improved))
            np.maximum(weights, _FLOOR, out=weights)
            if mixer.change <= tolerance:
                return improved, mixer.change
            if not mixer.change < changes[-_PATIENCE] / 10:
                break
            changes.append(min(changes[-1], mixer.change))
            report(len(changes) - _PATIENCE)
    return weights, mixer.change


def _normalised(weights: np.ndarray) -> np.ndarray:
    weights /= weights.sum()
    return np.maximum(weights, _FLOOR, out=weights)


def _smooth(rates: Rates, exits: np.ndarray, weights: np.ndarray, relaxation: float) -> None:
    inflow = np.zeros(rates.size)
    for factor in [0.0] + [relaxation] * _SWEEPS:
        _sweep(rates, exits, weights, inflow, 0, rates.size, factor)


def _smooth_in_halves(rates: Rates, exits: np.ndarray, weights: np.ndarray, relaxation: float) -> None:
    """Sweep two halves at once. Flow between them waits a sweep, so the threads' pace has no effect."""
    middle = int(np.searchsorted(rates.offsets, len(rates.targets) // 2))
    lower, upper = np.zeros(rates.size), np.zeros(rates.size)
    with ThreadPoolExecutor(1) as helper:
        for factor in [0.0] + [relaxation] * _SWEEPS:
            other = helper.submit(_sweep, rates, exits, weights, upper, middle, rates.size, factor)
            _sweep(rates, exits, weights, lower, 0, middle, factor)
            other.result()
            _hand_over(upper[:middle], lower[:middle])
            _hand_over(lower[middle:], upper[middle:])


@kernel
def _hand_over(giver: np.ndarray, taker: np.ndarray) -> None:
    for state in range(len(giver)):
        taker[state] += giver[state]
        giver[state] = 0.0


@kernel
def _sweep(
    rates: Rates,
    exits: np.ndarray,
    weights: np.ndarray,
    inflow: np.ndarray,
    first: int,
    last: int,
    relaxation: float,
) -> None:
    """One sweep. Each state pushes its flow onward, so no transpose is needed.

    A relaxation of 0 only gathers the inflow that a sweep which ended on these weights would leave.
    """
    for state in range(np.uint32(first), np.uint32(last)):
        balanced = inflow[state] / exits[state]
        weight = relaxation * balanced + (1 - relaxation) * weights[state]
        if relaxation > 1:
            weight = max(weight, balanced / 2)
        weights[state] = weight
        for entry in range(np.uint32(rates.offsets[state]), np.uint32(rates.offsets[state + 1])):
            inflow[np.uint32(rates.targets[entry])] += weight * rates.values[entry]
        inflow[state] = 0.0
