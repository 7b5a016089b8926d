"""Probabilities at later times, and the times spent until then, without subtraction.

Uniformisation takes about as many steps as the fastest rate times the horizon, which for a stiff chain
is billions. A chain that fits in a dense matrix is therefore uniformised over one short step only, and
that step is squared up to the horizon. Rows are scaled back to a sum of 1 after each squaring, so
rounding acts as a tiny relative change of the rates and does not build up.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln, pdtrc, xlogy

from petrilab.support.errors import LimitError
from petrilab.support.memory import require_memory
from petrilab.support.progress import progress

DENSE_STATES = 4000
MAX_WORK = 2e11
# A step of uniformisation costs at least as much as this many entries, and a dense product this share of one.
_STEP_OVERHEAD = 10_000
_DENSE_SHARE = 0.04
_TAIL = 1e-12


def propagate(rates: csr_array, starts: np.ndarray, times: np.ndarray, spent: bool = False) -> np.ndarray:
    """For each time and each row of `starts`, the distribution then or, with `spent`, its integral.

    `rates` has no diagonal. The result's axes are time, start and state.
    """
    size, exits = rates.shape[0], rates.sum(axis=1)
    pace, horizon = float(exits.max()), float(times.max(initial=0))
    if pace * horizon == 0:
        return (times if spent else np.ones(len(times)))[:, None, None] * starts
    if not pace * horizon < 1e200:
        raise LimitError(f"A time of {horizon:g} is too long for floating point, beside a rate of {pace:g}.")
    shortest = max(float(times[times > 0].min()), 1e-18 * horizon)
    step = 2.0 ** math.floor(math.log2(min(0.5 / pace, 4 * shortest / max(size, 32))))
    stepping = _steps(pace * horizon) * (len(starts) * (rates.nnz + size * (1 + len(times))) + _STEP_OVERHEAD)
    squaring = (math.log2(horizon / step) + 30) * (
        _DENSE_SHARE * size**2 * (size + len(starts) * len(times)) + _STEP_OVERHEAD
    )
    try:
        require_memory(24 * len(times) * starts.size)
        if size <= DENSE_STATES and squaring < stepping:
            require_memory(64 * size**2)
            jump = rates.toarray() / pace + np.diag(1 - exits / pace)
            return _square(jump, pace, starts, times, step, spent)
        if stepping > MAX_WORK:
            raise LimitError(
                f"A chain of {size:,} states is too stiff to follow to time {horizon:g}: "
                "its fastest state is "
                f"left at rate {pace:g}, which takes {pace * horizon:.1e} steps. "
                f"Up to {DENSE_STATES:,} states any "
                "stiffness is fine. Make the fastest transitions immediate, or use simulate."
            )
        transposed, stay = rates.T, 1 - exits / pace

        def sparse_jump(rows: np.ndarray) -> np.ndarray:
            return (transposed @ rows.T).T / pace + rows * stay

        return _uniformise(sparse_jump, pace, starts, times, spent, to_the_tail=True)
    except MemoryError:
        raise LimitError(
            f"{size:,} states at {len(times):,} times would not fit in memory. Ask for fewer times."
        ) from None


def _steps(mean: float) -> int:
    """Beyond this many jumps, a Poisson count with that mean has a probability below 1e-30."""
    return math.ceil(mean + 12 * math.sqrt(mean) + 18)


def _uniformise(
    jump: Callable[[Any], Any],
    pace: float,
    rows: np.ndarray,
    times: np.ndarray,
    spent: bool,
    to_the_tail: bool = False,
) -> np.ndarray:
    """Weigh the rows after each number of jumps by its Poisson probability.

    With `to_the_tail` it goes on until the rest is small beside even the least entry. One short step of
    many needs no such care, since a long path then spreads its jumps over the steps.
    """
    means, totals = pace * times, rows.sum(axis=1)
    result = np.zeros((len(times), *rows.shape))
    usual_steps, reached = _steps(means.max()), 0
    with progress("Advancing", "steps") as report:
        for count in itertools.count():
            weights = (
                pdtrc(count, means) / pace
                if spent
                else np.exp(xlogy(count, means) - means - gammaln(count + 1))
            )
            if weights.any():
                result += weights[:, None, None] * rows
            if count >= usual_steps:
                if not to_the_tail:
                    break
                # What further jumps could still add to an entry.
                rest = pdtrc(count, means) * (times if spent else 1) * totals.max()
                least = result.min(axis=(1, 2), where=result > 0, initial=np.inf)
                reached_before, reached = reached, int(np.count_nonzero(result))
                if reached == reached_before and (rest <= _TAIL * least).all():
                    break
            rows = jump(rows)
            report(count)
    return _scaled(result, totals * times[:, None] if spent else totals)


def _scaled(rows: np.ndarray, totals: Any) -> np.ndarray:
    sums = rows.sum(axis=-1)
    rows *= (totals / np.where(sums > 0, sums, 1))[..., None]
    return rows


def _square(
    jump: np.ndarray, pace: float, starts: np.ndarray, times: np.ndarray, step: float, spent: bool
) -> np.ndarray:
    """Go the part of each time that is less than a step, then a power of two steps for each of its bits."""

    def short(rows: np.ndarray, lengths: np.ndarray, integral: bool) -> np.ndarray:
        return _uniformise(lambda current: current @ jump, pace, rows, lengths, integral)

    identity, rest = np.eye(len(jump)), times % step
    rows, leap = short(starts, rest, False), short(identity, np.array([step]), False)[0]
    if spent:
        totals, stays = short(starts, rest, True), short(identity, np.array([step]), True)[0]
    with progress("Squaring", "times") as report:
        for done in range(int(math.log2(times.max() / step)) + 1):
            chosen = np.floor(times / step) % 2 == 1
            current = rows[chosen].reshape(-1, len(jump))
            rows[chosen] = (current @ leap).reshape(-1, *starts.shape)
            step *= 2
            if spent:
                totals[chosen] += (current @ stays).reshape(-1, *starts.shape)
                stays = _scaled(stays + leap @ stays, step)
            leap = _scaled(leap @ leap, 1)
            report(done)
    return totals if spent else rows
