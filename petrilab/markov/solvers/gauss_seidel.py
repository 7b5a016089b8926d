"""Plain Gauss-Seidel sweeps: the quick way to the stationary distribution of a chain that mixes well.

On a chain with several regimes they stall, or settle on a wrong answer that looks converged. What they
give is only a candidate.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from petrilab.markov.solvers.mixing import Mixer
from petrilab.markov.solvers.rates import Rates
from petrilab.support.kernels import kernel

# Mixing costs about as much as two sweeps, so it is done only after this many.
_SWEEPS = 8
_HISTORY = 6
# Over-relaxation does not pay if some rate is below this share of the fastest exit.
_RARE = 1e-3
# Over-relaxed weights whose logarithms still change by this much are a worse start than the first guess.
_DIVERGED = 1.0
_TWO_CORE_ENTRIES = 10**6
_FLOOR = 1e-300


class _Stage(NamedTuple):
    """A factor of relaxation, and how many steps without gaining a digit show that it has stalled."""

    relaxation: float
    patience: int


# Over-relaxing saves up to two fifths of the sweeps. Some chains diverge under it, so it is soon given up.
_OVER_RELAXED = _Stage(relaxation=1.2, patience=3)
_PLAIN = _Stage(relaxation=1.0, patience=7)
# Sweeps the weights in place, with a factor of relaxation.
_Smoother = Callable[[np.ndarray, float], None]


def gauss_seidel(rates: Rates, tolerance: float, report: Callable[[int], None]) -> tuple[np.ndarray, float]:
    """Sweep until the relative change is within `tolerance` or stalls. Return the weights and that change."""
    exits = rates.exits()
    smooth = _smoother(rates, exits)
    start = _normalised(exits.min() / exits)
    if rates.values.min() > _RARE * exits.max():
        with np.errstate(all="ignore"):  # Along a long path, an over-relaxed sweep can overflow.
            weights, change = _iterate(smooth, start, _OVER_RELAXED, tolerance, report)
        if change <= tolerance:
            return weights, change
        if change < _DIVERGED:
            start = weights
    return _iterate(smooth, start, _PLAIN, tolerance, report)


def _iterate(
    smooth: _Smoother, weights: np.ndarray, stage: _Stage, tolerance: float, report: Callable[[int], None]
) -> tuple[np.ndarray, float]:
    """Go on from weights that sum to 1, with one factor of relaxation."""
    mixer, changes = Mixer(_HISTORY), [np.inf] * stage.patience
    while True:
        improved = weights.copy()
        smooth(improved, stage.relaxation)
        # Over-relaxed sweeps can settle on wrong proportions and only scale them, so growth is change too.
        growth = abs(float(np.log(improved.sum())))
        if not np.isfinite(growth):
            return weights, np.inf
        weights = mixer.advance(weights, _normalised(improved))
        np.maximum(weights, _FLOOR, out=weights)
        change = max(mixer.change, growth)
        if change <= tolerance:
            return improved, change
        if not change < changes[-stage.patience] / 10:
            return weights, change
        changes.append(min(changes[-1], change))
        report(len(changes) - stage.patience)


def _normalised(weights: np.ndarray) -> np.ndarray:
    weights /= weights.sum()
    return np.maximum(weights, _FLOOR, out=weights)


def _smoother(rates: Rates, exits: np.ndarray) -> _Smoother:
    """The sweeps of one step, on one core or on two."""
    if len(rates.targets) < _TWO_CORE_ENTRIES:
        return partial(_smooth, rates, exits)
    middle = int(np.searchsorted(rates.offsets, len(rates.targets) // 2))
    from_lower, from_upper = np.split(rates.targets, [rates.offsets[middle]])
    first, last = int(from_upper.min(initial=middle)), int(from_lower.max(initial=middle))
    return partial(_smooth_in_halves, rates, exits, (first, middle, last + 1))


def _smooth(rates: Rates, exits: np.ndarray, weights: np.ndarray, relaxation: float) -> None:
    inflow = np.zeros(rates.size)
    for factor in [0.0] + [relaxation] * _SWEEPS:
        _sweep(rates, exits, weights, inflow, 0, rates.size, factor)


def _smooth_in_halves(
    rates: Rates, exits: np.ndarray, border: tuple[int, int, int], weights: np.ndarray, relaxation: float
) -> None:
    """Sweep two halves at once. Flow between them waits a sweep, so the threads' pace has no effect.

    The halves meet at the middle of `border`, and only states between its ends get flow from the other half.
    """
    first, middle, end = border
    lower, upper = np.zeros(rates.size), np.zeros(rates.size)
    with ThreadPoolExecutor(1) as helper:
        for factor in [0.0] + [relaxation] * _SWEEPS:
            other = helper.submit(_sweep, rates, exits, weights, upper, middle, rates.size, factor)
            _sweep(rates, exits, weights, lower, 0, middle, factor)
            other.result()
            _hand_over(upper[first:middle], lower[first:middle])
            _hand_over(lower[middle:end], upper[middle:end])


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
