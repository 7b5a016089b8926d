"""Uniformisation, plain or squared. Neither subtracts, so every probability has a small relative error.

Plain uniformisation takes about as many steps as the fastest rate times the horizon, which for a stiff
chain is billions. A chain that fits in a dense matrix can be uniformised over one short step only, and
that step squared up to the horizon. Rows are scaled back to a sum of 1 after each squaring, so
rounding acts as a tiny relative change of the rates and does not build up.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import gammaln, pdtrc, xlogy

from petrilab.markov.solvers.rates import Rates
from petrilab.support.kernels import kernel
from petrilab.support.progress import progress

_TAIL = 1e-12
# So many steps are weighed in one matrix product, if they hold no more than so many numbers.
_BLOCK_STEPS = 64
_BLOCK_CELLS = 2**22
# Among so many neighbours, states are sorted by their number of edges. The processor can then foresee where
# each inner loop ends, which nearly halves the time.
_NEIGHBOURS = 4096
# Arithmetic below the least normal float is a hundred times as slow.
_UNDERFLOW = 2.3e-308


def steps(mean: float) -> int:
    """Beyond this many jumps, a Poisson count with that mean has a probability below 1e-30."""
    return math.ceil(mean + 12 * math.sqrt(mean) + 18)


def rounding(jumps: float) -> float:
    """The relative error that rounding and the cut tail may leave after about so many jumps."""
    return _TAIL + 2e-16 * jumps * math.log(2 + jumps)


def scaled(rows: np.ndarray, totals: Any) -> np.ndarray:
    """Scale rows, in place, to the sums that they must have."""
    sums = rows.sum(axis=-1)
    rows *= (totals / np.where(sums > 0, sums, 1))[..., None]
    return rows


def stepped(rates: csr_array, starts: np.ndarray, times: np.ndarray, spent: bool) -> np.ndarray:
    """Uniformise a sparse chain jump by jump."""
    exits = rates.sum(axis=1)
    pace = float(exits.max())
    chances = csr_array((rates / pace + diags_array(1 - exits / pace)).T)
    order = np.lexsort((np.diff(chances.indptr), np.arange(len(exits)) // _NEIGHBOURS))
    inward = Rates.of(chances[order][:, order])

    def jump(rows: np.ndarray, out: np.ndarray) -> None:
        _jump(inward, rows, out)

    rows = _uniformise(jump, pace, starts[:, order], times, spent, to_the_tail=True)
    return np.take(rows, np.argsort(order), axis=-1)


def squared(rates: csr_array, starts: np.ndarray, times: np.ndarray, step: float, spent: bool) -> np.ndarray:
    """Go the part of each time that is less than a step, then a power of two steps for each of its bits."""
    exits = rates.sum(axis=1)
    pace = float(exits.max())
    chances = rates.toarray() / pace + np.diag(1 - exits / pace)

    def jump(rows: np.ndarray, out: np.ndarray) -> None:
        np.matmul(rows, chances, out=out)

    def short(rows: np.ndarray, lengths: np.ndarray, integral: bool) -> np.ndarray:
        return _uniformise(jump, pace, rows, lengths, integral)

    identity, rest = np.eye(len(chances)), times % step
    rows, leap = short(starts, rest, False), short(identity, np.array([step]), False)[0]
    if spent:
        totals, stays = short(starts, rest, True), short(identity, np.array([step]), True)[0]
    with progress("Squaring", "times") as report:
        for done in range(int(math.log2(times.max() / step)) + 1):
            chosen = np.floor(times / step) % 2 == 1
            current = rows[chosen].reshape(-1, len(chances))
            rows[chosen] = (current @ leap).reshape(-1, *starts.shape)
            step *= 2
            if spent:
                totals[chosen] += (current @ stays).reshape(-1, *starts.shape)
                stays = scaled(stays + leap @ stays, step)
            leap = scaled(leap @ leap, 1)
            report(done)
    return totals if spent else rows


def _uniformise(
    jump: Callable[[np.ndarray, np.ndarray], None],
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
    result = np.zeros((len(times), rows.size))
    usual_steps, done, reached = steps(means.max()), 0, 0
    length = max(1, min(_BLOCK_STEPS, usual_steps + 1, _BLOCK_CELLS // max(1, rows.size)))
    block = np.empty((length + 1, *rows.shape))
    block[-1] = rows
    with progress("Advancing", "steps") as report:
        while True:
            block[0] = block[-1]
            for index in range(length):
                jump(block[index], block[index + 1])
            weights = _weights(np.arange(done, done + length), means, pace, spent)
            active = np.flatnonzero(weights.any(axis=1))
            if len(active):
                span = slice(active[0], active[-1] + 1)
                result[span] += weights[span] @ block[:-1].reshape(length, -1)
            done += length
            report(done)
            if done <= usual_steps:
                continue
            if not to_the_tail:
                break
            # What further jumps could still add to an entry.
            rest = pdtrc(done - 1, means) * (times if spent else 1) * totals.max(initial=0)
            least = result.min(axis=1, where=result > 0, initial=np.inf)
            reached_before, reached = reached, int(np.count_nonzero(result))
            if reached == reached_before and (rest <= _TAIL * least).all():
                break
    return scaled(result.reshape(len(times), *rows.shape), totals * times[:, None] if spent else totals)


def _weights(counts: np.ndarray, means: np.ndarray, pace: float, spent: bool) -> np.ndarray:
    """For each mean (a row), the chance of each count of jumps or, with `spent`, the time at that count."""
    means = means[:, None]
    if spent:
        return pdtrc(counts, means) / pace
    return np.exp(xlogy(counts, means) - means - gammaln(counts + 1))


@kernel
def _jump(inward: Rates, rows: np.ndarray, out: np.ndarray) -> None:
    offsets, sources, chances = inward
    for index in range(len(rows)):
        row = rows[index]
        for state in range(len(row)):
            total = 0.0
            for entry in range(np.uint32(offsets[state]), np.uint32(offsets[state + 1])):
                total += chances[entry] * row[np.uint32(sources[entry])]
            out[index, state] = total if abs(total) > _UNDERFLOW else 0.0
