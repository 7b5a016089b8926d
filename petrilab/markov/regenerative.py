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
from scipy.sparse.csgraph import breadth_first_order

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


class _Period(NamedTuple):
    """What happens from each state in which one fixed delay can start, until it ends or is disabled."""

    starts: np.ndarray
    members: np.ndarray  # the states in which it is enabled
    spent: np.ndarray  # by start and member: the time there, or the visits to a vanishing one
    edges: np.ndarray  # the firings of the fixed transition
    chances: np.ndarray  # by start and such edge
    onward: csr_array  # by start and state: the chance that the next period begins there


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
    # Dividing each period's chances by its mean length gives a chain with the same shares of time.
    ordinary = running[sources] == 0
    shape = graph.size, graph.size
    embedded = csr_array((model.values[ordinary], (sources[ordinary], graph.targets[ordinary])), shape=shape)
    lengths = [period.spent @ model.tangible[period.members] for period in periods]
    for period, length in zip(periods, lengths, strict=True):
        rows = coo_array(diags_array(1 / length) @ period.onward)
        embedded = embedded + csr_array((rows.data, (period.starts[rows.row], rows.col)), shape=shape)
    embedded = Rates.of(embedded).matrix()
    reached = breadth_first_order(embedded, 0, return_predecessors=False)
    rates = Rates.of(embedded[reached][:, reached])
    components = rooted_components(rates.offsets, rates.targets)
    solution = long_run(rates, components, model.tangible[reached], method)
    shares = np.zeros(graph.size)
    shares[reached] = solution.weights
    weights, flows = shares * (running == 0), np.zeros(len(sources))
    for period, length in zip(periods, lengths, strict=True):
        frequencies = shares[period.starts] / length
        weights[period.members] += frequencies @ period.spent
        flows[period.edges] = frequencies @ period.chances
    _check_classes(model, weights, int(components.closed.sum()))
    known = fixed & (weights[sources] > 0)
    values = model.values.copy()
    values[known] = flows[known] / weights[sources[known]]
    return replace(model, values=values), Solution(weights, "Markov regenerative analysis")


def _check_classes(model: StochasticGraph, weights: np.ndarray, solved_classes: int) -> None:
    """Warn if a step underflowed that decides where the net ends, such as a chance of exp(-800)."""
    labels, closed = model.graph.components
    visited = np.unique(labels[weights > 0])
    if not closed[visited].all() or len(visited) < solved_classes:
        warn(
            "Some markings can be left only by a chance that underflows (below 1e-300), such as a fixed "
            "delay outlasting hundreds of a rival's mean times. They are taken as never left, so this result "
            "holds for any practical span of time from the initial marking, but not for ever."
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
    return _Period(
        starts, members, spent, edges, chances, csr_array(chances) @ firing + csr_array(spent) @ leaving
    )
