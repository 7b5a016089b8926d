"""A multi-phase model at given moments, however many periods away."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from petrilab.markov.solvers.phases import Phases, Totals
from petrilab.markov.solvers.propagation import propagate
from petrilab.support.errors import LimitError

# A large model goes through every period up to the last moment, and so through at most this many phases.
MAX_STEPPED_PHASES = 20_000
# A time that misses a jump by this share of itself, as 7 * (1 / 12) misses 7 / 12, means that jump.
SLACK = Fraction(1, 2**48)
_BATCH_CELLS = 2_000_000


class Moment(NamedTuple):
    """A time. At a jump it means just after it, or just `before`."""

    time: Fraction
    before: bool = False


class _Spot(NamedTuple):
    position: int  # among the moments
    periods: int  # whole periods before it
    phase: int
    into: float  # the time since the phase began


def at_moments(model: Phases, moments: Sequence[Moment], totals: Totals | None = None) -> np.ndarray:
    """By moment and site, the probabilities. With `totals`, fill those with what has happened until then."""
    spots = _located(model, moments)
    found = np.zeros((len(moments), model.site_count))
    so_far = None if totals is None else model.no_totals(1)
    early = [spot for spot in spots if spot.phase in model.lead_in]
    late = [spot for spot in spots if spot.phase in model.cycle]
    numbers = model.lead_in if late else range(max(spot.phase for spot in early) + 1)
    first = _walk(model, numbers, model.initial[None], {0: 0}, early, found, so_far, totals)
    if late:
        counts = sorted({spot.periods for spot in late})
        rows, sums = _after_periods(model, first[0], counts)
        before = None
        if so_far is not None:
            before = Totals(*(np.repeat(part, len(counts), axis=0) for part in so_far))
            model.through(model.cycle, sums, before)  # Totals are linear in the distribution.
        row_of = {count: row for row, count in enumerate(counts)}
        numbers = range(model.cycle[0], max(spot.phase for spot in late) + 1)
        _walk(model, numbers, rows, row_of, late, found, before, totals)
    return found


def _located(model: Phases, moments: Sequence[Moment]) -> list[_Spot]:
    starts = [phase.start for phase in model.phases]
    spots = []
    for index, (time, before) in enumerate(moments):
        periods, slack = 0, 0 if before else time * SLACK
        time += slack
        if model.cycle and time > starts[model.cycle[0]]:
            periods, rest = divmod(time - starts[model.cycle[0]], model.period)
            if before and not rest:
                periods -= 1
            time -= periods * model.period
        number = max(0, (bisect_left if before else bisect_right)(starts, time) - 1)
        into = time - slack - starts[number]
        spots.append(_Spot(index, periods, number, float(into) if into > slack else 0.0))
    return spots


def _walk(
    model: Phases,
    numbers: range,
    rows: np.ndarray,
    row_of: dict[int, int],
    spots: list[_Spot],
    found: np.ndarray,
    so_far: Totals | None,
    totals: Totals | None,
) -> np.ndarray:
    """Take the rows through some phases, and note the spots that lie in them."""
    by_phase: dict[int, list[_Spot]] = {}
    for spot in spots:
        by_phase.setdefault(spot.phase, []).append(spot)
    for number in numbers:
        phase, own = model.phases[number], by_phase.get(number, [])
        if totals is None and (at_jump := [spot for spot in own if spot.into == float(phase.length)]):
            ends = model.at_end(number, rows[[row_of[spot.periods] for spot in at_jump]])
            np.add.at(found, (np.array([[spot.position] for spot in at_jump]), phase.sites), ends)
            own = [spot for spot in own if spot.into != float(phase.length)]
        for batch in _batches(own, len(phase.sites)):
            indices = np.array([spot.position for spot in batch])
            spot_rows = np.array([row_of[spot.periods] for spot in batch])
            chosen, which_row = np.unique(spot_rows, return_inverse=True)
            times, which_time = np.unique([spot.into for spot in batch], return_inverse=True)
            cells = indices[:, None], phase.sites
            if totals is None or so_far is None:
                np.add.at(found, cells, propagate(phase.rates, rows[chosen], times)[which_time, which_row])
                continue
            totals.spent[indices], totals.events[indices] = so_far.spent[spot_rows], so_far.events[spot_rows]
            spent = propagate(phase.rates, rows[chosen], times, spent=True)
            np.add.at(totals.spent, cells, spent[which_time, which_row])
        if number != numbers[-1] or number in model.lead_in:
            rows = model.through(range(number, number + 1), rows, so_far)
    return rows


def _batches(spots: list[_Spot], size: int) -> list[list[_Spot]]:
    """A batch is propagated for each of its rows at each of its times, so a large one is split by row."""
    periods = sorted({spot.periods for spot in spots})
    if len(periods) * len({spot.into for spot in spots}) * size <= _BATCH_CELLS:
        return [spots] if spots else []
    return [[spot for spot in spots if spot.periods == count] for count in periods]


def _after_periods(model: Phases, first: np.ndarray, counts: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """For each count of periods: the distribution after them, and the sum of those at their starts."""
    rows, sums = np.tile(first, (len(counts), 1)), np.zeros((len(counts), len(first)))
    if model.is_small:
        # The matrix of 1, 2, 4... periods, and the sum of the powers below it.
        leap, below = model.period_matrix, np.eye(len(first))
        for bit in range(counts[-1].bit_length()):
            chosen = np.array([count >> bit & 1 for count in counts], bool)
            sums[chosen] += rows[chosen] @ below
            rows[chosen] = rows[chosen] @ leap
            below = below + leap @ below
            leap = leap @ leap
            leap /= leap.sum(axis=1, keepdims=True)  # Otherwise its rounding would double at each squaring.
        return rows, sums
    if counts[-1] * len(model.cycle) > MAX_STEPPED_PHASES:
        raise LimitError(
            f"That time is {counts[-1]:,} periods away. A calendar with over {len(first):,} states is "
            f"followed through at most {MAX_STEPPED_PHASES:,} phases. Use steady_state for the long run."
        )
    current, total, done = first[None], np.zeros(len(first)), 0
    for row, count in enumerate(counts):
        for _ in range(count - done):
            total += current[0]
            current = model.through(model.cycle, current)
        rows[row], sums[row], done = current[0], total, count
    return rows, sums
