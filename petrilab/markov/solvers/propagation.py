"""Probabilities at later times, and the times spent until then: choosing a method.

A small chain is squared, and a mild one is uniformised jump by jump. Both are exact but for rounding. A
chain that is large and stiff takes implicit steps, whose number does not grow with the rates.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from petrilab.markov.solvers.over_time.implicit import FADED, Follower
from petrilab.markov.solvers.over_time.uniformisation import rounding, squared, stepped, steps
from petrilab.support.errors import LimitError, warn
from petrilab.support.memory import require_memory

DENSE_STATES = 4000
# Implicit steps cost about as much as this many jumps of uniformisation, at the least.
MILD_STEPS = 4000
# The limit of work, in entries of the matrix, for uniformisation and for each row by implicit steps.
MAX_WORK = 2e11
# A larger estimate of the relative error brings a warning.
ACCURACY = 1e-6
# A step of uniformisation costs at least as much as this many entries, and a dense product this share of one.
_STEP_OVERHEAD = 10_000
_DENSE_SHARE = 0.04


class Propagation(NamedTuple):
    """The rows of `propagate`, how they were found, and an estimate of an entry's largest relative error."""

    rows: np.ndarray
    method: str
    error: float


def propagate(rates: csr_array, starts: np.ndarray, times: np.ndarray, spent: bool = False) -> np.ndarray:
    """For each time and each row of `starts`, the distribution then or, with `spent`, its integral.

    `rates` has no diagonal. The result's axes are time, start and state.
    """
    return propagated(rates, starts, times, spent).rows


def propagated(rates: csr_array, starts: np.ndarray, times: np.ndarray, spent: bool = False) -> Propagation:
    """As `propagate`, with the method and the error."""
    pace, horizon = float(rates.sum(axis=1).max()), float(times.max(initial=0))
    if pace * horizon == 0:
        return Propagation((times if spent else np.ones(len(times)))[:, None, None] * starts, "inspection", 0)
    if not pace * horizon < 1e200:
        raise LimitError(f"A time of {horizon:g} is too long for floating point, beside a rate of {pace:g}.")
    try:
        require_memory(24 * len(times) * starts.size)
        found = _by_cheapest_method(rates, starts, times, spent, pace)
    except MemoryError:
        raise LimitError(
            f"{rates.shape[0]:,} states at {len(times):,} times would not fit in memory. Ask for fewer times."
        ) from None
    if found.error > ACCURACY:
        warn(
            f"Over a time of {horizon:g}, the probabilities of a chain of {rates.shape[0]:,} states may be "
            f"out by {found.error:.0e} of themselves."
        )
    return found


def _by_cheapest_method(
    rates: csr_array, starts: np.ndarray, times: np.ndarray, spent: bool, pace: float
) -> Propagation:
    size, horizon = rates.shape[0], float(times.max())
    shortest = max(float(times[times > 0].min()), 1e-18 * horizon)
    step = 2.0 ** math.floor(math.log2(min(0.5 / pace, 4 * shortest / max(size, 32))))
    jumps, products = steps(pace * horizon), math.log2(horizon / step) + 30
    sweep = rates.nnz + size
    stepping = jumps * (len(starts) * (sweep + _DENSE_SHARE * size * len(times)) + _STEP_OVERHEAD)
    squaring = products * (_DENSE_SHARE * size**2 * (size + len(starts) * len(times)) + _STEP_OVERHEAD)
    if size <= DENSE_STATES and squaring < stepping:
        require_memory(64 * size**2)
        return Propagation(
            squared(rates, starts, times, step, spent), "squared uniformisation", rounding(products)
        )
    if jumps > MILD_STEPS and size > DENSE_STATES:
        can_step = stepping <= MAX_WORK
        try:
            return _implicitly(rates, starts, times, spent, jumps if can_step else MAX_WORK / sweep)
        except LimitError:
            if not can_step:
                raise
    return Propagation(stepped(rates, starts, times, spent), "uniformisation", rounding(jumps))


def _implicitly(
    rates: csr_array, starts: np.ndarray, times: np.ndarray, spent: bool, max_sweeps: float
) -> Propagation:
    """Follow each row in turn, among the states that it can reach."""
    moments, places = np.unique(times, return_inverse=True)
    result = np.zeros((len(times), *starts.shape))
    follower, members = None, np.empty(0, int)
    error, settled, rough_below = 0.0, False, 0.0
    for index in np.flatnonzero(starts.any(axis=1)):
        start, total = starts[index], starts[index].sum()
        distances = dijkstra(rates, indices=np.flatnonzero(start), unweighted=True, min_only=True)
        reached = np.flatnonzero(np.isfinite(distances))
        within = rates if len(reached) == len(start) else rates[reached][:, reached]
        if not within.sum():
            result[:, index] = np.outer(times if spent else np.ones(len(times)), start)
            continue
        if follower is None or not np.array_equal(reached, members):
            follower, members = Follower(within, spent, max_sweeps), reached
        rows = np.empty((len(moments), len(reached)))
        follower.follow(start[reached] / total, moments, rows)
        rows *= total
        for position, place in enumerate(places):
            result[position, index, reached] = rows[place]
        error = max(error, follower.error)
        settled, rough_below = settled or follower.settled, max(rough_below, follower.rough_below)
    method = "implicit Krylov steps"
    if settled:
        method += " up to the steady state"
    if rough_below:
        method += f" (a probability below {FADED:g} of its own peak, or below {rough_below:g}, is rough)"
    return Propagation(result, method, float(error))
