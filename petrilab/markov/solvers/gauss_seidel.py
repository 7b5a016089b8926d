"""Plain Gauss-Seidel sweeps: the quick way to the stationary distribution of a chain that mixes well.

A sweep leaves flow waiting at states that it has already passed, and a plain sweep needs nothing else to
start from. So the iteration is on those waiting flows. The weights are sums of positive multiples of them,
so no weight changes by a larger share than they do.

On a chain with several regimes the sweeps stall, or settle on a wrong answer that looks converged. What
they give is only a candidate.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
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
# Over-relaxed flows whose logarithms still change by this much are a worse start than the first guess.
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


def gauss_seidel(rates: Rates, tolerance: float, report: Callable[[int], None]) -> tuple[np.ndarray, float]:
    """Sweep until the relative change is within `tolerance` or stalls. Return the weights and that change."""
    sweeper = _Sweeper(rates)
    start = sweeper.first_guess
    if rates.values.min() > _RARE * sweeper.exits.max():
        waiting, change = _iterate(sweeper, start, _OVER_RELAXED, tolerance, report)
        if change <= tolerance:
            return sweeper.weights(waiting), change
        if change < _DIVERGED:
            start = waiting
    waiting, change = _iterate(sweeper, start, _PLAIN, tolerance, report)
    return sweeper.weights(waiting), change


class _Sweeper:
    """Sweeps a chain, on two cores if it is large. Waiting flows are listed for the states that get any."""

    def __init__(self, rates: Rates) -> None:
        self._rates, self.exits = rates, rates.exits()
        self._weights = self._guessed_weights()
        self._inflow = np.zeros(rates.size)
        self._in_halves = len(rates.targets) >= _TWO_CORE_ENTRIES
        if self._in_halves:
            self._middle = int(np.searchsorted(rates.offsets, len(rates.targets) // 2))
            from_lower, from_upper = np.split(rates.targets, [rates.offsets[self._middle]])
            # The states of each half that may get flow from the other.
            self._below = slice(from_upper.min(initial=self._middle), self._middle)
            self._above = slice(self._middle, from_lower.max(initial=self._middle) + 1)
            self._upper_inflow = np.zeros(rates.size)
        self._sweep([0.0])
        self._receivers = np.flatnonzero(self._inflow)
        self.first_guess = _normalised(self._inflow[self._receivers])

    def step(self, waiting: np.ndarray, relaxation: float) -> np.ndarray:
        """The flows that wait after some more sweeps. The first is plain, as it has no weights to relax."""
        self._run(waiting, [1.0] + [relaxation] * (_SWEEPS - 1))
        return self._inflow[self._receivers]

    def weights(self, waiting: np.ndarray) -> np.ndarray:
        """The weights that follow from waiting flows. Where those overflow, the guess is all there is."""
        self._run(waiting, [1.0])
        if not 0 < self._weights.sum() < np.inf:
            return self._guessed_weights()
        return _normalised(self._weights)

    def _guessed_weights(self) -> np.ndarray:
        return _normalised(self.exits.min() / self.exits)

    def _run(self, waiting: np.ndarray, relaxations: Sequence[float]) -> None:
        self._inflow.fill(0.0)
        self._inflow[self._receivers] = waiting
        self._sweep(relaxations)

    def _sweep(self, relaxations: Sequence[float]) -> None:
        if self._in_halves:
            self._sweep_halves(relaxations)
            return
        for factor in relaxations:
            _sweep(self._rates, self.exits, self._weights, self._inflow, 0, self._rates.size, factor)

    def _sweep_halves(self, relaxations: Sequence[float]) -> None:
        """Sweep two halves at once. Flow between them waits a sweep, so the threads' pace has no effect."""
        chain = self._rates, self.exits, self._weights
        lower, upper, middle = self._inflow, self._upper_inflow, self._middle
        _hand_over(lower[middle:], upper[middle:])
        with ThreadPoolExecutor(1) as helper:
            for factor in relaxations:
                other = helper.submit(_sweep, *chain, upper, middle, len(upper), factor)
                _sweep(*chain, lower, 0, middle, factor)
                other.result()
                _hand_over(upper[self._below], lower[self._below])
                _hand_over(lower[self._above], upper[self._above])
        _hand_over(upper[middle:], lower[middle:])


def _iterate(
    sweeper: _Sweeper, waiting: np.ndarray, stage: _Stage, tolerance: float, report: Callable[[int], None]
) -> tuple[np.ndarray, float]:
    """Improve waiting flows that sum to 1. Return them and their last relative change."""
    mixer, changes = Mixer(_HISTORY), [np.inf] * stage.patience
    while True:
        improved = sweeper.step(waiting, stage.relaxation)
        with np.errstate(over="ignore"):
            total = improved.sum()
        if not 0 < total < np.inf:  # Along a long path, an over-relaxed sweep can overflow.
            return waiting, np.inf
        # Over-relaxed sweeps can settle on wrong proportions and only scale them, so growth is change too.
        growth = abs(math.log(total))
        waiting = mixer.advance(waiting, _normalised(improved))
        np.maximum(waiting, _FLOOR, out=waiting)
        change = max(mixer.change, growth)
        if change <= tolerance:
            return improved, change
        if not change < changes[-stage.patience] / 10:
            return waiting, change
        changes.append(min(changes[-1], change))
        report(len(changes) - stage.patience)


def _normalised(numbers: np.ndarray) -> np.ndarray:
    numbers /= numbers.sum()
    return np.maximum(numbers, _FLOOR, out=numbers)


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

    The relaxation is 1 or more, or 0. That only gathers the flows that these weights leave waiting.
    """
    for state in range(np.uint32(first), np.uint32(last)):
        balanced = inflow[state] / exits[state]
        if relaxation > 1:
            weight = max(relaxation * balanced + (1 - relaxation) * weights[state], balanced / 2)
        elif relaxation == 1:
            weight = balanced
        else:
            weight = weights[state]
        weights[state] = weight
        for entry in range(np.uint32(rates.offsets[state]), np.uint32(rates.offsets[state + 1])):
            inflow[np.uint32(rates.targets[entry])] += weight * rates.values[entry]
        inflow[state] = 0.0
