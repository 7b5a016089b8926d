"""The long-run distribution of any finite chain: choosing a solver, and weighing closed classes."""

from collections.abc import Callable
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from petrilab.markov.solvers.direct import sparse_gth
from petrilab.markov.solvers.gth import gth
from petrilab.markov.solvers.iteration import Iteration
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.wide import narrow, products, quotients, shares, sums, total, widen
from petrilab.support.components import Components
from petrilab.support.errors import LimitError, PetrilabError, unknown, warn

Method = Literal["auto", "direct", "iterative"]
DENSE_STATES = 2000
MAX_CYCLES = 3000
# Nearly every chain needs fewer cycles than this. After them, elimination gets a turn.
_FIRST_CYCLES = 300
_MAX_WORK = 1e9
# Elimination wins on a long, thin chain, so there it comes first, with a few entries of work for each rate.
_THIN_ENTRIES_A_STATE = 3
_THIN_ENTRIES = 3e6
_THIN_WORK = 8
# If no solver succeeds, weights that are this near to balance are given, with a warning.
_NEARLY_CONVERGED = 1e-6
_ITERATIVE = "multilevel Gauss-Seidel"


class Solution(NamedTuple):
    """Weights that sum to 1 over the tangible states, and how they were found."""

    weights: np.ndarray
    method: str


def check_method(method: object) -> None:
    """Refuse a solver's name that does not exist."""
    if method not in ("auto", "direct", "iterative"):
        raise PetrilabError(f"For method=, {unknown('method', method, ['auto', 'direct', 'iterative'])}")


def stationary(rates: Rates, tangible: np.ndarray, method: Method = "auto") -> Solution:
    """Solve an irreducible chain.

    A vanishing state's row holds probabilities. Taking those for rates only stretches the time spent
    there, so the tangible states keep their proportions, and a vanishing state's weight comes out as
    its visits per unit of time.
    """
    weights, description = _solve(rates, tangible, method)
    weights = narrow(shares(weights))
    return Solution(weights / weights[tangible].sum(), description)


def _solve(rates: Rates, tangible: np.ndarray, method: Method) -> Solution:
    """Weights in any proportion, which may be wide numbers."""
    iteration = Iteration(rates)
    failures = []
    for solver in _solvers(rates, tangible, method, iteration):
        try:
            return solver()
        except LimitError as error:
            failures.append(str(error))
        except MemoryError:
            failures.append("A solver would not fit in memory.")
    doubt = iteration.doubt()
    if method == "auto" and doubt <= _NEARLY_CONVERGED:
        warn(
            f"The iterative solver has only nearly converged on a chain of {rates.size:,} states: "
            f"probabilities are out by about {doubt:.0e} of themselves, and may be out by more."
        )
        return Solution(iteration.weights, f"{_ITERATIVE}, not fully converged")
    raise LimitError(f"A chain of {rates.size:,} states could not be solved. {' '.join(failures[-2:])}")


def _solvers(
    rates: Rates, tangible: np.ndarray, method: Method, iteration: Iteration
) -> list[Callable[[], Solution]]:
    """The solvers, in the order in which they are tried."""

    def direct(max_work: float = _MAX_WORK) -> Solution:
        if rates.size <= DENSE_STATES:
            return Solution(gth(rates.dense()), "GTH elimination")
        removable = ~tangible if few_tangible else np.ones(rates.size, bool)
        return Solution(sparse_gth(rates, removable, DENSE_STATES, max_work), "sparse GTH elimination")

    def direct_if_cheap() -> Solution:
        return direct(_THIN_WORK * entries)

    def short_iteration() -> Solution:
        return Solution(iteration.run(min(_FIRST_CYCLES, MAX_CYCLES)), _ITERATIVE)

    def full_iteration() -> Solution:
        return Solution(iteration.run(MAX_CYCLES), _ITERATIVE)

    entries = len(rates.targets)
    few_tangible = tangible.sum() <= DENSE_STATES
    if method == "direct" or rates.size == 1:
        return [direct]
    if method == "iterative":
        return [full_iteration]
    if few_tangible:
        return [direct, full_iteration]
    if entries <= min(_THIN_ENTRIES_A_STATE * rates.size, _THIN_ENTRIES):
        return [direct_if_cheap, short_iteration, direct, full_iteration]
    return [short_iteration, direct, full_iteration]


def long_run(rates: Rates, components: Components, tangible: np.ndarray, method: Method = "auto") -> Solution:
    """The limit from state 0: each closed class is solved alone and weighted by the chance to end in it."""
    if len(components.closed) == 1:
        return stationary(rates, tangible, method)
    states, starts = components.closed_classes()
    sizes = np.diff(starts)
    chances, description = np.ones(1), ""
    if len(sizes) > 1:
        classes = np.full(rates.size, len(sizes))
        classes[states] = np.repeat(np.arange(len(sizes)), sizes)
        _, chances, description = restarted(rates, classes, len(sizes), tangible, method)
    weights, methods = np.zeros(rates.size), {description}
    weights[states] = np.repeat(chances, sizes)
    numbers = np.zeros(rates.size, np.int32)
    numbers[states] = np.arange(len(states)) - np.repeat(starts[:-1], sizes)
    for first, last in pairwise(starts):
        if last - first > 1:
            members = states[first:last]
            solution = stationary(rates.within(members, numbers), tangible[members], method)
            weights[members] *= solution.weights
            methods.add(solution.method)
    return Solution(weights, " and ".join(sorted(methods - {""})) or "a single absorbing state")


def restarted(
    rates: Rates, classes: np.ndarray, count: int, tangible: np.ndarray, method: Method
) -> tuple[float, np.ndarray, str]:
    """The mean time from state 0 until one of `count` classes is entered, and the chance of each.

    `classes` gives each state's class, or `count` for the transient ones. Sending every entry into a
    class back to state 0 makes those an irreducible chain, whose stationary flows give the answer. A
    time beyond the range of floats is infinite.
    """
    transient = np.flatnonzero(classes == count)
    numbers = np.zeros(rates.size, np.int32)
    numbers[transient] = np.arange(len(transient))
    timed = tangible[transient]
    weights, description = _solve(rates.within(transient, numbers), timed if timed.any() else ~timed, method)
    weights = widen(weights)
    ends = np.flatnonzero((classes < count)[rates.targets])
    sources = np.searchsorted(rates.offsets, ends, "right") - 1
    entering = classes[sources] == count
    ends, sources = ends[entering], sources[entering]
    flows = sums(classes[rates.targets[ends]], products(weights[numbers[sources]], rates.values[ends]), count)
    with np.errstate(over="ignore"):
        time = narrow(quotients(total(weights[timed]), total(flows)))[0]
    return float(time), narrow(shares(flows)), description
