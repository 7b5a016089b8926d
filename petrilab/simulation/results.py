"""What a simulation tells."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from petrilab.net.families import ByColour
from petrilab.net.net import Net
from petrilab.simulation.estimates import Estimate, Estimator, cut_off_bias
from petrilab.simulation.runs import CUT_OFF, FIRST_TIME, RUNS, SEEN, TIME, Harvest, Job, first_events
from petrilab.support.display import Displayable
from petrilab.support.errors import PetrilabError, check_limit, listing, plural, unknown
from petrilab.timing.runs import TimedRun

if TYPE_CHECKING:
    import pandas

_AREA, _HELD, _STARTS, _ENDS = range(4)
# A bias of this share of half an interval's width lowers its coverage from 95 % to 92 %.
_TOLERATED_BIAS = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Displayable):
    """The estimates of a simulation. See `simulate`.

    ``result[name]`` is the time average of a measure. Where a method treats a measure as a condition,
    it holds while it is not zero.

    Attributes
    ----------
    measures : tuple of str
    horizon, warmup, confidence : float
    seed : int
        Giving it to `simulate` again gives the same result.

    Examples
    --------
    >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
    >>> result = pl.simulate(relay, horizon=1e8, runs=50, seed=2, measures={"down": "failed > 0"})
    >>> 8760 in result.duration("down"), 1e6 in result.first("down")
    (True, True)
    """

    _job: Job
    _harvest: Harvest
    _times: np.ndarray
    measures: tuple[str, ...]
    horizon: float
    warmup: float
    confidence: float
    seed: int

    @property
    def net(self) -> Net:
        """A copy of the net that was simulated."""
        return self._job.layout.compiled.net.copy()

    @property
    def runs(self) -> int:
        """The number of runs."""
        return int(self._runs.sum())

    @property
    def events(self) -> int:
        """The number of firings in all runs."""
        return self._harvest.events

    @property
    def method(self) -> str:
        """Where the intervals come from."""
        return "independent runs" if self.runs > 1 else "batch means"

    @property
    def tokens(self) -> dict[str, Estimate]:
        """The mean tokens in every place."""
        compiled, areas = self._job.layout.compiled, self._harvest.rows.tokens

        def total(names: list[str]) -> Estimate:
            columns = [compiled.columns[name] for name in names]
            return self._estimator.average(areas[:, columns].sum(axis=1), self._time)

        return ByColour(((name, total([name])) for name in compiled.places), total)

    @property
    def throughputs(self) -> dict[str, Estimate]:
        """The firings of every transition per unit of time."""
        return {name: self.throughput(name) for name in self._job.layout.compiled.transitions}

    def __getitem__(self, measure: str) -> Estimate:
        index, layout = self._index(measure), self._job.layout
        bounties = self._job.bounties[index]
        totals = self._column(measure, _AREA) + self._harvest.rows.firings @ bounties
        estimate = self._with_unseen_parts(self._estimator.ratio(totals, self._time), index)
        if estimate is not None:
            return estimate
        if bounties.any():
            return self._estimator.rate(totals, self._time, abs(bounties).max())
        return self._estimator.average(totals, self._time, layout.conditions[index], layout.swings[index])

    def mean(self, measure: str) -> Estimate:
        """The time average of a measure, by its name, or of a place's tokens."""
        if measure not in self.measures:
            with suppress(KeyError):
                return self.tokens[measure]
        return self[measure]

    def probability(self, measure: str) -> Estimate:
        """The share of time in which a measure is not zero."""
        return self._estimator.average(self._column(measure, _HELD), self._time, is_condition=True)

    def throughput(self, transition: str) -> Estimate:
        """The firings of a transition per unit of time."""
        return self._estimator.rate(self._firings(transition), self._time)

    def count(self, transition: str) -> Estimate:
        """The firings of a transition in one run, after the warm-up."""
        if self.runs == 1:
            return self.throughput(transition) * float(self._time.sum())
        return self._estimator.rate(self._firings(transition), self._runs)

    def frequency(self, measure: str) -> Estimate:
        """How often a condition starts to hold, per unit of time. Spells of no length do not count."""
        return self._estimator.rate(self._column(measure, _STARTS), self._time)

    def duration(self, measure: str, holding: bool = True) -> Estimate:
        """The mean length of an episode in which a condition holds or, with ``holding=False``, does not.

        It is the time in such episodes, divided by the number that ended. An episode that is still going at
        the end of a run can bias this. Where that matters there is a warning, and the interval is widened
        by the likely bias.
        """
        held = self._column(measure, _HELD)
        times = held if holding else self._time - held
        estimate = self._estimator.duration(times, self._column(measure, _ENDS if holding else _STARTS))
        cut_off = self._column(measure, CUT_OFF + bool(holding)).sum()
        bias = cut_off_bias(self.episodes(measure, holding), times.sum(), cut_off)
        if bias <= _TOLERATED_BIAS * estimate.precision:
            return estimate
        warnings.warn(
            f"The horizon cuts off episodes in which {measure!r} {'holds' if holding else 'does not hold'}, "
            f"so their mean duration may be biased by {100 * bias:.2g} % or so. Use a horizon and a warmup= "
            "that are many episodes long, and fewer runs if need be.",
            stacklevel=2,
        )
        margin = bias * estimate.mean
        return Estimate(estimate.mean, max(0.0, estimate.low - margin), estimate.high + margin)

    def episodes(self, measure: str, holding: bool = True) -> np.ndarray:
        """The lengths of those episodes that were completed, or of a random 10,000 of them.

        The horizon cuts off long episodes more often than short ones, so it should be many episodes long.
        """
        episodes = self._harvest.episodes
        return episodes[episodes[:, 1] == 2 * self._index(measure) + (not holding), 2]

    def reached(self, measure: str) -> Estimate:
        """The probability that a condition holds at some moment of a run, if only in a vanishing marking."""
        return self._estimator.proportion(self._column(measure, SEEN).sum(), self.runs)

    def first(self, measure: str) -> Estimate:
        """The mean time until a condition first holds.

        If some run ended before the condition held, the result is only a lower bound.
        """
        estimate = self._estimator.length(self._column(measure, FIRST_TIME), self._runs)
        return estimate if self.reached(measure).mean == 1 else Estimate(math.nan, estimate.low, math.inf)

    def curve(self, measure: str) -> pandas.DataFrame:
        """A measure's mean and interval at each of the `times` that `simulate` was given.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> result = pl.simulate(relay, horizon=1e4, runs=100, seed=1, measures="failed > 0", times=[0])
        >>> result.curve("failed > 0").round(3)
              mean  low  high
        time
        0.0    0.0  0.0  0.03
        """
        import pandas

        if not len(self._times):
            raise PetrilabError("A curve needs the times at which to sample. Give simulate times=[...].")
        index = self._index(measure)
        estimates = [
            self._estimator.proportion(sums.sum(), self.runs)
            if self._job.layout.conditions[index]
            else self._estimator.average(sums, self._runs, swing=self._job.layout.swings[index])
            for sums in self._harvest.rows.curves[:, :, index].T
        ]
        return pandas.DataFrame(map(vars, estimates), index=pandas.Index(self._times, name="time"))

    def trace(self, events: int = 200) -> TimedRun:
        """The first events of the first run. It shows as a timeline, and has `to_frame` and `plot`.

        Examples
        --------
        >>> rates = [("healthy", "failed", 1e-6, "fail"), ("failed", "healthy", 1 / 8760, "test")]
        >>> relay = pl.markov_model(rates)
        >>> pl.simulate(relay, horizon=1e8, runs=2, seed=1).trace(3).transitions
        ('fail', 'test', 'fail')
        """
        compiled = self._job.layout.compiled
        rows, end = first_events(self._job, check_limit("events", events))
        vector, registers, fired = compiled.initial, compiled.registers, rows[:, 1].astype(int).tolist()
        states = [(vector, registers)]
        for transition in fired:
            vector, registers = (
                compiled.successors(vector, registers)[transition],
                compiled.updated(transition, vector, registers),
            )
            states.append((vector, registers))
        markings = tuple(compiled.marking(tokens) for tokens, _ in states)
        values = {
            name: tuple(float(state[1][index]) for state in states)
            for index, name in enumerate(compiled.net.registers)
        }
        return TimedRun(self.net, compiled.names(fired), tuple(rows[:, 0].tolist()), markings, end, values)

    def to_frame(self) -> pandas.DataFrame:
        """One row for each measure, place and transition, with its estimate.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> pl.simulate(relay, horizon=1e6, runs=10, seed=1).to_frame().columns.tolist()
        ['kind', 'name', 'mean', 'low', 'high']
        """
        import pandas

        groups = {
            "measure": {name: self[name] for name in self.measures},
            "tokens": self.tokens,
            "throughput": self.throughputs,
        }
        return pandas.DataFrame(
            {"kind": kind, "name": name} | vars(item)
            for kind, group in groups.items()
            for name, item in group.items()
        )

    def plot(self, *measures: str) -> Any:
        """The curves of some measures (by default all) with their intervals, as a Matplotlib figure."""
        return self._plot(curves={name: self.curve(name) for name in measures or self.measures})

    def __repr__(self) -> str:
        return (
            f"<Simulation of {self.net.name!r}: "
            f"{plural(self.runs, 'run')} to time {self.horizon:g}, seed {self.seed}>"
        )

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(self.confidence, max(self.runs, len(self._time)))

    @property
    def _time(self) -> np.ndarray:
        return self._harvest.rows.totals[:, TIME]

    @property
    def _runs(self) -> np.ndarray:
        return self._harvest.rows.totals[:, RUNS]

    def _with_unseen_parts(self, estimate: Estimate, index: int) -> Estimate | None:
        """The estimate with room for the parts of a measure that never changed, or None if all did."""
        rows, time, unseen = self._harvest.rows, self._time, self._estimator.unseen
        if not time.any():
            return None
        moves, doubtful = [], [0.0]
        for part in self._job.layout.parts[index]:
            areas = rows.tokens[:, part.column] if part.is_place else rows.measures[:, part.column, _AREA]
            level = areas.sum() / time.sum()
            is_whole = math.isclose(level, round(level)) if part.is_place or part.is_condition else True
            if is_whole and np.allclose(areas, level * time, rtol=1e-12, atol=0):
                # An empty place can fill and a marked one can empty. It may not be able to gain more.
                move = part.factor * part.swing * unseen
                moves.append(-move if level > 0 else move)
                if level and not part.is_condition:
                    doubtful.append(-moves[-1])
        earnings = self._job.bounties[index][~rows.firings.any(axis=0)] * self._estimator.unseen_rate(time)
        if not moves and not earnings.any():
            return None
        low = estimate.low + min([0.0, *moves]) + earnings.min(initial=0)
        high = estimate.high + max([*moves, *doubtful]) + earnings.max(initial=0)
        floor = 0.0 if low >= 0 else -math.inf
        return Estimate(estimate.mean, float(max(floor, low + min(doubtful))), float(high))

    def _index(self, measure: str) -> int:
        if measure not in self._job.names:
            raise PetrilabError(
                f"In this simulation, {unknown('measure', measure, self._job.names)} Name it in measures=."
            )
        return self._job.names.index(measure)

    def _column(self, measure: str, column: int) -> np.ndarray:
        return self._harvest.rows.measures[:, self._index(measure), column]

    def _firings(self, transition: str) -> np.ndarray:
        columns = self._job.layout.compiled.numbers(transition)
        return self._harvest.rows.firings[:, columns].sum(axis=1)


def unseen_measures(result: Simulation) -> list[str]:
    """The measures of a plain simulation that were zero throughout every run, and earned nothing."""
    earned = result._harvest.rows.firings.sum(axis=0) @ abs(result._job.bounties).T
    return [
        name
        for name, earnings in zip(result.measures, earned, strict=True)
        if not earnings and not result._column(name, SEEN).any()
    ]


def unseen_note(result: Simulation) -> str:
    """Points to ``rare=True`` if a plain simulation never saw a measure and that option may serve."""
    unseen, net = unseen_measures(result), result._job.layout.compiled.net
    has_rates = any(transition.rate is not None for transition in net.transitions.values())
    if not unseen or not has_rates or net.registers or len(result._times):
        return ""
    return (
        f"No run saw {listing(unseen)}, so only a bound is known. If it is a rare event and failures are "
        "exponential, rare=True (or --rare) can estimate it."
    )
