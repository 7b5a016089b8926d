"""A stretch of time, from a few backward Euler steps of one length.

The rows after 0, 1, 2, ... steps span a small space, in which the chain's exponential is that of a small
matrix, however stiff the chain is. One space serves every time in the stretch. Each state is divided by
its own scale first, so the tiny probabilities count as much as the large. See van den Eshof and Hochbruck,
"Preconditioning Lanczos approximations to the matrix exponential" (2006).

Times here are counted in steps.
"""

import math

import numpy as np
from scipy import linalg

from petrilab.markov.solvers.over_time.resolvent import PUSHED, Resolvent

MOST_VECTORS = 42
# A mode that decays at this rate a step is taken to be over at once. Keeping it would cost the others digits.
_INSTANT = 1e4
# Later vectors weigh ever less in the answer, so their steps may be as rough as this.
_ROUGHEST = 1e-8


class Projection:
    """The chain within the space of the first vectors, where `matrix` is one step."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.size = len(matrix)
        triangle, rotation, slow = linalg.schur(matrix, sort=_is_slow)
        kept, dropped = triangle[:slow, :slow], triangle[slow:, slow:]
        coupling = np.zeros((slow, self.size - slow))
        if coupling.size:
            coupling = linalg.solve_sylvester(kept, -dropped, -triangle[:slow, slow:])
        fast_start = rotation[0, slow:]
        self._start = rotation[0, :slow] - coupling @ fast_start
        self._modes = rotation[:, :slow]
        self._generator = np.eye(slow) - np.linalg.inv(kept)
        fast_integral = np.linalg.solve(np.eye(len(dropped)) - dropped, dropped @ fast_start)
        self._fast_integral = (self._modes @ coupling + rotation[:, slow:]) @ fast_integral

    def at(self, times: np.ndarray, spent: bool) -> np.ndarray:
        """For each time, the factors of the vectors in the distribution or in its integral."""
        if not spent:
            return _exponentials(self._generator, times) @ self._start @ self._modes.T
        bordered = np.pad(self._generator, (0, 1))
        bordered[:-1, -1] = self._start
        return _exponentials(bordered, times)[:, :-1, -1] @ self._modes.T + self._fast_integral


def _exponentials(matrix: np.ndarray, times: np.ndarray) -> np.ndarray:
    # SciPy's shortcut for a triangular matrix cancels where eigenvalues nearly agree, so leave no zero.
    return linalg.expm(times[:, None, None] * matrix + 1e-100)


def _is_slow(real: float, imaginary: float) -> bool:
    """Whether a step's eigenvalue is that of a lasting mode. No true one has a negative real part."""
    return 0 < real < _INSTANT * (real**2 + imaginary**2)


class Space:
    """Arnoldi's vectors from a start, each with a root mean square of 1 relative to the scale."""

    def __init__(self, resolvent: Resolvent, start: np.ndarray) -> None:
        self._resolvent = resolvent
        self._vectors = np.empty((MOST_VECTORS + 1, len(start)))
        self._matrix = np.zeros((MOST_VECTORS + 1, MOST_VECTORS))
        self._norm = _root_mean_square(start / resolvent.scale)
        self._vectors[0] = start / resolvent.scale / self._norm
        self._projections: list[Projection] = []
        self.size = 0
        self._is_complete = False

    def grow(self, count: int, error: float) -> None:
        """Add vectors, given the relative error that the space has so far."""
        tolerance = min(_ROUGHEST, PUSHED / min(1.0, max(error, PUSHED)))
        scale = self._resolvent.scale
        for _ in range(count):
            known = self._vectors[: self.size + 1]
            vector = self._resolvent.step(known[-1] * scale, tolerance) / scale
            for _ in range(2):  # The second pass removes what rounding left of the known vectors.
                overlaps = known @ vector / len(vector)
                vector -= overlaps @ known
                self._matrix[: len(known), self.size] += overlaps
            self.size += 1
            if abs(vector).max() <= PUSHED:
                self._is_complete = True
                break
            self._matrix[self.size, self.size - 1] = norm = _root_mean_square(vector)
            self._vectors[self.size] = vector / norm
        self._projections.append(Projection(self._matrix[: self.size, : self.size]))

    def at(self, times: np.ndarray, spent: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """A row for each time, and each entry's error: its change by the last vectors, plus noise."""
        with np.errstate(all="ignore"):
            factors, changes = self._factors(times, spent)
            vectors, scale = self._vectors[: self.size], self._norm * self._resolvent.scale
            noise = self._resolvent.noise * np.maximum(times if spent else 1, abs(factors).max(axis=1))
            return factors @ vectors * scale, (abs(changes @ vectors) + noise[:, None]) * scale

    def can_improve(self, times: np.ndarray) -> bool:
        """Whether there is room for more vectors, and the last ones changed more than noise does."""
        if self.size in (0, MOST_VECTORS):
            return self.size == 0
        with np.errstate(all="ignore"):
            return not abs(self._factors(times, False)[1]).max() <= self._resolvent.noise

    def _factors(self, times: np.ndarray, spent: bool) -> tuple[np.ndarray, np.ndarray]:
        """The factors of the vectors at each time, and how the last vectors changed them."""
        factors = self._projections[-1].at(times, spent)
        changes = factors.copy()
        if self._is_complete:
            changes[:] = 0
        elif len(self._projections) > 1:
            earlier = self._projections[-2]
            changes[:, : earlier.size] -= earlier.at(times, spent)
        return factors, changes


def _root_mean_square(vector: np.ndarray) -> float:
    return math.sqrt(vector @ vector / len(vector))
