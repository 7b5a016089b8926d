"""The kernels of the Markov renewal equations: when a period ends, and where the net is until then.

A state in which no delay runs is a period of its own. All arrays here are dense, over the tangible states.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import gammainc

from petrilab.markov.regenerative.laws import POINTS
from petrilab.markov.regenerative.periods import Period
from petrilab.markov.regenerative.races import endings, on_panels, run, times_in
from petrilab.markov.stochastic import StochasticGraph


class Cells(NamedTuple):
    """By cell of a grid of time, a period's first state, and another state."""

    spent: np.ndarray  # the time in that state
    spread: np.ndarray  # the chance that the next period starts there in the cell, but not at a set time
    moves: np.ndarray  # the chance that it starts there so many cells later, from anywhere in the first


def decimal(time: float) -> Fraction:
    """A time as it was written, so that 0.1 and then 0.2 is 0.3."""
    return Fraction(repr(float(time)))


def closure(chances: np.ndarray, escapes: np.ndarray) -> np.ndarray:
    """The sum of a matrix's powers, given what each row lacks of 1. As in GTH, nothing is subtracted."""
    size = len(chances)
    table, pivots = np.c_[chances, escapes], np.empty(size)
    for state in range(size):
        later = slice(state + 1, None)
        pivots[state] = table[state, later].sum()
        table[later, state] /= pivots[state]
        table[later, later] += np.outer(table[later, state], table[state, later])
    factors = -table[:, :-1]
    halfway = solve_triangular(factors, np.eye(size), lower=True, unit_diagonal=True)
    np.fill_diagonal(factors, pivots)
    return solve_triangular(factors, halfway)


class Sojourns:
    """The periods of a small net.

    Attributes
    ----------
    initial : array
    exits, jumps : array
        The rate at which a state without delays is left, and the chance of each next one. Others have zeros.
    at_set_times : {time: array}
        The chance that a period lasts exactly so long, by its first state and the next period's.
    """

    def __init__(self, model: StochasticGraph, periods: list[Period]) -> None:
        self.periods, self.size = periods, int(model.tangible.sum())
        numbers = np.cumsum(model.tangible) - 1
        settled = _settled(model)
        self.initial = settled[0]
        transitions = model.graph.compiled.net.transitions.values()
        is_delayed = np.array([each.delay is not None for each in transitions])[model.graph.fired]
        sources = model.rates.sources()
        is_plain = np.bincount(sources[is_delayed], minlength=model.graph.size) == 0
        rates = (model.rates.matrix()[model.tangible] @ settled) * is_plain[model.tangible, None]
        np.fill_diagonal(rates, 0)
        self.exits, self._is_plain = rates.sum(axis=1), is_plain[model.tangible]
        self.jumps = rates / np.where(self.exits > 0, self.exits, 1)[:, None]
        self.starts = [numbers[period.starts] for period in periods]
        self._members = [numbers[period.members[model.tangible[period.members]]] for period in periods]
        self._edges = [run(period.race)[1] for period in periods]
        self.onward = self.jumps.copy()
        self._ways_out, self.at_set_times = [], dict[Fraction, np.ndarray]()
        for period, starts in zip(periods, self.starts, strict=True):
            self.onward[starts] = period.onward @ settled
            race = period.race
            parts, count = 1 + len(race.laws), len(race.level_of)
            units = np.eye(parts * count).reshape(-1, parts, count).transpose(1, 0, 2)
            ways_out = (period.unpack(units)[2] @ settled).reshape(parts, count, -1)
            self._ways_out.append(ways_out)
            if len(race.atoms):
                ends = np.einsum(
                    "dtm,tsm,dmn->tsn", endings(race, race.atoms), race.chances(race.atoms), ways_out[1:]
                )
                for time, chances in zip(race.atoms, ends, strict=True):
                    self.at_set_times.setdefault(decimal(time), np.zeros_like(rates))[starts] = chances

    def during(self, ages: np.ndarray, firsts: np.ndarray) -> np.ndarray:
        """For each age and row of first states, the chance that the period still lasts, in each state."""
        chances = firsts * self._is_plain * np.exp(-ages[:, None] * self.exits)
        for period, starts, members in zip(self.periods, self.starts, self._members, strict=True):
            race = period.race
            young = np.flatnonzero((ages < race.end) & firsts[:, starts].any(axis=1))
            for block in race.blocks(len(young)):
                rows = young[block]
                lasting = race.by_state(np.array([law.survival(ages[rows]) for law in race.laws]))
                inside = np.einsum("ts,tsm->tm", firsts[rows][:, starts], race.chances(ages[rows]))
                chances[np.ix_(rows, members)] += inside * lasting
        return chances

    def on_grid(self, step: Fraction, count: int) -> Cells:
        """The kernels over `count` cells of the width `step`."""
        grid = np.arange(count + 1) * float(step.numerator) / float(step.denominator)
        spent, spread, late = np.zeros((3, count, self.size, self.size))
        self._add_plain_states(grid, spent, spread, late)
        for index in range(len(self.periods)):
            self._add_period(index, grid, spent, spread, late)
        moves = np.maximum(spread - late, 0)
        moves[1:] += late[:-1]
        for time, chances in self.at_set_times.items():
            add_at(moves, time / step, chances)
        return Cells(spent, spread, moves)

    def _add_plain_states(
        self, grid: np.ndarray, spent: np.ndarray, spread: np.ndarray, late: np.ndarray
    ) -> None:
        """`late` is `spread`, weighted by how far into its cell the period ends."""
        means = np.maximum(self.exits * grid[1], 1e-100)  # of the steps in a cell; any fewer are as none
        lasting = np.exp(-grid[:-1, None] * self.exits) * self._is_plain
        leaving = lasting * -np.expm1(-means)
        states = np.arange(self.size)
        spent[:, states, states] = leaving / means * grid[1]
        spread += leaving[..., None] * self.jumps
        late += (lasting * gammainc(2, means) / means)[..., None] * self.jumps

    def _add_period(
        self, index: int, grid: np.ndarray, spent: np.ndarray, spread: np.ndarray, late: np.ndarray
    ) -> None:
        race, starts = self.periods[index].race, self.starts[index]
        fast = 4.0 ** np.arange(np.log2(max(race.pace * grid[1], 1)) / 2) / (race.pace or 1)
        edges = np.unique(np.concatenate([grid, self._edges[index], fast]))
        edges = edges[edges <= min(grid[-1], race.end)]
        for block in race.blocks(len(edges) - 1, len(POINTS)):
            lows, highs = edges[:-1][block], edges[1:][block]
            cells = np.searchsorted(grid, lows, "right") - 1
            times, _ = times_in(lows, highs, POINTS)
            chances = race.chances(times.ravel()).reshape(*times.shape, len(starts), -1)
            totals = on_panels(race, lows, highs, chances)
            np.add.at(spent, np.ix_(cells, starts, self._members[index]), totals[:, 0])
            shares = (times - grid[cells, None]) / grid[1]
            weighted = on_panels(race, lows, highs, chances * shares[..., None, None])
            for kernel, part in (spread, totals), (late, weighted):
                np.add.at(
                    kernel, np.ix_(cells, starts), np.einsum("pdsm,dmn->psn", part, self._ways_out[index])
                )


def add_at(cells: np.ndarray, position: Fraction, values: np.ndarray) -> None:
    """Share some values between the two cells on either side of a position."""
    whole, part = divmod(position, 1)
    cells[whole : whole + 1] += float(1 - part) * values
    cells[whole + 1 : whole + 2] += float(part) * values


def _settled(model: StochasticGraph) -> np.ndarray:
    """For every state, the chance of each tangible one that comes first."""
    size, tangible = model.graph.size, np.flatnonzero(model.tangible)
    settled = np.zeros((size, len(tangible)))
    settled[tangible, np.arange(len(tangible))] = 1
    vanishing = np.flatnonzero(~model.tangible)
    if len(vanishing):
        steps = model.rates.matrix()[vanishing].toarray()
        steps /= steps.sum(axis=1, keepdims=True)
        out = steps[:, tangible]
        settled[vanishing] = closure(steps[:, vanishing], out.sum(axis=1)) @ out
    return settled
