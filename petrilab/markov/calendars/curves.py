"""A calendar over time, with its jumps at the ticks."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from petrilab.markov.calendars.model import METHOD, Calendar
from petrilab.markov.chain import MarkovChain
from petrilab.markov.course import Transient
from petrilab.markov.rewards import Measure, Reward, as_reward, reward_rates
from petrilab.markov.solvers.phased_times import SLACK, Moment, at_moments
from petrilab.markov.solvers.phases import Totals
from petrilab.net.access import transition_names
from petrilab.net.expressions.expression import exact
from petrilab.support.errors import PetrilabError


def moments_at(times: np.ndarray) -> list[Moment]:
    """Times as their decimals say, so that 0.3 is the very tick that follows 0.1 and 0.2."""
    return [Moment(exact(time)) for time in times.tolist()]


def probabilities_at(calendar: Calendar, moments: list[Moment]) -> np.ndarray:
    """By moment and tangible state."""
    return at_moments(calendar.phases, moments)[:, calendar.model.tangible]


def over_time(calendar: Calendar, times: np.ndarray) -> "CalendarTransient":
    """The transient at some times. At a tick it is that just after it."""
    moments = moments_at(times)
    return CalendarTransient(
        MarkovChain(calendar.model),
        times,
        probabilities_at(calendar, moments),
        _calendar=calendar,
        _moments=moments,
    )


@dataclass(frozen=True, eq=False, repr=False)
class CalendarTransient(Transient):
    """Its `chain` holds the rates between the ticks."""

    _calendar: Calendar = field(kw_only=True)
    _moments: list[Moment] = field(kw_only=True)
    method: str = METHOD

    @cached_property
    def time_spent(self) -> np.ndarray:
        """The expected time in each state (a column) up to each time (a row)."""
        return self._totals.spent[:, self._calendar.model.tangible]

    def mean(self, measure: Measure) -> np.ndarray:
        """As for any transient. A transition that fires at ticks has no rate, and is refused."""
        if isinstance(measure, Reward):
            for name in measure.firings:
                if any(map(self._fires_at_ticks, transition_names(self.net, name))):
                    raise PetrilabError(
                        f"Transition {name!r} fires at fixed times, so it has no rate at a moment. Count its "
                        f"firings with accumulated(Reward(firings={{{name!r}: 1}}))."
                    )
        return super().mean(measure)

    def accumulated(self, measure: Measure) -> np.ndarray:
        """As for any transient. The firings of a tick count from that very time."""
        model = self._calendar.model
        if not isinstance(measure, Reward):
            return self._totals.spent @ reward_rates(model, measure)
        graph, flows = model.graph, self._calendar.flows(self._totals, starts=1)[1]
        total = self._totals.spent @ reward_rates(model, as_reward(measure.states))
        for name, amount in measure.firings.items():
            edges = np.flatnonzero(np.isin(graph.fired, graph.compiled.numbers(name)))
            total += flows[:, edges] @ graph.values(amount, model.rates.sources()[edges])
        return total

    @cached_property
    def _detailed(self) -> Transient:
        """The same from the first time to the last, with both sides of every tick between."""
        first, last = min(self._moments).time, max(self._moments).time
        ticks = self._calendar.phases.jumps_between(first * (1 + SLACK), last * (1 + SLACK))
        added = [Moment(tick, before) for tick in ticks for before in (True, False)]
        moments = [*self._moments, *added]
        rows = (
            np.r_[self.probabilities, probabilities_at(self._calendar, added)]
            if added
            else self.probabilities
        )
        order = sorted(
            range(len(moments)),
            key=lambda index: moments[index].time * (1 if moments[index].before else 1 + SLACK),
        )
        changes: dict[str, Any] = {"times": np.array([float(moments[index].time) for index in order])}
        return replace(
            self, probabilities=rows[order], _moments=[moments[index] for index in order], **changes
        )

    @cached_property
    def _totals(self) -> Totals:
        totals = self._calendar.phases.no_totals(len(self._moments))
        at_moments(self._calendar.phases, self._moments, totals)
        return totals

    def _fires_at_ticks(self, name: str) -> bool:
        calendar, graph = self._calendar, self._calendar.model.graph
        at_ticks = np.zeros(len(graph.targets), bool)
        at_ticks[calendar.fixed] = True
        if len(calendar.fixed):
            instant = calendar.model.rates._replace(
                values=1.0 * ~calendar.model.tangible[calendar.model.rates.sources()]
            )
            entered = np.unique(graph.targets[calendar.fixed])
            passed = np.isfinite(dijkstra(instant.matrix(), indices=entered, unweighted=True, min_only=True))
            at_ticks |= (passed & ~calendar.model.tangible)[instant.sources()]
        return graph.compiled.transitions.index(name) in graph.fired[at_ticks]
