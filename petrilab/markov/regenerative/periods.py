"""What happens from the start of some delays until no clock has an age again."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from petrilab.markov.regenerative import dropouts
from petrilab.markov.regenerative.ages import Ages, find_ages, reached_from
from petrilab.markov.regenerative.laws import Law, law_of
from petrilab.markov.regenerative.races import Race, run
from petrilab.markov.solvers.elimination import eliminate
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.stochastic import StochasticGraph
from petrilab.support.errors import LimitError, PetrilabError, listing

# Limits on starts times members. A density needs the transient at hundreds of times.
MAX_CELLS = 20_000_000
MAX_CELLS_WITH_DENSITY = 250_000
# A smaller chance may have lost digits to underflow.
LEAST_CHANCE = 1e-280


@dataclass(frozen=True, eq=False)
class Period:
    """The race of some delays, from each state in which they can start together."""

    race: Race  # on the tangible members
    unpack: Callable[
        [np.ndarray], tuple[np.ndarray, np.ndarray, csr_array]
    ]  # totals to spent, chances, onward
    starts: np.ndarray
    members: np.ndarray  # the states that it runs through, of which a vanishing one may come twice
    edges: np.ndarray  # the firings of the delays
    spent: np.ndarray  # by start and member: the time there, or the visits to a vanishing one
    chances: np.ndarray  # by start and such edge
    onward: csr_array  # by start and state: the chance that the next period begins there
    lost: csr_array  # where that chance is above zero, but underflows
    rough: "Period | None" = None  # a second estimate, if the integrals have not settled


class _Plan(NamedTuple):
    """A period's delays and nodes."""

    laws: dict[int, Law]
    starts: np.ndarray
    members: np.ndarray


def find_periods(model: StochasticGraph) -> list[Period]:
    """One period for each set of delays that start together. Any refusal comes before the heavy work."""
    compiled = model.graph.compiled
    transitions = list(compiled.net.transitions.values())
    delays = [
        index for index in np.unique(model.graph.fired).tolist() if transitions[index].delay is not None
    ]
    delays.sort(key=lambda index: -transitions[index].priority)
    laws = {index: law_of(compiled.scope, transitions[index]) for index in delays}
    ages = find_ages(model, laws)
    is_firing = np.isin(model.graph.fired[ages.edges], delays)
    fresh = np.unique(np.append(0, ages.targets[ages.carried == 0]))
    # After a delay has fired, its rivals are sure to be disabled before any time passes.
    inner = (ages.carried > 0) & ~is_firing
    plans = []
    for label in np.setdiff1d(ages.labels[fresh], [0]):
        starts = fresh[ages.labels[fresh] == label]
        inside = reached_from(starts, ages.sources[inner], ages.targets[inner], len(ages.states))
        plan = _Plan(
            {delay: laws[delay] for delay in ages.clocks[label].running}, starts, np.flatnonzero(inside)
        )
        _check(model, ages, plan)
        plans.append(plan)
    return [_period(model, ages, is_firing, plan) for plan in plans]


def _check(model: StochasticGraph, ages: Ages, plan: _Plan) -> None:
    names = listing(law.name for law in plan.laws.values())
    for law in plan.laws.values():
        if law.support[1] == 0:
            raise PetrilabError(f"The delay of {law.name!r} is always zero. Make it immediate, with weight=.")
    is_smooth = any(law.smooth is not None for law in plan.laws.values())
    limit = MAX_CELLS_WITH_DENSITY if is_smooth else MAX_CELLS
    if len(plan.starts) * len(plan.members) > limit:
        raise LimitError(
            f"The delay of {names} can start in {len(plan.starts):,} markings and runs through "
            f"{len(plan.members):,}. Their product is past the limit of {limit:,}. Use simulate."
        )
    timed = plan.members[model.tangible[ages.states[plan.members]]]
    if len(timed) > dropouts.MAX_STATES and len(np.unique(ages.labels[timed])) > 1:
        raise LimitError(
            f"The delays of {names} race through {len(timed):,} markings, and one can be disabled midway. "
            f"The limit for that is {dropouts.MAX_STATES} markings. Use simulate."
        )


def _period(model: StochasticGraph, ages: Ages, is_firing: np.ndarray, plan: _Plan) -> Period:
    graph, count = model.graph, len(plan.members)
    numbers = np.full(len(ages.states), count)  # One more state stands for everything outside.
    numbers[plan.members] = np.arange(count)
    sources, values = numbers[ages.sources], model.values[ages.edges]
    targets = np.where(ages.carried > 0, numbers[ages.targets], count)
    own, firing = (sources < count) & ~is_firing, (sources < count) & is_firing
    cells = sources[own], targets[own]
    matrix = Rates.of(csr_array((values[own], cells), shape=(count + 1, count + 1))).matrix()
    members = ages.states[plan.members]
    reduction = eliminate(matrix, np.append(~model.tangible[members], False))
    labels, level_of = np.unique(ages.labels[plan.members[reduction.kept[:-1]]], return_inverse=True)
    levels = np.array([[delay in ages.clocks[label].running for delay in plan.laws] for label in labels])
    rows = (reduction.kept == numbers[plan.starts][:, None]).astype(float)
    race = Race(reduction.matrix, rows, list(plan.laws.values()), levels, level_of)
    outcome = dropouts.run_with_dropouts(race) if len(levels) > 1 else run(race)[0]

    edges, out = ages.edges[firing], own & (targets == count)
    leaving = csr_array(
        (values[out], (sources[out], graph.targets[ages.edges[out]])), shape=(count, graph.size)
    )
    ending = csr_array(
        (np.ones(len(edges)), (np.arange(len(edges)), graph.targets[edges])), shape=(len(edges), graph.size)
    )
    distances = dijkstra(matrix, indices=numbers[plan.starts], unweighted=True)[:, :-1]
    within_reach = np.isfinite(distances).astype(float)
    possible = csr_array(within_reach[:, sources[firing]]) @ ending + csr_array(within_reach) @ leaving
    places = np.zeros(len(graph.compiled.transitions), int)
    places[list(plan.laws)] = 1 + np.arange(len(plan.laws))

    parts, columns = places[graph.fired[edges]], np.searchsorted(reduction.kept, sources[firing])

    def unpack(totals: np.ndarray) -> tuple[np.ndarray, np.ndarray, csr_array]:
        spent = reduction.extend(np.pad(totals[0], ((0, 0), (0, 1))))[:, :-1]
        chances = totals[parts, :, columns].T
        return spent, chances, csr_array(chances) @ ending + csr_array(spent) @ leaving

    def period(totals: np.ndarray) -> Period:
        spent, chances, onward = unpack(totals)
        lost = csr_array((possible > 0) > (onward >= LEAST_CHANCE))
        return Period(race, unpack, plan.starts, members, edges, spent, chances, onward, lost)

    if outcome.rough is None:
        return period(outcome.totals)
    return replace(period(outcome.totals), rough=period(outcome.rough))
