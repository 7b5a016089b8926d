"""Following a large stiff chain, in stretches of time that grow geometrically.

Every probability is held to a relative tolerance in each stretch. The chain's exponential has no negative
entry, so it never enlarges a relative error, and the stretches' errors at worst add up. For the same
reason a row that is within some share of the stationary distribution, in every state, stays so for ever.
A slow mode cannot fool that test, as it can a test of how much the row still changes.
"""

import math
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from petrilab.markov.solvers.balance import BALANCED
from petrilab.markov.solvers.over_time.krylov import MOST_VECTORS, Space
from petrilab.markov.solvers.over_time.resolvent import Resolvent
from petrilab.markov.solvers.over_time.uniformisation import rounding, scaled, stepped
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.stationary import stationary
from petrilab.support.errors import LimitError
from petrilab.support.memory import require_memory
from petrilab.support.progress import progress

TOLERANCE = 1e-8
MAX_STRETCHES = 2000
# Following a decay costs a stretch for every few digits, so a probability is held to the tolerance only
# until it has fallen to this share of its own peak. One that was never larger is held down to the least.
FADED = 1e-50
LEAST = 1e-200
# A chain that needs more stretches than this has a long front of ever smaller probabilities. It is then
# followed only down to FADED, and more strictly, as so many errors add up.
_MANY_STRETCHES = 100
_STRICTER = 0.1
# The scale of a faded state is this far below its floor, so that its noise does not swamp its neighbours.
_MARGIN = 1e-15
# Uniformisation goes this many jumps first, while most probabilities are still rising from zero.
_OPENING_JUMPS = 100
# The shares of that opening at which peaks are looked for.
_PEAK_SAMPLES = np.array([0, 0.01, 0.03, 0.1, 0.3, 1])
# A stretch is this many backward Euler steps long. With fewer or more, it needs more vectors.
_STEPS = 12
_VECTORS_A_CHECK = 3
# The first stretch is this many openings long.
_FIRST_GROWTH = 10
# The fewer vectors a stretch took, the longer is the next, by up to a power of this factor. The power is
# the number of stretches since one failed, up to a limit. One that fails wholly is cut by the last factor.
_LEAST_GROWTH = 1.2
_CAUTIOUS_STRETCHES = 38
_RETREAT = 4
# If a stretch is too long, these shares of it are tried.
_SHARES = 0.7 ** np.arange(12)
# Keeping two vectors orthogonal costs about this share of a sweep.
_OVERLAP_SWEEPS = 0.25
# The stationary distribution is worth finding once a stretch has changed no probability by this share.
_QUIET = 1e-2
# The rows of so many times are held at once, with their errors.
_BATCH = 32


class Follower:
    """Follows rows through one chain, within a budget of sweeps for each.

    Attributes
    ----------
    error : float
        The estimate of the largest relative error in the rows so far.
    settled : bool
        Whether one of them reached the steady state.
    rough_below : float
        If one has an entry too small to be held to the tolerance, the least probability that is. Else 0.
    """

    def __init__(self, rates: csr_array, spent: bool, max_sweeps: float) -> None:
        require_memory(8 * (MOST_VECTORS + 6 * _BATCH) * rates.shape[0] + 40 * rates.nnz)
        self._matrix, self._rates = rates, Rates.of(rates)
        self._spent, self._max_sweeps = spent, max_sweeps
        self.error, self.settled, self.rough_below = 0.0, False, 0.0

    def follow(self, start: np.ndarray, times: np.ndarray, result: np.ndarray) -> None:
        """Fill `result` with a row for each of the times, which rise. The start sums to 1."""
        self._times, self._result = times, result
        self._open(start)
        length, self._sweeps_left = _FIRST_GROWTH * self._now, self._max_sweeps
        with progress("Advancing", "stretches") as report:
            for count in range(MAX_STRETCHES):
                if self._done == len(times):
                    return
                if self._sweeps_left < 0:
                    break
                if count == _MANY_STRETCHES:
                    self._least, self._tolerance = FADED, _STRICTER * TOLERANCE
                before = self._row
                length = self._stretch(min(length, times[-1] - self._now))
                is_quiet = (abs(self._row - before) <= _QUIET * self._row).all()
                if is_quiet and self._done < len(times):
                    self._finish_if_settled()
                report(count)
        if self._done < len(times):
            raise LimitError(
                f"A chain of {len(start):,} states could be followed only to time {self._now:g} of "
                f"{times[-1]:g} within the limit of work, as its probabilities keep changing quickly. "
                "Ask for earlier times, or use simulate."
            )

    def _open(self, start: np.ndarray) -> None:
        """Go the first jumps by uniformisation."""
        self._now = _OPENING_JUMPS / float(self._rates.exits().max())
        self._done = int(np.searchsorted(self._times, self._now, "right"))
        early = np.concatenate([self._times[: self._done], self._now * _PEAK_SAMPLES])
        rows = stepped(self._matrix, start[None], early, False)[:, 0]
        self._row, self._peaks = rows[-1].copy(), rows.max(axis=0)
        if self._spent:
            rows = stepped(self._matrix, start[None], early, True)[:, 0]
        self._result[: self._done] = rows[: self._done]
        self._integral = rows[-1].copy()
        self._least, self._tolerance, self._successes = LEAST, TOLERANCE, _CAUTIOUS_STRETCHES
        self._drift = rounding(_OPENING_JUMPS)
        self.error = max(self.error, self._drift)

    def _stretch(self, length: float) -> float:
        """Advance by `length`, or by as much of it as is accurate. Return the next length."""
        self._floor = np.maximum(FADED * self._peaks, self._least)
        self._step = length / _STEPS
        resolvent = Resolvent(self._rates, self._step, self._row, _MARGIN * self._floor)
        space = Space(resolvent, self._row)
        offsets = self._times[self._done :] - self._now
        offsets = offsets[offsets <= length]
        probes, error = np.append(offsets[:1], length), math.inf
        while error > self._tolerance and space.can_improve(probes / self._step):
            space.grow(_VECTORS_A_CHECK, error)
            error = self._evaluate(space, probes)[2].max()
            if resolvent.sweeps > self._sweeps_left:
                break
        end = self._record(space, offsets, length)
        gone = self._move(space, end)
        self._sweeps_left -= resolvent.sweeps + _OVERLAP_SWEEPS * space.size**2
        if gone < length:
            self._successes = 0
            return gone or end / _RETREAT
        self._successes += 1
        allowed = _LEAST_GROWTH ** min(self._successes, _CAUTIOUS_STRETCHES)
        return length * min(allowed, max(_LEAST_GROWTH, (MOST_VECTORS / space.size) ** 3))

    def _record(self, space: Space, offsets: np.ndarray, length: float) -> float:
        """Store the rows of the wanted times up to the first that is not accurate. Return how far to go."""
        for first in range(0, len(offsets), _BATCH):
            batch = offsets[first : first + _BATCH]
            rows, integrals, errors = self._evaluate(space, batch)
            for offset, row, error in zip(batch, integrals if self._spent else rows, errors, strict=True):
                if error > self._tolerance:
                    return _SHARES[1] * offset
                self._result[self._done] = row
                self._done += 1
                self.error = max(self.error, self._drift + error)
                if (row < (self._least * self._now if self._spent else self._floor)).any():
                    self.rough_below = max(self.rough_below, self._least)
        return length

    def _move(self, space: Space, end: float) -> float:
        """Move on by the longest accurate share of `end`, and return that."""
        for offset in end * _SHARES:
            rows, integrals, errors = self._evaluate(space, np.array([offset]))
            if errors[0] <= self._tolerance:
                self._row, self._integral = rows[0], integrals[0]
                self._peaks = np.maximum(self._peaks, self._row)
                self._now += offset
                self._drift += errors[0]
                return float(offset)
        return 0.0

    def _evaluate(self, space: Space, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each offset from now the row, its integral from time 0 if wanted, and the relative error."""
        with np.errstate(all="ignore"):
            rows, doubts = space.at(offsets / self._step)
            errors = (doubts / np.maximum(rows, self._floor)).max(axis=1)
            # An entry that went far below zero is wrong, whatever the estimate says.
            errors = np.maximum(errors, (-rows / self._floor).max(axis=1))
            rows[rows <= doubts] = 0
            errors = np.maximum(errors, abs(rows.sum(axis=1) - 1))
            integrals = scaled(rows, 1)
            if self._spent:
                gains, doubts = space.at(offsets / self._step, spent=True)
                integrals = self._integral + self._step * np.where(gains > doubts, gains, 0)
                errors = np.maximum(errors, abs(integrals.sum(axis=1) / (self._now + offsets) - 1))
                sizes = np.maximum(integrals / self._step, self._floor * _STEPS)
                errors = np.maximum(errors, (doubts / sizes).max(axis=1))
                scaled(integrals, self._now + offsets)
        return rows, integrals, np.nan_to_num(errors, nan=math.inf, posinf=math.inf)

    def _finish_if_settled(self) -> None:
        """Give the stationary distribution for all later times, if the row has reached it."""
        if self._limit is None:
            return
        gap = float((abs(self._row - self._limit) / np.maximum(self._limit, LEAST)).max())
        if gap > TOLERANCE:
            return
        later = self._result[self._done :]
        later[:] = self._limit
        if self._spent:
            later *= self._times[self._done :, None] - self._now
            later += self._integral
        self._done, self.settled = len(self._times), True
        self.error = max(self.error, self._drift + gap + BALANCED)

    @cached_property
    def _limit(self) -> np.ndarray | None:
        """The stationary distribution of an irreducible chain. Any other settles in ever longer stretches."""
        if connected_components(self._matrix, connection="strong")[0] == 1:
            with suppress(LimitError):
                return stationary(self._rates, np.ones(self._rates.size, bool)).weights
        return None
