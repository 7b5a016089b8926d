"""The long-run distribution of any finite chain: choosing a solver, and weighing closed classes."""

from collections.abc import Callable
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from petrilab.behaviour.components import Components
from petrilab.markov.elimination import eliminate
from petrilab.markov.gth import gth, out_of_range
from petrilab.markov.multilevel import multilevel
from petrilab.markov.rates import Rates
from petrilab.support.errors import LimitError, PetrilabError, unknown
from petrilab.support.memory import require_memory

Method = Literal["auto", "direct", "iterative"]
DENSE_STATES = 2000
MAX_CYCLES = 3000
_FIRST_CYCLES = 150
_MAX_WORK = 1e9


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
    entries = len(rates.targets)
    attempts: list[Callable[[], Solution]]
    if rates.size == 1 or (method != "iterative" and tangible.sum() <= DENSE_STATES):
        attempts = [lambda: _direct(rates, _MAX_WORK, ~tangible)]
    else:
        attempts = [] if method == "direct" else [lambda: _iterative(rates, MAX_CYCLES)]
        if method != "iterative":
            attempts.insert(0, lambda: _direct(rates, _MAX_WORK))
        if method == "auto":
            attempts.insert(0, lambda: _iterative(rates, _FIRST_CYCLES))
            if entries <= min(3 * rates.size, 3e6):  # Long and thin, which is where elimination wins.
                attempts.insert(0, lambda: _direct(rates, 8 * entries))
    failures = []
    for attempt in attempts:
        try:
            weights, description = attempt()
        except LimitError as error:
            failures.append(str(error))
        except MemoryError:
            failures.append("A solver would not fit in memory.")
        else:
            return Solution(weights / weights[tangible].sum(), description)
    raise LimitError(f"A chain of {rates.size:,} states could not be solved. {' '.join(failures[-2:])}")


def _direct(rates: Rates, max_work: float, removable: np.ndarray | None = None) -> Solution:
    if rates.size <= DENSE_STATES:
        return Solution(gth(rates.dense()), "GTH elimination")
    removable = np.ones(rates.size, bool) if removable is None else removable
    reduction = eliminate(rates.matrix(), removable, down_to=DENSE_STATES, max_work=max_work)
    return Solution(
        reduction.extend(gth(reduction.matrix.toarray()), normalise=True), "sparse GTH elimination"
    )


def _iterative(rates: Rates, max_cycles: int) -> Solution:
    require_memory(140 * rates.size)
    return Solution(multilevel(rates, max_cycles), "multilevel Gauss-Seidel")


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
    class back to state 0 makes those an irreducible chain, whose stationary flows give the answer.
    """
    transient = np.flatnonzero(classes == count)
    numbers = np.zeros(rates.size, np.int32)
    numbers[transient] = np.arange(len(transient))
    timed = tangible[transient]
    weights, description = stationary(
        rates.within(transient, numbers), timed if timed.any() else ~timed, method
    )
    flows, ends = np.zeros(count), np.flatnonzero((classes < count)[rates.targets])
    sources = np.searchsorted(rates.offsets, ends, "right") - 1
    ends, sources = ends[classes[sources] == count], sources[classes[sources] == count]
    np.add.at(flows, classes[rates.targets[ends]], weights[numbers[sources]] * rates.values[ends])
    if not flows.sum() > 1e-300:
        raise out_of_range()
    return float(timed.any() / flows.sum()), flows / flows.sum(), description
