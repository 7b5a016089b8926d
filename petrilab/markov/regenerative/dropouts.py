"""A race in which a delay can be disabled while its rivals run on.

A step that disables a delay at time t counts only if that delay has lasted until t, so its rate is
multiplied by the delay's survival. The chain then varies in time. It is followed over the race's panels
by Radau collocation, which is stable at any stiffness, and the panels are halved until the totals settle.
See Hairer and Wanner, "Solving Ordinary Differential Equations II" (1996).
"""

import math
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import lu_factor, lu_solve

from petrilab.markov.regenerative.laws import POINTS
from petrilab.markov.regenerative.races import (
    NEGLIGIBLE,
    Outcome,
    Race,
    at_atoms,
    beyond_the_end,
    middles,
    on_panels,
    run,
    times_in,
)
from petrilab.support.progress import progress

MAX_STATES = 150
_STAGES = 10
_RATIO = 4.0  # of the lengths of the panels that follow a jump
_TOLERANCE = 1e-9
_MAX_HALVINGS = 7
_MAX_WORK = 2e11  # operations in the linear systems of one pass


def _collocation() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Radau's points, and the matrices from values there to integrals up to them and to values at Gauss's."""
    points = np.sort(legendre.legroots([0] * (_STAGES - 1) + [-1, 1]).real)
    points[-1] = 1
    basis = np.linalg.inv(legendre.legvander(points, _STAGES - 1))
    integrals = legendre.legval(points, legendre.legint(basis, lbnd=-1)).T / 2
    return (points + 1) / 2, integrals, legendre.legval(2 * POINTS - 1, basis).T


_RADAU, _INTEGRALS, _TO_GAUSS = _collocation()


def run_with_dropouts(race: Race) -> Outcome:
    """The outcome of a race with several levels."""
    edges = np.union1d(run(race)[1], _after_jumps(race))
    fine = _follow(race, edges)
    for _ in range(_MAX_HALVINGS):
        edges = np.union1d(edges, middles(edges[:-1], edges[1:]))
        rough, fine = fine, _follow(race, edges)
        if np.allclose(rough, fine, rtol=_TOLERANCE, atol=NEGLIGIBLE):
            return Outcome(fine)
        if 2 * len(edges) * (_STAGES * len(race.level_of)) ** 3 > _MAX_WORK:
            break
    return Outcome(fine, rough)


def _after_jumps(race: Race) -> np.ndarray:
    """Where a survival jumps or bends, the chain's rates do, and it settles again on each of its scales."""
    bounds = [time for law in race.laws for time in law.support]
    jumps = np.union1d(race.atoms, np.minimum([0, *bounds], race.end))
    edges = [jumps]
    for jump, following in pairwise(jumps):
        steps = math.log(race.pace * (following - jump), _RATIO)
        edges.append(jump + _RATIO ** np.arange(steps) / race.pace)
    return np.concatenate(edges)


def _follow(race: Race, edges: np.ndarray) -> np.ndarray:
    """The totals over some panels."""
    size, running = len(race.level_of), race.levels[race.level_of]
    generator = race.rates.toarray()[:-1, :-1] - np.diag(race.rates.sum(axis=1)[:-1])
    dropped = running[:, None] & ~running  # by source, target and delay
    is_top = running.all(axis=1)
    lows, highs = edges[:-1], edges[1:]
    times, paces = times_in(lows, highs, _RADAU)
    times[:, -1] = highs
    survivals = np.stack([law.survival(times, inclusive=True) for law in race.laws], axis=-1)
    identity, totals = np.eye(_STAGES * size), []
    at_edges = np.empty((len(edges), len(race.starts), size))
    at_edges[0] = race.starts[:, :-1]
    with progress("Integrating", "panels") as report:
        for block in race.blocks(len(lows), 1 + len(POINTS)):
            # The plain transient is exact where every delay still runs, and an upper bound elsewhere.
            points = np.c_[times_in(lows[block], highs[block], POINTS)[0], highs[block]]
            bounds = race.chances(points.ravel()).reshape(*points.shape, -1, size)
            chances = np.empty_like(bounds)
            for index, panel in enumerate(range(len(lows))[block]):
                factors = np.where(dropped, survivals[panel, :, None, None], 1).prod(axis=-1)
                rates = generator * factors * paces[panel, :, None, None]
                system = identity - np.einsum("ij,jab->ibja", _INTEGRALS, rates).reshape(identity.shape)
                stages = _solved(system, np.tile(at_edges[panel].T, (_STAGES, 1)))
                stages = stages.reshape(_STAGES, size, -1).transpose(0, 2, 1)
                found = np.concatenate([np.tensordot(_TO_GAUSS, stages, 1), stages[-1:]])
                chances[index] = np.where(is_top, bounds[index], np.clip(found, 0, bounds[index]))
                at_edges[panel + 1] = chances[index, -1]
                report(panel)
            totals.append(on_panels(race, lows[block], highs[block], chances[:, :-1]).sum(axis=0))

    def at(times: np.ndarray) -> np.ndarray:
        return at_edges[np.searchsorted(edges, times)]

    return sum(totals) + at_atoms(race, at) + beyond_the_end(race, at)


def _solved(system: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Pivoting mixes large chances into tiny ones, and one step of refinement takes them out again."""
    factors = lu_factor(system, check_finite=False)
    solution = lu_solve(factors, known, check_finite=False)
    return solution + lu_solve(factors, known - system @ solution, check_finite=False)
