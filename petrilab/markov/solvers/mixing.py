"""Anderson mixing: extrapolating a slowly converging iteration from its last few steps.

It works on the logarithms of the weights, so each stays positive and the tiny ones count as much as the
large. See Walker and Ni, "Anderson acceleration for fixed-point iterations" (2011).
"""

from collections import deque

import numpy as np

from petrilab.markov.solvers.wide import is_wide, log_ratios, products, shares

# The factors affect only the speed, so on a larger chain they are fitted to about this many states.
_SAMPLE = 2**17
# Mixing assumes that a step is nearly linear, which fails if it changes a logarithm by more than this.
_LINEAR = 1.0
# Mixing has gone astray if a step is this many times the least so far.
_ASTRAY = 100
# Without mixing, every so many steps are averaged. That breaks the loops of a periodic chain.
_AVERAGING = 8


class Mixer:
    """Takes each step of an iteration, and proposes where the next should start.

    Attributes
    ----------
    change : float
        The largest relative change of a weight in the last step.
    """

    def __init__(self, history: int) -> None:
        self.change = np.inf
        self._count = 0
        # Differences between steps are small, so single precision holds the moves.
        self._moves: deque[np.ndarray] = deque(maxlen=history)
        self._differences: deque[np.ndarray] = deque(maxlen=history)
        self.forget()

    def forget(self) -> None:
        """Start afresh, as the earlier steps no longer say anything of the next."""
        self._least = np.inf
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._moves.clear()
        self._differences.clear()
        self._gram = np.empty((0, 0))

    def advance(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The next weights, given that a step turned `before` into `after`."""
        self._count += 1
        residual = log_ratios(after, before).astype(np.float32)
        self.change = float(max(residual.max(), -residual.min()))
        if self.change > min(_LINEAR, _ASTRAY * self._least):
            self.forget()
            if self._count % _AVERAGING:
                return after
            return _shifted(after, -residual / 2, most=10)
        self._least = min(self._least, self.change)
        sample = residual[:: max(1, len(residual) // _SAMPLE)].astype(float)
        last, self._last = self._last, (after, sample)
        if last is None:
            return after
        last_after, last_sample = last
        self._moves.append(log_ratios(after, last_after).astype(np.float32))
        self._differences.append(sample - last_sample)
        shift = np.zeros(len(after), np.float32)
        for factor, move in zip(self._factors(sample), self._moves, strict=True):
            shift -= factor * move
        return _shifted(after, shift, most=_LINEAR)

    def _factors(self, residual: np.ndarray) -> list[float]:
        """The combination of the recent differences that comes nearest to the residual, by least squares."""
        dropped = len(self._gram) + 1 - len(self._differences)
        self._gram = np.pad(self._gram[dropped:, dropped:], (0, 1))
        newest = [_dot(difference, self._differences[-1]) for difference in self._differences]
        self._gram[-1] = self._gram[:, -1] = newest
        norms = np.sqrt(self._gram.diagonal()) + 1e-100
        targets = np.array([_dot(difference, residual) for difference in self._differences])
        factors = np.linalg.lstsq(self._gram / norms / norms[:, None], targets / norms, rcond=1e-10)[0]
        return np.clip(factors / norms, -1e15, 1e15).tolist()


def _shifted(weights: np.ndarray, logarithms: np.ndarray, most: float) -> np.ndarray:
    factors = np.exp(np.clip(logarithms, -most, most, out=logarithms), dtype=np.float64)
    if is_wide(weights):
        return shares(products(weights, factors))
    factors *= weights  # In place, as a large new array costs more than the arithmetic on it.
    factors /= factors.sum()
    return factors


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.einsum("i,i", first, second))
