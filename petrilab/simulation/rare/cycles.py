"""Simulating many cycles side by side, each from the home marking back to it.

Each cycle follows one strategy: the net's own odds, balanced failure biasing, or one of the guide's aims. Its
weight is its true probability over its probability under the whole mixture (the balance heuristic of Veach
and Guibas). So a path that any strategy finds has a modest weight, and one sample serves all measures.
"""

from typing import NamedTuple

import numpy as np

from petrilab.simulation.rare.delays import MAX_TILT
from petrilab.simulation.rare.guide import Guide
from petrilab.simulation.rare.states import outside

# The columns of `Totals.measures`. AREA and HELD count the difference from the value at home. BEFORE is the
# time before the measure first holds, and LATE the time away from home until then, in cycles where it does.
AREA, HELD, STARTS, HITS, BEFORE, LATE = range(6)
# The columns of `Totals.times`. AWAY is the integral of the time since leaving home.
TIME, AWAY = range(2)
_NATURAL, _BALANCED, _FIRST_AIM = range(3)
# The shares of the cycles for those two, and for the places and transitions. The measures share the rest.
_SHARES = 0.1, 0.2, 0.1
_UNLIKELY = 0.1  # Balanced biasing takes a firing with a lower chance than this for a failure.
_BIAS = 0.7  # the chance that it gives to those together; above a half, so that failures pile up
_DEEPEST = 1e40  # It stops once it has made a path this much likelier, and lets the cycle end.
_BLIND_POWER, _BLIND_TILT = 1.5, 4  # With no guide, it expects a few more failures.
# In case the guide is wrong, an aim takes this share of its first choices by balanced biasing.
_DOUBT, _DOUBTED_STEPS = 0.1, 8
_EVEN_TIMES = 0.3  # the share of forced failures that are not hurried, which bounds their weights
_TIE = 1e-12  # Delays that differ by this share end together, as 0.1 + 0.2 and 0.3 do.
_LARGEST_RATIO = 1e150
MAX_STEPS = 20_000
_MAX_EVENTS = 5_000_000  # of one batch
_MAX_SERVERS = 1000


class Totals(NamedTuple):
    """Weighted totals, with a row for each cycle or group of cycles."""

    times: np.ndarray
    tokens: np.ndarray  # less those at home
    firings: np.ndarray
    measures: np.ndarray  # by measure and column


class Batch:
    """Cycles in progress. The arrays of `_LIVE` have a row for each that has not ended."""

    _LIVE = "cycle", "strategy", "state", "ratios", "earned", "left", "seen", "holding", "away"

    def __init__(self, guide: Guide, start: int, count: int, random: np.random.Generator) -> None:
        self.guide, self.states, self.random = guide, guide.states, random
        states, measures = guide.states, len(guide.states.measures)
        shares = np.append(_SHARES, np.full(measures, (1 - sum(_SHARES)) / max(measures, 1)))
        shares[_FIRST_AIM] += 1 - shares.sum()
        self.shares, self.steps, self.events = shares, 0, 0
        shapes = (2,), states.markings.shape[1:], states.speeds.shape[1:], (measures, 6)
        self.totals = Totals(*(np.zeros((count, *shape)) for shape in shapes))
        self.cycle = np.arange(count)
        self.strategy = random.choice(len(shares), count, p=shares)
        self.state = np.full(count, start)
        self.ratios = np.ones((count, len(shares)))  # of each strategy's probability to the true one
        self.earned = np.zeros((count, 1 + measures))  # by the guide's reckoning
        # The time left on each delay's clocks: running ones by age, then paused ones, then infinity.
        self.left = np.full((count, len(states.delays), 1), np.inf)
        self.seen = np.zeros((count, measures), bool)
        self.holding = np.tile(states.values[start] != 0, (count, 1))
        self.away = np.zeros(count)

    def run(self) -> Totals:
        """Follow every cycle to its end."""
        self._arrive()
        self._keep(~self.guide.halts(self.state))
        while len(self.cycle):
            self.steps += 1
            self.events += len(self.cycle)
            if self.steps > MAX_STEPS or self.events > _MAX_EVENTS:
                raise outside(
                    self.states.name,
                    f"after {self.steps - 1:,} firings, the limit, a cycle had not come back to the marking "
                    f"{self.states.describe(self.guide.home)} with no delay running or paused. The net "
                    "starts afresh too seldom. Simulate without rare=.",
                )
            self._fire()
            self._arrive()
            is_home = (self.state == self.guide.home) & np.isinf(self.left).all(axis=(1, 2))
            self._count_starts(is_home)
            self._keep(~is_home & ~self.guide.halts(self.state))
        return self.totals

    def _keep(self, going: np.ndarray) -> None:
        if not going.all():
            for name in self._LIVE:
                setattr(self, name, getattr(self, name)[going])

    def _weights(self) -> np.ndarray:
        return 1 / (self.ratios @ self.shares)

    def _own(self, table: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """From a table by cycle and strategy, the entry of each cycle's own strategy."""
        return table[np.arange(len(table)), self.strategy if rows is None else self.strategy[rows]]

    def _in_guide(self, states: np.ndarray) -> np.ndarray:
        return np.where((states >= 0) & (states < self.guide.size), states, self.guide.size)

    def _fire(self) -> None:
        """Pass the time until the next firing, and make it."""
        states, rows = self.states, np.arange(len(self.cycle))
        speeds, tangible = states.speeds[self.state], ~states.vanishing[self.state]
        running = np.arange(self.left.shape[2]) < states.servers[self.state][:, :, None]
        clocks = np.where(running & tangible[:, None, None], self.left, np.inf).reshape(len(rows), -1)
        due, total = clocks.min(axis=1, initial=np.inf), speeds.sum(axis=1)
        timed = np.isfinite(due)
        if (dead := ~timed & (total == 0)).any():
            raise self.guide.no_return(self.state[dead][0])
        divisor = np.where(total > 0, total, 1)
        sooner = -np.expm1(-total * due)  # the chance that no delay ends first
        chances = speeds * (sooner / divisor)[:, None]
        ending = np.zeros(len(rows), int)
        if timed.any():
            ending = np.argmax(clocks <= due[:, None] * (1 + _TIE), axis=1)
            winners = states.delayed[ending[timed] // self.left.shape[2]]
            chances[timed, winners] = np.exp(-total * due)[timed]
        stay = np.where(total > 0, sooner / divisor, due) * tangible
        self._tally(stay)
        fired = self._choose(chances)
        self.totals.firings[self.cycle, fired] += self._weights()
        self.state = states.after(self.state, fired)
        is_delay = speeds[rows, fired] == 0
        passed = np.where(is_delay, due, stay)
        if len(early := np.flatnonzero(timed & ~is_delay)):
            quantiles = self._hurry(early, 1 - sooner[early])
            passed[early] = -np.log1p(-quantiles * sooner[early]) / total[early]
        if self.steps > 1:
            self.away += passed
        passed = passed[:, None, None]
        self.left -= passed * running
        self.left[running & (self.left < _TIE * passed)] = 0
        self._remove_clocks(np.flatnonzero(is_delay), ending[is_delay])

    def _tally(self, stay: np.ndarray) -> None:
        """Count the mean stay in the present marking, which varies less than the one that is drawn."""
        states, home, totals = self.states, self.guide.home, self.totals
        time, values = self._weights() * stay, states.values[self.state]
        totals.times[self.cycle, TIME] += time
        totals.times[self.cycle, AWAY] += time * (self.away + stay / 2) * (self.state != home)
        time = time[:, None]
        totals.tokens[self.cycle] += time * (states.markings[self.state] - states.markings[home])
        totals.measures[self.cycle, :, AREA] += time * (values - states.values[home])
        totals.measures[self.cycle, :, HELD] += time * ((values != 0) != (states.values[home] != 0))
        totals.measures[self.cycle, :, BEFORE] += time * ~self.seen
        self._count_starts(stay > 0)

    def _count_starts(self, lasting: np.ndarray) -> None:
        holds = np.where(lasting[:, None], self.states.values[self.state] != 0, self.holding)
        rows, measures = np.nonzero(holds & ~self.holding)
        self.totals.measures[self.cycle[rows], measures, STARTS] += self._weights()[rows]
        self.holding = holds

    def _is_searching(self) -> np.ndarray:
        """Whether balanced biasing goes on, for lack of a measure's change from its value at home."""
        unmet = self.totals.measures[self.cycle, :, AREA] == 0
        unmet &= self.states.values[self.state] == self.states.values[self.guide.home]
        is_wanted = unmet.any(axis=1) if self.states.measures else self.steps < _DOUBTED_STEPS
        return is_wanted & (self.ratios[:, _BALANCED] < _DEEPEST)

    def _choose(self, chances: np.ndarray) -> np.ndarray:
        """Pick the next transition by each cycle's strategy, given the true chances."""
        rows = np.arange(len(chances))
        unlikely = (chances > 0) & (chances < _UNLIKELY) & self._is_searching()[:, None]
        count = unlikely.sum(axis=1, keepdims=True)
        balanced = np.where(count, (1 - _BIAS) * chances + _BIAS * unlikely / np.maximum(count, 1), chances)
        # Once a cycle has earned more than it can still hope for, these are the true chances again.
        hopes = self.guide.hopes[self._in_guide(self.states.targets[self.state])] + self.earned[:, None]
        sums = np.einsum("ct,cta->ca", chances, hopes)
        doubt = np.where(sums > 0, _DOUBT * (self.steps <= _DOUBTED_STEPS), 1)
        scale = (1 - doubt) / np.where(sums > 0, sums, 1)
        aim = np.maximum(self.strategy - _FIRST_AIM, 0)
        odds = chances * hopes[rows, :, aim] * scale[rows, aim, None] + doubt[rows, aim, None] * balanced
        odds = np.where((self.strategy == _NATURAL)[:, None], chances, odds)
        odds = np.where((self.strategy == _BALANCED)[:, None], balanced, odds)
        bounds = np.cumsum(odds, axis=1)
        fired = (bounds < (1 - self.random.random((len(rows), 1))) * bounds[:, -1:]).sum(axis=1)
        with np.errstate(over="ignore"):
            boost = np.minimum(balanced[rows, fired] / chances[rows, fired], _LARGEST_RATIO)
            self.ratios[:, _BALANCED] *= boost
            self.ratios[:, _FIRST_AIM:] *= hopes[rows, fired] * scale + doubt * boost[:, None]
        np.minimum(self.ratios, _LARGEST_RATIO, out=self.ratios)
        return fired

    def _powers(self, rows: np.ndarray, blind: float) -> np.ndarray:
        """By cycle and strategy: as which power of the time left on the clocks its earnings grow."""
        known, searching = self._in_guide(self.state[rows]), blind * self._is_searching()[rows]
        hopes = self.guide.hopes[known] + self.earned[rows]
        aimed = np.where(
            hopes > 0, self.guide.powers[known] / np.where(hopes > 0, hopes, 1), searching[:, None]
        )
        return np.minimum(np.column_stack([np.zeros(len(rows)), searching, aimed]), MAX_TILT)

    def _hurry(self, rows: np.ndarray, rarity: np.ndarray) -> np.ndarray:
        """The quantile of the time of a firing that beats a delay. It is early if more must follow it."""
        powers = self._powers(rows, _BLIND_POWER) * rarity[:, None]
        own = self._own(powers, rows) * (self.random.random(len(rows)) > _EVEN_TIMES)
        rest = (1 - self.random.random(len(rows))) ** (1 / (own + 1))
        self.ratios[rows] *= _EVEN_TIMES + (1 - _EVEN_TIMES) * (powers + 1) * rest[:, None] ** powers
        return 1 - rest

    def _remove_clocks(self, rows: np.ndarray, ending: np.ndarray) -> None:
        width = self.left.shape[2]
        delays, slots = np.divmod(ending, width)
        padded = np.column_stack([self.left[rows, delays], np.full(len(rows), np.inf)])
        self.left[rows, delays] = np.where(np.arange(width) < slots[:, None], padded[:, :-1], padded[:, 1:])

    def _arrive(self) -> None:
        """Note the measures that hold for the first time, and bring the clocks in line with the marking."""
        states = self.states
        rows, measures = np.nonzero((states.values[self.state] != 0) & ~self.seen)
        weights = self._weights()[rows]
        self.totals.measures[self.cycle[rows], measures, HITS] = weights
        self.totals.measures[self.cycle[rows], measures, LATE] = weights * self.away[rows]
        self.seen[rows, measures] = True
        servers = states.servers[self.state]
        if (most := servers.max(initial=0)) > _MAX_SERVERS:
            raise outside(states.name, f"a delay has over {_MAX_SERVERS:,} busy servers, the limit.")
        if (more := most - self.left.shape[2]) > 0:
            self.left = np.pad(self.left, ((0, 0), (0, 0), (0, more)), constant_values=np.inf)
        running = np.arange(self.left.shape[2]) < servers[:, :, None]
        keeps = np.array([delay.keeps for delay in states.delays], bool)
        self.left[~running & ~keeps[:, None]] = np.inf
        starting = running & np.isinf(self.left)
        tilts = None
        for index in np.flatnonzero(starting.any(axis=(0, 2))):
            delay, (rows, slots) = states.delays[index], np.nonzero(starting[:, index])
            if delay.is_fixed:
                self.left[rows, index, slots] = delay.mean
                continue
            if tilts is None:
                tilts = np.rint(self._powers(np.arange(len(self.cycle)), _BLIND_TILT)).astype(int)
            self.left[rows, index, slots], bins = delay.draw(self._own(tilts[rows], rows), self.random)
            np.multiply.at(self.ratios, rows, delay.ratios(tilts[rows], bins))
        if self.steps:
            self.earned += self.guide.gains[self._in_guide(self.state)]
