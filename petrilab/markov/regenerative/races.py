"""The time spent in each state while delays race, and the chance that each delay ends there.

Both are integrals of a chain's transient, against the delays' survival and density. They are summed over
panels by Gauss's rule in the logarithm of time. Every term is positive, so a tiny entry keeps its digits,
and a panel is halved until each entry has settled relative to its own total. A panel's weights are scaled
to the chance that the distribution function gives it, which takes care of a density that is infinite.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from petrilab.markov.regenerative.laws import POINTS, WEIGHTS, Law
from petrilab.markov.solvers.propagation import propagate
from petrilab.support.errors import PetrilabError
from petrilab.support.progress import progress

# Each of some hundred panels may be out by this share, and the sum still meets 1e-8.
TOLERANCE = 1e-10
NEGLIGIBLE = 1e-250
_FIRST_RATIO = 8.0  # of a first panel's ends
_ZERO_SPLIT = 64.0  # The panel that starts at zero is cut this near to it, where a density may be infinite.
_MAX_ROUNDS = 60
_MAX_NEW_PANELS = 20_000
_MAX_HELD = 50_000_000  # numbers held for the panels that have not settled
_NARROWEST = 1e-13  # A narrower panel, relative to its time, has too few floats in it.
_CDF_ROUNDING = 1e-14
_BLOCK = 2_000_000  # numbers asked of the chain at once

# For some times, the chance of each state if no running delay could end: by time, start and state.
Chances = Callable[[np.ndarray], np.ndarray]


class Outcome(NamedTuple):
    """By start and state: first the time spent there, then for each delay the chance that it ends there."""

    totals: np.ndarray
    rough: np.ndarray | None = None  # a second estimate, if the first has not settled


@dataclass(frozen=True, eq=False)
class Race:
    """The chain that runs beside some delays. Its last state stands for all others, where none runs."""

    rates: csr_array
    starts: np.ndarray  # rows of probabilities
    laws: list[Law]  # in the order in which they win a tie
    levels: np.ndarray  # the sets of delays that run together: by set and delay
    level_of: np.ndarray  # by state, but for the last

    @property
    def end(self) -> float:
        """The time up to which the race is followed."""
        ends = np.array([law.end for law in self.laws])
        return float(np.where(self.levels, ends, np.inf).min(axis=1).max())

    @property
    def pace(self) -> float:
        """The rate at which the fastest state is left."""
        return float(self.rates.sum(axis=1).max())

    @property
    def atoms(self) -> np.ndarray:
        """The times at which a delay has a chance of ending."""
        atoms = np.unique(np.concatenate([law.atoms for law in self.laws]))
        return atoms[atoms <= self.end]

    def chances(self, times: np.ndarray) -> np.ndarray:
        """The chain's transient."""
        return propagate(self.rates, self.starts, times)[..., :-1]

    def blocks(self, count: int, times_each: int = 1) -> Iterator[slice]:
        """Cut a list so that the transient for each part fits in memory."""
        size = max(1, _BLOCK // (times_each * self.starts.size))
        return (slice(first, first + size) for first in range(0, count, size))

    def by_state(self, survivals: np.ndarray, without: int | None = None) -> np.ndarray:
        """Multiply the survivals of the delays that run in each state, or of the rivals of one that does."""
        products = np.zeros((*survivals.shape[1:], len(self.levels)))
        for index, level in enumerate(self.levels):
            if without is None or level[without]:
                counted = level & (np.arange(len(level)) != without)
                products[..., index] = survivals[counted].prod(axis=0)
        return products[..., self.level_of]


def run(race: Race) -> tuple[Outcome, np.ndarray]:
    """The outcome if a delay that is disabled midway could not have ended before, and the panels' edges."""
    known = at_atoms(race, race.chances) + beyond_the_end(race, race.chances)
    if len(race.levels) == 1 and all(law.smooth is None for law in race.laws):
        ending = endings(race, race.atoms).sum(axis=0)
        for block in race.blocks(len(ending)):
            spent = propagate(race.rates, race.starts, race.atoms[block], spent=True)[..., :-1]
            known[0] += np.einsum("tm,tsm->sm", ending[block], spent)
        return Outcome(known), race.atoms
    return _refine(race, known)


def endings(race: Race, times: np.ndarray) -> np.ndarray:
    """By delay, time and state: the chance that the delay ends just then, and wins any tie."""
    survivals = np.array([law.survival(times, inclusive=True) for law in race.laws])
    chances = []
    for index, law in enumerate(race.laws):
        masses = np.zeros(len(times))
        masses[np.isin(times, law.atoms)] = law.masses[np.isin(law.atoms, times)]
        chances.append(masses[:, None] * race.by_state(survivals, index))
        survivals[index] = law.survival(times)
    return np.array(chances)


def at_atoms(race: Race, chances: Chances) -> np.ndarray:
    """The part of the totals that comes from delays which end at set times."""
    totals = np.zeros((1 + len(race.laws), len(race.starts), len(race.level_of)))
    atoms = race.atoms
    for block in race.blocks(len(atoms)):
        totals[1:] += np.einsum("dtm,tsm->dsm", endings(race, atoms[block]), chances(atoms[block]))
    return totals


def beyond_the_end(race: Race, chances: Chances) -> np.ndarray:
    """The time spent in a tail that is too heavy to follow. So far out, it falls as a power of time."""
    totals = np.zeros((1 + len(race.laws), len(race.starts), len(race.level_of)))
    if not any(law.is_cut_short for law in race.laws):
        return totals
    times = np.array([race.end / 2, race.end])
    earlier, last = race.by_state(np.array([law.survival(times) for law in race.laws]))
    left = chances(times[1:])[0] * last
    for state in np.flatnonzero(left.any(axis=0)):
        power = math.log2(earlier[state] / last[state])
        if power < 1 + 1e-6:  # Rounding hides a smaller excess.
            name = race.laws[np.argmax(race.levels[race.level_of[state]])].name
            raise PetrilabError(
                f"The delay of {name!r} has no finite mean, and nothing need cut it short, so mean times and "
                "shares of time do not exist. Give it a distribution with a lighter tail."
            )
        totals[0, :, state] = left[:, state] * race.end / (power - 1)
    return totals


def times_in(lows: np.ndarray, highs: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By panel, the times at some points from 0 to 1, and how fast time passes there."""
    lows, highs = lows[:, None], highs[:, None]
    from_zero = lows == 0
    spans = np.log1p((highs - lows) / np.where(from_zero, highs, lows))
    times = np.where(from_zero, highs * points, lows * np.exp(spans * points))
    return np.minimum(times, highs), np.where(from_zero, highs, times * spans)


def middles(lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """Where panels are cut in two."""
    return np.where(lows == 0, highs / _ZERO_SPLIT, np.sqrt(lows) * np.sqrt(highs))


def on_panels(race: Race, lows: np.ndarray, highs: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Each panel's part of the totals, given the chances at its `POINTS`."""
    times, paces = times_in(lows, highs, POINTS)
    widths = paces * WEIGHTS
    survivals = np.array([law.survival(times) for law in race.laws])
    weights = np.zeros((1 + len(race.laws), *times.shape, len(race.level_of)))
    weights[0] = widths[..., None] * race.by_state(survivals)
    for index, law in enumerate(race.laws):
        if law.smooth is not None:
            masses = _masses(law, lows, highs, law.density(times) * widths)
            weights[1 + index] = masses[..., None] * race.by_state(survivals, index)
    return np.einsum("dptm,ptsm->pdsm", weights, chances)


def _masses(law: Law, lows: np.ndarray, highs: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Scale the chances at each panel's points so that they add up to the panel's own."""
    exact, found = law.between(lows, highs), masses.sum(axis=1)
    wrong = abs(exact - found) > _CDF_ROUNDING
    masses[wrong & (found < NEGLIGIBLE)] = WEIGHTS
    masses[wrong] *= (np.maximum(exact[wrong], 0) / masses[wrong].sum(axis=1))[:, None]
    return masses


def _first_edges(race: Race) -> np.ndarray:
    """Cut at every jump and end of a distribution, and on every scale from the fastest step up."""
    pace, end = race.pace, race.end
    least = min(law.usual for law in race.laws if law.usual > 0) / _FIRST_RATIO**2
    if pace > 0:
        least = min(least, 1 / pace)
    scales = least * _FIRST_RATIO ** np.arange(math.log(end / least, _FIRST_RATIO))
    landmarks = np.concatenate([law.landmarks for law in race.laws])
    bounds = [time for law in race.laws for time in (law.support[0], law.end)]
    edges = np.unique(np.concatenate([[0], scales, landmarks[landmarks > least], bounds, race.atoms]))
    return edges[edges <= end]


def _refine(race: Race, known: np.ndarray) -> tuple[Outcome, np.ndarray]:
    """Add the integrals to the `known` totals."""

    def integrals(lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        parts = []
        for block in race.blocks(len(lows), len(POINTS)):
            times, _ = times_in(lows[block], highs[block], POINTS)
            chances = race.chances(times.ravel())
            parts.append(
                on_panels(race, lows[block], highs[block], chances.reshape(*times.shape, *known.shape[1:]))
            )
            report(len(edges) + block.start)
        return np.concatenate(parts)

    edges = _first_edges(race)
    lows, highs = edges[:-1], edges[1:]
    most_panels, doubt = len(edges) + _MAX_NEW_PANELS, np.zeros_like(known)
    with progress("Integrating", "panels") as report:
        wholes = integrals(lows, highs)
        for rounds in range(1, _MAX_ROUNDS + 1):
            cuts = middles(lows, highs)
            halves = integrals(np.append(lows, cuts), np.append(cuts, highs)).reshape(2, *wholes.shape)
            sums = halves.sum(axis=0)
            errors = abs(sums - wholes)
            unsettled = (errors > TOLERANCE * (known + sums.sum(axis=0)) + NEGLIGIBLE).any(axis=(1, 2, 3))
            again = unsettled & (highs - lows > _NARROWEST * highs)
            if rounds == _MAX_ROUNDS or len(edges) > most_panels or 4 * again.sum() * known.size > _MAX_HELD:
                again[:] = False
            known = known + sums[~again].sum(axis=0)
            doubt += errors[unsettled & ~again].sum(axis=0)
            if not again.any():
                break
            edges = np.append(edges, cuts[again])
            lows, highs = np.append(lows[again], cuts[again]), np.append(cuts[again], highs[again])
            wholes = np.concatenate(halves[:, again])
    return Outcome(known, known + doubt if doubt.any() else None), np.unique(edges)
