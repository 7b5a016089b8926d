"""The chain of the moments at which no clock has an age, and the long run and passages that it gives."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import breadth_first_order

from petrilab.markov.regenerative.periods import LEAST_CHANCE, Period, find_periods
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.stationary import Method, Solution, long_run, restarted
from petrilab.markov.stochastic import StochasticGraph
from petrilab.support.components import rooted_components
from petrilab.support.errors import listing, warn

_ACCURACY = 1e-8
# A smaller probability may be made of chances that have underflowed.
_NEGLIGIBLE = 1e-200


def regenerative(model: StochasticGraph, method: Method) -> tuple[StochasticGraph, Solution]:
    """Solve, and give each edge of a delay the rate that carries its flow, so that measures work as ever.

    Raises OutsideMethod or LimitError before any heavy work, if the net is not of this kind or too large.
    """
    periods = find_periods(model)
    weights, flows = _long_run(model, periods, method)
    _check(weights, periods, lambda others: _long_run(model, others, method)[0])
    sources = model.rates.sources()
    known = _is_delayed(model) & (weights[sources] > 0)
    values = model.values.copy()
    values[known] = flows[known] / weights[sources[known]]
    return replace(model, values=values), Solution(weights, "Markov regenerative analysis")


def regenerative_passage(
    model: StochasticGraph, goal: np.ndarray, method: Method
) -> tuple[float, float, bool]:
    """The mean time until the chain ends, the chance that it ends in the goal, and whether that is sure.

    `goal` says of each state whether it is a dead one that counts. The chain ends there or in any other
    closed class. The time is infinite if it is beyond the range of floats.
    """
    periods = find_periods(model)
    time, chance, is_sure = _passage(model, periods, goal, method)
    if any(period.lost.nnz for period in periods):
        could_be_sure = _passage(model, _generous(periods), goal, method)[2]
        if could_be_sure and not is_sure:  # The only way on has a chance that underflows.
            return math.inf, 1.0, True
        is_sure = could_be_sure
    _check(
        np.array([time, chance]), periods, lambda others: np.array(_passage(model, others, goal, method)[:2])
    )
    return time, chance, is_sure


def _is_delayed(model: StochasticGraph) -> np.ndarray:
    """For each edge, whether it is the firing of a delay."""
    transitions = model.graph.compiled.net.transitions.values()
    return np.array([transition.delay is not None for transition in transitions], bool)[model.graph.fired]


def _lengths(model: StochasticGraph, period: Period) -> np.ndarray:
    return period.spent @ model.tangible[period.members]


def _embedded(model: StochasticGraph, periods: list[Period]) -> tuple[Rates, np.ndarray]:
    """A chain with the same mean times, and its states. Its rates are chances over a period's mean length."""
    graph, sources = model.graph, model.rates.sources()
    ordinary = np.bincount(sources[_is_delayed(model)], minlength=graph.size)[sources] == 0
    shape = graph.size, graph.size
    embedded = csr_array((model.values[ordinary], (sources[ordinary], graph.targets[ordinary])), shape=shape)
    for period in periods:
        rows = coo_array(diags_array(1 / _lengths(model, period)) @ period.onward)
        embedded = embedded + csr_array((rows.data, (period.starts[rows.row], rows.col)), shape=shape)
    embedded = Rates.of(embedded).matrix()
    reached = breadth_first_order(embedded, 0, return_predecessors=False)
    return Rates.of(embedded[reached][:, reached]), reached


def _long_run(model: StochasticGraph, periods: list[Period], method: Method) -> tuple[np.ndarray, np.ndarray]:
    """Each state's weight, and the flow on each edge of a delay."""
    rates, reached = _embedded(model, periods)
    components = rooted_components(rates.offsets, rates.targets)
    shares = np.zeros(model.graph.size)
    shares[reached] = long_run(rates, components, model.tangible[reached], method).weights
    weights, flows = shares.copy(), np.zeros(len(model.values))
    for period in periods:
        weights[period.starts] = 0
    for period in periods:
        frequencies = shares[period.starts] / _lengths(model, period)
        np.add.at(weights, period.members, frequencies @ period.spent)
        flows[period.edges] += frequencies @ period.chances
    return weights, flows


def _passage(
    model: StochasticGraph, periods: list[Period], goal: np.ndarray, method: Method
) -> tuple[float, float, bool]:
    rates, reached = _embedded(model, periods)
    labels, closed = rooted_components(rates.offsets, rates.targets)
    ends, goal = closed[labels], goal[reached]
    if ends[0]:
        return 0.0, float(goal[0]), bool(goal[0])
    time, (missed, hit), _ = restarted(rates, np.where(ends, goal, 2), 2, model.tangible[reached], method)
    return time, float(hit / (missed + hit)), bool(goal[ends].all())


def _generous(periods: list[Period]) -> list[Period]:
    """The periods with a tiny chance in place of each that underflows."""
    return [replace(period, onward=period.onward + LEAST_CHANCE * period.lost) for period in periods]


def _check(result: np.ndarray, periods: list[Period], solve: Callable[[list[Period]], np.ndarray]) -> None:
    """A chance that underflows or an integral that has not settled is harmless, unless the result moves."""

    def moves(others: list[Period]) -> bool:
        return not np.allclose(result, solve(others), rtol=_ACCURACY, atol=_NEGLIGIBLE)

    if any(period.lost.nnz for period in periods) and moves(_generous(periods)):
        warn(
            "The long run depends on a chance that underflows (below 1e-280), such as a fixed delay "
            "outlasting hundreds of a rival's mean times, so this result may be wrong. In any practical span "
            "of time that step never happens: drop it with net.without, and choose the initial marking."
        )
    unsettled = [law.name for period in periods if period.rough for law in period.race.laws]
    if unsettled and moves([period.rough or period for period in periods]):
        warn(
            f"The integrals over the delay of {listing(dict.fromkeys(unsettled))} have not settled, so some "
            f"results may be out by more than {_ACCURACY:g} of themselves. A density that is very "
            "rough, or that SciPy gives to few digits, can cause that. Check the result with simulate."
        )
