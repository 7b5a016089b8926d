"""The steady state of a net in which at most one fixed delay runs at a time.

Whenever no clock has an age, the future depends on the marking alone, so those moments form a Markov
renewal process. While a fixed delay runs, the other transitions form a chain of their own, whose
transient gives the next such moment and the time spent until then. See German, "Performance Analysis
of Communication Systems" (2000).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from petrilab.markov.solvers.elimination import eliminate
from petrilab.markov.solvers.propagation import propagate
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.stationary import Method, Solution, long_run
from petrilab.markov.stochastic import StochasticGraph
from petrilab.net.compiled.firing import enabled_in
from petrilab.support.components import rooted_components
from petrilab.support.errors import LimitError, PetrilabError, warn
from petrilab.support.numba_internals import bare

MAX_CELLS = 20_000_000
# A smaller chance may have lost digits to underflow, and a smaller probability may be made of such chances.
_LEAST_CHANCE = 1e-280
_NEGLIGIBLE = 1e-200


class _Period(NamedTuple):
    """What happens from each state in which one fixed delay can start, until it ends or is disabled."""

    starts: np.ndarray
    members: np.ndarray  # the states in which it is enabled
    spent: np.ndarray  # by start and member: the time there, or the visits to a vanishing one
    edges: np.ndarray  # the firings of the fixed transition
    chances: np.ndarray  # by start and such edge
    onward: csr_array  # by start and state: the chance that the next period begins there
    lost: csr_array  # where that chance is above zero, but underflows


def regenerative(model: StochasticGraph, method: Method) -> tuple[StochasticGraph, Solution]:
    """Solve, and give each fixed edge the rate that carries its true flow, so that measures work as ever."""
    graph, sources = model.graph, model.rates.sources()
    transitions = list(graph.compiled.net.transitions.values())
    fixed = np.array([transition.kind == "fixed" for transition in transitions])[graph.fired]
    running = np.bincount(sources[fixed], minlength=graph.size)
    if running.max() > 1:
        state = int(np.argmax(running > 1))
        first, second, *_ = graph.compiled.names(graph.fired[fixed & (sources == state)])
        raise PetrilabError(
            f"The fixed delays of {first!r} and {second!r} run at once in the marking "
            f"{graph.describe(state)}. "
            "The exact solver takes one at a time. Use simulate."
        )
    periods = [_period(model, sources, fixed, transition) for transition in np.unique(graph.fired[fixed])]
    onward = [period.onward for period in periods]
    weights, flows = _solve(model, running, periods, onward, method)
    if any(period.lost.nnz for period in periods):
        generous = [period.onward + _LEAST_CHANCE * period.lost for period in periods]
        _warn_if_different(weights, _solve(model, running, periods, generous, method)[0])
    known = fixed & (weights[sources] > 0)
    values = model.values.copy()
    values[known] = flows[known] / weights[sources[known]]
    return replace(model, values=values), Solution(weights, "Markov regenerative analysis")


def _solve(
    model: StochasticGraph,
    running: np.ndarray,
    periods: list[_Period],
    onward: list[csr_array],
    method: Method,
) -> tuple[np.ndarray, np.ndarray]:
    """Each state's weight, and the flow on each edge of a fixed delay."""
    graph, sources = model.graph, model.rates.sources()
    # Dividing each period's chances by its mean length gives a chain with the same shares of time.
    ordinary = running[sources] == 0
    shape = graph.size, graph.size
    embedded = csr_array((model.values[ordinary], (sources[ordinary], graph.targets[ordinary])), shape=shape)
    lengths = [period.spent @ model.tangible[period.members] for period in periods]
    for period, chances, length in zip(periods, onward, lengths, strict=True):
        rows = coo_array(diags_array(1 / length) @ chances)
        embedded = embedded + csr_array((rows.data, (period.starts[rows.row], rows.col)), shape=shape)
    embedded = Rates.of(embedded).matrix()
    reached = breadth_first_order(embedded, 0, return_predecessors=False)
    rates = Rates.of(embedded[reached][:, reached])
    components = rooted_components(rates.offsets, rates.targets)
    shares = np.zeros(graph.size)
    shares[reached] = long_run(rates, components, model.tangible[reached], method).weights
    weights, flows = shares * (running == 0), np.zeros(len(sources))
    for period, length in zip(periods, lengths, strict=True):
        frequencies = shares[period.starts] / length
        weights[period.members] += frequencies @ period.spent
        flows[period.edges] = frequencies @ period.chances
    return weights, flows


def _warn_if_different(weights: np.ndarray, generous: np.ndarray) -> None:
    """A chance that underflows is harmless, unless a tiny one in its place changes the result."""
    if not np.allclose(weights, generous, rtol=1e-8, atol=_NEGLIGIBLE):
        warn(
            "The long run depends on a chance that underflows (below 1e-280), such as a fixed delay "
            "outlasting hundreds of a rival's mean times, so this result may be wrong. In any practical span "
            "of time that step never happens: drop it with net.without, and choose the initial marking."
        )


def _period(model: StochasticGraph, sources: np.ndarray, fixed: np.ndarray, transition: int) -> _Period:
    graph = model.graph
    edges = np.flatnonzero(graph.fired == transition)
    inside = np.zeros(graph.size, bool)
    inside[sources[edges]] = True
    vanishing = np.flatnonzero(~model.tangible)
    still = np.empty(len(vanishing), np.bool_)
    enabled_in(
        *bare((graph.compiled.rule, int(transition), graph.vectors(vanishing), graph.compiled.stack(), still))
    )
    inside[vanishing] = still
    members = np.flatnonzero(inside)
    numbers = np.full(graph.size, len(members))  # One more state stands for everything outside.
    numbers[members] = np.arange(len(members))
    entered = np.zeros(graph.size, bool)
    entered[0] = entered[graph.targets[fixed | ~inside[sources] | ~model.tangible[sources]]] = True
    starts = np.flatnonzero(entered & inside & model.tangible)
    if len(starts) * len(members) > MAX_CELLS:
        raise LimitError(
            f"The fixed delay of {graph.compiled.transitions[transition]!r} can start in "
            f"{len(starts):,} markings "
            f"and runs through {len(members):,}. Their product is past the limit of {MAX_CELLS:,}. "
            "Use simulate."
        )
    own = inside[sources] & ~fixed
    cells = numbers[sources[own]], numbers[graph.targets[own]]
    matrix = Rates.of(csr_array((model.values[own], cells), shape=(len(members) + 1,) * 2)).matrix()
    reduction = eliminate(matrix, np.append(~model.tangible[members], False))
    rows = (reduction.kept == numbers[starts][:, None]).astype(float)
    declared = graph.compiled.net.transitions[graph.compiled.transitions[transition]].delay
    delay = np.array([float(graph.compiled.scope.constant(declared))])  # type: ignore[arg-type]
    chances = propagate(reduction.matrix, rows, delay)[0][
        :, np.searchsorted(reduction.kept, numbers[sources[edges]])
    ]
    spent = reduction.extend(propagate(reduction.matrix, rows, delay, spent=True)[0])[:, :-1]
    out = own & ~inside[graph.targets]
    leaving = csr_array(
        (model.values[out], (numbers[sources[out]], graph.targets[out])), shape=(len(members), graph.size)
    )
    firing = csr_array(
        (np.ones(len(edges)), (np.arange(len(edges)), graph.targets[edges])), shape=(len(edges), graph.size)
    )
    onward = csr_array(chances) @ firing + csr_array(spent) @ leaving
    within_reach = np.isfinite(dijkstra(matrix, indices=numbers[starts], unweighted=True)[:, :-1]).astype(
        float
    )
    possible = (
        csr_array(within_reach[:, numbers[sources[edges]]]) @ firing + csr_array(within_reach) @ leaving
    )
    lost = csr_array((possible > 0) > (onward >= _LEAST_CHANCE))
    return _Period(starts, members, spent, edges, chances, onward, lost)
