"""The steady state of a stochastic net."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array

from petrilab.behaviour.explicit.explorer import MAX_STATES
from petrilab.behaviour.explicit.tables import marking_table
from petrilab.markov.calendars.long_run import average
from petrilab.markov.calendars.model import METHOD, Calendar
from petrilab.markov.chain import MarkovChain
from petrilab.markov.delayed import solved_with_delays
from petrilab.markov.preselection import Preselection, preselected
from petrilab.markov.regenerative import regenerative
from petrilab.markov.rewards import Measure, indicator, reward_rates
from petrilab.markov.solvers.stationary import Method, check_method, long_run
from petrilab.markov.stochastic import StochasticGraph, has_delays, stochastic_graph
from petrilab.net.access import transition_names
from petrilab.net.expressions.expression import Value
from petrilab.net.families import with_totals
from petrilab.net.net import Net
from petrilab.support.display import Displayable
from petrilab.support.errors import plural

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class SteadyState(Displayable):
    """The long-run behaviour of a stochastic net. See `steady_state`.

    Attributes
    ----------
    method : str
        The solver that was used.

    Examples
    --------
    >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
    >>> result = pl.steady_state(relay)
    >>> result.states, result.method, result.residual < 1e-14
    (2, 'GTH elimination', True)
    """

    _model: StochasticGraph
    _weights: np.ndarray  # a tangible state's probability, or a vanishing one's visits per unit of time
    method: str
    # The rates between tangible states, where those of the chain would count one tick as several steps.
    _steps: csr_array | None = field(default=None, kw_only=True)

    @property
    def net(self) -> Net:
        """A copy of the net that was analysed."""
        return self.chain.net

    @cached_property
    def chain(self) -> MarkovChain:
        """The reduced chain, with states numbered as here.

        A transition with a delay appears in it with the rate that gives the same number of firings.
        """
        return MarkovChain(self._model)

    @property
    def states(self) -> int:
        """The number of tangible markings."""
        return self.chain.states

    @property
    def closed_classes(self) -> int:
        """The number of sets of markings that are never left. With several, the start matters."""
        return int(self._model.graph.components.closed.sum())

    @property
    def probabilities(self) -> np.ndarray:
        """The share of time spent in each tangible marking."""
        return self._weights[self._model.tangible]

    @property
    def sojourn_times(self) -> np.ndarray:
        """The mean length of a stay in each tangible marking."""
        return self.chain.sojourn_times

    @property
    def tokens(self) -> dict[str, float]:
        """The mean tokens in every place."""
        graph, probabilities = self._model.graph, self._weights * self._model.tangible
        means = np.zeros(len(graph.layout))
        for first in range(0, graph.size, 4096):
            block = slice(first, first + 4096)
            means += probabilities[block] @ graph.vectors(block)
        return with_totals(dict(zip(graph.compiled.places, means.tolist(), strict=True)))

    @property
    def throughputs(self) -> dict[str, float]:
        """The firings of every transition per unit of time."""
        transitions = self._model.graph.compiled.transitions
        return with_totals(dict(zip(transitions, self._flows.tolist(), strict=True)))

    @cached_property
    def residual(self) -> float:
        """The largest gap between a state's inflow and outflow, relative to their size."""
        graph = self._model.graph
        inflow, outflow = np.zeros(graph.size), np.zeros(graph.size)
        for edges, sources in graph.blocks():
            flows = self._weights[sources] * self._model.values[edges] * (graph.targets[edges] != sources)
            np.add.at(inflow, graph.targets[edges], flows)
            np.add.at(outflow, sources, flows)
        larger = np.maximum(inflow, outflow)
        tested = (self._weights > 1e-250) & (larger > 0)
        return float((abs(inflow - outflow)[tested] / larger[tested]).max(initial=0))

    def probability(self, condition: Value) -> float:
        """The share of time in which a condition holds.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> round(pl.steady_state(relay).probability("failed > 0"), 6)
        0.008684
        """
        return min(1.0, float((self.probabilities * indicator(self._model, condition)).sum()))

    def mean(self, measure: Measure) -> float:
        """The time average of an expression, or what a `Reward` earns per unit of time.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> round(pl.steady_state(relay).mean("1000 * failed"), 3)
        8.684
        """
        return self._mean_above(measure, 0)

    def throughput(self, transition: str) -> float:
        """The firings of a transition per unit of time. Immediate transitions have one too.

        Examples
        --------
        >>> rates = [("healthy", "failed", 1e-6, "fail"), ("failed", "healthy", 1 / 8760, "test")]
        >>> relay = pl.markov_model(rates)
        >>> f"{pl.steady_state(relay).throughput('fail'):.3e}"
        '9.913e-07'
        """
        names = transition_names(self._model.graph.compiled.net, transition)
        return sum(self.throughputs[name] for name in names)

    def frequency(self, condition: Value) -> float:
        """How often a condition starts to hold, per unit of time. Only tangible markings count.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> f"{pl.steady_state(relay).frequency('failed > 0'):.3e}"
        '9.913e-07'
        """
        inside = indicator(self._model, condition)
        rates = self.chain._rates if self._steps is None else self._steps
        return float((self.probabilities * (1 - inside)) @ (rates @ inside))

    def duration(self, condition: Value) -> float:
        """The mean length of a spell in which a condition holds. It is NaN if there is none.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> round(pl.steady_state(relay).duration("failed > 0"))
        8760
        """
        share, frequency = self.probability(condition), self.frequency(condition)
        return share / frequency if frequency else math.inf if share else math.nan

    def to_frame(self) -> pandas.DataFrame:
        """One row a tangible marking: its tokens, mean sojourn time and probability.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> pl.steady_state(relay).to_frame()
               healthy  failed  sojourn_time  probability
        state
        0            1       0     1000000.0     0.991316
        1            0       1        8760.0     0.008684
        """
        extra = {"sojourn_time": self.sojourn_times, "probability": self.probabilities}
        return marking_table(self._model.graph, self.chain._states, extra)

    def plot(self) -> Any:
        """The likeliest markings and the places with the most tokens, as a Matplotlib figure.

        Examples
        --------
        >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
        >>> pl.steady_state(relay).plot()
        <Plot>
        """
        return self._plot()

    def __repr__(self) -> str:
        name = self._model.graph.compiled.net.name
        return f"<Steady state of {name!r}: {plural(self.states, 'state')}, by {self.method}>"

    def _mean_above(self, measure: Measure, offset: float) -> float:
        return float((self._weights * reward_rates(self._model, measure, offset)).sum())

    @cached_property
    def _flows(self) -> np.ndarray:
        return self._model.flows(self._weights)


def steady_state(
    net: Net,
    *,
    preselection: Preselection | None = None,
    method: Method = "auto",
    max_states: int = MAX_STATES,
) -> SteadyState:
    """Find the long-run probabilities of a stochastic net.

    A tiny probability is as accurate as a large one. A result found by iteration is checked: the flow in
    must equal the flow out, for single markings and for groups of markings that are seldom left. If the net
    can end up in one of several sets of markings that it never leaves, each set is weighted by the chance
    of ending up there.

    Parameters
    ----------
    net : Net
        A bounded net in which every transition has a rate, a weight or a delay. Delays must run one at a
        time, or start together and race, or be fixed and keep to a calendar, as periodic tests do. For a
        calendar, the result is the average over its period.
    preselection : {transition: probability}, optional
        Where these exponential transitions are enabled they do not race. One is chosen in proportion
        to its probability, and then its delay is drawn.
    method : {"auto", "direct", "iterative"}
        Elimination, iteration, or the one that suits the chain. A solver that fails raises an error.
    max_states : int
        Stop with a `LimitError` past this many markings, vanishing ones included.

    Returns
    -------
    SteadyState

    Examples
    --------
    >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
    >>> round(pl.steady_state(relay).probability("failed > 0"), 6)
    0.008684
    """
    check_method(method)
    if has_delays(net) and preselection is None:
        return solved_with_delays(
            net, max_states, None, partial(_by_regeneration, method), partial(by_calendar, method)
        )
    model = stochastic_graph(net, max_states, components=True)
    if preselection is not None:
        model = preselected(model, preselection)
    return SteadyState(model, *long_run(model.rates, model.graph.components, model.tangible, method))


def _by_regeneration(method: Method, model: StochasticGraph) -> SteadyState:
    model, solution = regenerative(model, method)
    return SteadyState(model, *solution)


def by_calendar(method: Method, calendar: Calendar) -> SteadyState:
    """The average over a calendar's period."""
    model, weights, steps = average(calendar, method)
    return SteadyState(model, weights, METHOD, _steps=steps)
