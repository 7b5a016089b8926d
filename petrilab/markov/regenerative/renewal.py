"""The probabilities of a small net at later times, from the Markov renewal equations.

Periods that start at set times, after nothing but fixed delays, are followed one by one, so a jump in a
probability is exact. The other starts are counted in the cells of a grid, as if spread evenly over each.
The cells are halved until the result settles. Where the delays have a common measure the grid keeps to it.
"""

import heapq
import math
from fractions import Fraction

import numpy as np

from petrilab.markov.regenerative.ages import refuse
from petrilab.markov.regenerative.laws import Law
from petrilab.markov.regenerative.periods import find_periods
from petrilab.markov.regenerative.races import NEGLIGIBLE
from petrilab.markov.regenerative.sojourns import Cells, Sojourns, add_at, closure, decimal
from petrilab.markov.stochastic import StochasticGraph
from petrilab.support.errors import LimitError, warn
from petrilab.support.progress import progress

MAX_TANGIBLE = 30
MAX_STATES = 1000
MAX_SET_TIMES = 2000
# The grid is halved until no probability moves by this share of itself.
ACCURACY = 1e-4
# If the grid reaches its limit first, a larger error than this gets a warning.
TOLERABLE = 1e-3
_FIRST_CELLS = 128
_MAX_CELLS_TIMES_STATES = 120_000  # The work grows as the square of this.
_SPAN = 4  # Times share a grid if none is more than this many times another.
_CELLS_A_BEAT = 8  # Coarser cells would smooth away a rhythm of delays, and seem to have settled.
_FADED = 1e-9
_ADVICE = "Use pl.simulate(net, horizon=..., times=...)."


def regenerative_transient(model: StochasticGraph, times: np.ndarray) -> np.ndarray:
    """The probability of each tangible state (a column) at each time (a row), after what fires just then.

    It warns if the estimated error of a probability is more than `TOLERABLE` of itself.
    """
    tangible = int(model.tangible.sum())
    if tangible > MAX_TANGIBLE or model.graph.size > MAX_STATES:
        raise LimitError(
            f"A net with delays is followed over time only up to {MAX_TANGIBLE} tangible markings and "
            f"{MAX_STATES:,} in all. This one has {tangible:,} and {model.graph.size:,}. {_ADVICE}"
        )
    periods = find_periods(model)
    for race in (period.race for period in periods if len(period.race.levels) > 1):
        stays = race.levels.all(axis=0)
        name = race.laws[np.argmin(stays)].name
        refuse(
            model,
            f"The delay of {name!r} can be disabled while a rival runs on, which is not followed over time.",
        )
    sojourns = Sojourns(model, periods)
    ticks = _set_starts(sojourns, decimal(times.max(initial=0)))
    results, errors = np.zeros((2, len(times), tangible))
    for row, time in enumerate(map(decimal, times)):
        past = [tick for tick in ticks if tick <= time]
        ages = np.array([float(time - tick) for tick in past])
        results[row] = sojourns.during(ages, np.array([ticks[tick] for tick in past])).sum(axis=0)
    left = times > 0
    while left.any():
        group = left & (times * _SPAN >= times[left].max())
        results[group], errors[group] = _refined(sojourns, ticks, times[group], results[group])
        left &= ~group
    shares = (errors / np.maximum(results, NEGLIGIBLE)).max(axis=1)
    if shares.max(initial=0) > TOLERABLE:
        worst = np.argmax(shares)
        state = np.flatnonzero(model.tangible)[
            np.argmax(errors[worst] / np.maximum(results[worst], NEGLIGIBLE))
        ]
        warn(
            f"The grid of time is too coarse at {(shares > TOLERABLE).sum():,} of the times. "
            f"At the worst, {times[worst]:g}, the probability of {model.graph.describe(state)} may be out by "
            f"{shares[worst]:.0e} of itself."
        )
    return results


def _set_starts(sojourns: Sojourns, horizon: Fraction) -> dict[Fraction, np.ndarray]:
    """The times at which a period has a chance of starting, with that chance for each state."""
    lengths = dict(sojourns.at_set_times)
    instant = lengths.pop(Fraction(0), np.zeros_like(sojourns.jumps))
    at_once = closure(instant, 1 - instant.sum(axis=1))
    ticks, waiting = {Fraction(0): sojourns.initial}, [Fraction(0)]
    while waiting:
        now = heapq.heappop(waiting)
        ticks[now] = ticks[now] @ at_once
        for length, chances in lengths.items():
            later, onward = now + length, ticks[now] @ chances
            if later <= horizon and onward.max() > NEGLIGIBLE:
                if later not in ticks:
                    heapq.heappush(waiting, later)
                ticks[later] = ticks.get(later, 0) + onward
        if len(ticks) > MAX_SET_TIMES:
            raise LimitError(
                f"Delays can end at more than {MAX_SET_TIMES:,} set times up to {float(horizon):g}, "
                f"which is the limit. {_ADVICE}"
            )
    return ticks


def _refined(
    sojourns: Sojourns, ticks: dict[Fraction, np.ndarray], times: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add the periods that start at other than set times, and estimate the error."""
    most = _MAX_CELLS_TIMES_STATES // max(sojourns.size, 4)
    horizon, step = decimal(times.max()), _first_step(sojourns, times, most // 4)
    results = []
    while horizon / step <= most:
        results.append(known + _from_grid(sojourns, ticks, times, step))
        step /= 2
        if len(results) >= 3:
            # An error that falls as the square of the step is a third of the last change. The change before
            # it guards against two grids that agree by chance.
            coarse, middle, fine = results[-3:]
            errors = np.maximum(abs(fine - middle), abs(middle - coarse) / 4)
            if (errors <= ACCURACY * fine + NEGLIGIBLE).all():
                break
    errors += fine * abs(1 - fine.sum(axis=1, keepdims=True))
    return fine, np.where(errors > NEGLIGIBLE, errors, 0)


def _first_step(sojourns: Sojourns, times: np.ndarray, most: int) -> Fraction:
    """A cell's width that shows any rhythm of the delays and, if it can, puts each jump on an edge."""
    horizon = decimal(times.max())
    widest = horizon / _FIRST_CELLS
    laws = [law for period in sojourns.periods for law in period.race.laws]
    if pacer := _pacemaker(sojourns, float(times.min())):
        # Each beat blurs the grid by part of a cell, and these blurs add up as a random walk does.
        cells_a_beat = max(_CELLS_A_BEAT, math.isqrt(int(times.max() / pacer.usual)))
        widest = min(widest, decimal(pacer.usual) / cells_a_beat)
        if horizon / widest > most:
            raise LimitError(
                f"The delay of {pacer.name!r} is too short to follow up to time {times.max():g} in "
                f"{most:,} steps. For a late time, steady_state gives the average. {_ADVICE}"
            )
    jumps = [decimal(time) for law in laws for time in (*law.support, *law.atoms) if 0 < time <= horizon]
    for marks in (jumps + [decimal(time) for time in times], jumps):
        if marks:
            scale = math.lcm(*(mark.denominator for mark in marks))
            measure = Fraction(math.gcd(*(int(mark * scale) for mark in marks)), scale)
            step = measure / math.ceil(measure / widest)
            if horizon / step <= most:
                return step
    return widest


def _pacemaker(sojourns: Sojourns, time: float) -> Law | None:
    """The shortest delay that can recur until some time with no longer delay or exponential wait between."""
    pacers = [min(period.race.laws, key=lambda law: law.usual) for period in sojourns.periods]
    for pacer in sorted(pacers, key=lambda law: law.usual):
        starts = np.concatenate(
            [own for own, law in zip(sojourns.starts, pacers, strict=True) if law.usual <= pacer.usual]
        )
        is_brief = sojourns.exits * pacer.usual > 1
        is_brief[starts] = True
        lazy = (np.eye(sojourns.size) + sojourns.onward * is_brief) / 2
        rounds = int(min(2 * time / pacer.usual, 1e9))
        if np.linalg.matrix_power(lazy, rounds)[np.ix_(starts, starts)].max() > _FADED:
            return pacer
    return None


def _from_grid(
    sojourns: Sojourns, ticks: dict[Fraction, np.ndarray], times: np.ndarray, step: Fraction
) -> np.ndarray:
    """What the periods that start at other than set times add to the probabilities."""
    positions = [decimal(time) / step for time in times]
    count = math.ceil(max(positions))
    cells = sojourns.on_grid(step, count)
    set_starts = np.zeros((count, sojourns.size))
    for tick, chances in ticks.items():
        add_at(set_starts, tick / step, chances)
    densities = _renewals(cells, set_starts, float(step))[::-1] / float(step)

    def at_edge(edge: int) -> np.ndarray:
        return np.tensordot(densities[count - edge :], cells.spent[:edge], 2)

    rows = []
    for position in positions:
        part = float(position % 1)
        rows.append((1 - part) * at_edge(math.floor(position)) + part * at_edge(math.ceil(position)))
    return np.array(rows)


def _renewals(cells: Cells, set_starts: np.ndarray, step: float) -> np.ndarray:
    """How many periods start in each cell and state, at other than set times."""
    count, size = set_starts.shape
    starts = np.zeros((count, size))
    for cell in np.flatnonzero(set_starts.any(axis=1)).tolist():
        starts[cell:] += set_starts[cell] @ cells.spread[: count - cell]
    outlasting = cells.spent[0].sum(axis=1) / step
    outlasting[outlasting == 0] = 1  # No period starts in these states.
    within = closure(cells.moves[0], outlasting)
    earlier = np.ascontiguousarray(cells.moves[:0:-1]).reshape(-1, size)
    with progress("Advancing", "steps") as report:
        for cell in range(count):
            arriving = starts[:cell].ravel() @ earlier[len(earlier) - cell * size :]
            starts[cell] = (starts[cell] + arriving) @ within
            report(cell)
    return starts
