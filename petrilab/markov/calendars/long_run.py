"""The long-run average of a calendar, and its mean time to a first passage."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra

from petrilab.markov.calendars.model import Calendar
from petrilab.markov.solvers.periodic import averaged_rates, periodic_state
from petrilab.markov.solvers.phases import Totals
from petrilab.markov.solvers.stationary import Method
from petrilab.markov.stochastic import StochasticGraph
from petrilab.support.errors import PetrilabError


class Average(NamedTuple):
    """A model whose delays have the rates that give their true flows, with the weights of its states.

    `rates` are those between its tangible states, with all that happens at one tick taken as one step.
    """

    model: StochasticGraph
    weights: np.ndarray
    rates: csr_array


def average(calendar: Calendar, method: Method) -> Average:
    """The average over a period, in the long run."""
    phases, model = calendar.phases, calendar.model
    state = periodic_state(phases, phases.through(phases.lead_in, phases.initial[None])[0], method)
    totals = phases.no_totals(1)
    phases.through(phases.cycle, state[None], totals)
    period = float(phases.period)
    (weights,), (flows,) = calendar.flows(Totals(totals.spent / period, totals.events / period), starts=0)
    # A marking between two firings of one tick takes no time, so it counts as vanishing.
    sources = model.rates.sources()
    outflow = np.bincount(sources, flows, len(weights))
    is_passed = model.tangible & (weights == 0) & (outflow > 0)
    weights[is_passed] = outflow[is_passed]
    known = (weights[sources] > 0) & (is_passed[sources] | (model.values == 0))
    values = np.divide(flows, weights[sources], out=model.values.copy(), where=known)
    tangible = model.tangible & ~is_passed
    rates = averaged_rates(phases, state)[1][tangible][:, tangible]
    return Average(StochasticGraph(model.graph, values, tangible), weights, rates)


def passage(calendar: Calendar, goal: np.ndarray, method: Method) -> tuple[float, float, bool]:
    """The mean time until the goal is reached or lost, the chance of the goal, and whether that is sure.

    What has ended by the end of a period starts again as the first period did. The long run of that model
    gives the mean as a quotient of two sums, which is accurate however rare the passage is.
    """
    phases, graph = calendar.phases, calendar.model.graph
    backwards = csr_array(
        (np.ones(len(graph.targets)), graph.targets, graph.offsets), shape=(graph.size,) * 2
    ).T
    is_lost = np.ones(graph.size, bool)
    if goal.any():
        is_lost = np.isinf(dijkstra(backwards, indices=np.flatnonzero(goal), unweighted=True, min_only=True))
    is_open = ~goal & ~is_lost
    early = phases.no_totals(1)
    first = phases.through(phases.lead_in, phases.initial[None], early)[0]
    sites = phases.phases[phases.cycle[0]].sites
    time, reached, left = early.spent[0] @ is_open, first @ goal[sites], first @ is_open[sites]
    if left:
        start, last = first * is_open[sites] / left, phases.phases[-1]
        ending = csr_array((last.jump @ ~is_open[sites])[:, None])
        restarting = last._replace(
            jump=csr_array(last.jump @ diags_array(1.0 * is_open[sites]) + ending @ csr_array(start[None]))
        )
        state = periodic_state(replace(phases, phases=[*phases.phases[:-1], restarting]), start, method)
        late = phases.no_totals(1)
        ends = phases.through(phases.cycle, state[None], late)[0]
        ended = ends @ ~is_open[sites]
        if not ended > 1e-300:
            raise PetrilabError("The calendar leaves the passage a chance below 1e-300 a period, or none.")
        time += left * (late.spent[0] @ is_open) / ended
        reached += left * (ends @ goal[sites]) / ended
    return float(time), min(1.0, float(reached)), not is_lost.any()
