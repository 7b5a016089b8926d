"""A net's calendar: its phases, and the part of its graph that they can reach."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from petrilab.behaviour.explicit.explorer import explore
from petrilab.behaviour.explicit.graph import Graph
from petrilab.behaviour.explicit.pumping import UnboundedError
from petrilab.markov.calendars.clocks import Clocks, NoCalendarError
from petrilab.markov.calendars.schedule import FrontierError, Schedule
from petrilab.markov.solvers.elimination import Reduction, eliminate
from petrilab.markov.solvers.phases import Phases, Totals
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.stochastic import StochasticGraph, explored, require_markovian, with_values
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.compiled.speeds import speed
from petrilab.net.expressions.expression import Value
from petrilab.net.net import Net

METHOD = "a multi-phase Markov model"
# A net that is unbounded without its times is searched this far, to see whether its calendar bounds it.
_NEAR_STATES = 2_000, 20_000, 200_000


@dataclass(frozen=True, eq=False)
class Calendar:
    """The phases' sites and events are the model's states and edges. A delay has no rate."""

    model: StochasticGraph
    phases: Phases
    fixed: np.ndarray  # the edges of delays
    opening: np.ndarray  # by edge, the firings at time 0

    def flows(self, totals: Totals, starts: float) -> tuple[np.ndarray, np.ndarray]:
        """For each row: each state's time or, if it is vanishing, its visits; and each edge's firings."""
        model = self.model
        counts = (totals.events + starts * self.opening)[:, self.fixed]
        known = np.c_[totals.spent[:, model.tangible], counts, np.full(len(counts), starts)]
        weights = self._reduction.extend(known)[:, : model.graph.size]
        flows = weights[:, model.rates.sources()] * model.values
        flows[:, self.fixed] = counts
        return weights, flows

    @cached_property
    def _reduction(self) -> Reduction:
        """The chain gains a state for each edge of a delay, and one for the start."""
        graph, extra = self.model.graph, len(self.fixed) + 1
        sources = np.append(self.model.rates.sources(), graph.size + np.arange(extra))
        targets = np.concatenate([graph.targets, graph.targets[self.fixed], [0]])
        matrix = csr_array(
            (np.append(self.model.values, np.ones(extra)), (sources, targets)),
            shape=(graph.size + extra,) * 2,
        )
        return eliminate(Rates.of(matrix).matrix(), np.append(~self.model.tangible, np.zeros(extra, bool)))


def calendar_of(
    net: Net, max_states: int, *, halt: Value | None = None, horizon: Fraction | None = None
) -> Calendar:
    """Cut a net into phases. With a `horizon`, they need not repeat."""
    for transition in net.transitions.values():
        if transition.kind == "general":
            raise NoCalendarError(f"the delay of {transition.name!r} is neither fixed nor exponential.")
    require_markovian(net, fixed=True)
    compiled = CompiledNet(net, halt)
    try:
        graph = explored(compiled, max_states)
    except UnboundedError:
        for states in _NEAR_STATES:
            try:
                return _calendar(explore(compiled, min(states, max_states), partial=True), horizon)
            except FrontierError:
                continue
        raise
    return _calendar(graph, horizon)


def _calendar(graph: Graph, horizon: Fraction | None) -> Calendar:
    expanded = graph.expanded
    graph = (
        replace(graph, offsets=np.pad(graph.offsets, (0, graph.size - expanded), "edge"))
        if expanded < graph.size
        else graph
    )
    compiled = graph.compiled
    speeds = [
        Fraction(1) if item.kind == "fixed" else speed(compiled.scope, item)
        for item in compiled.net.transitions.values()
    ]
    model = with_values(graph, speeds)
    clocks = Clocks(model)
    schedule = Schedule(clocks, expanded)
    phases = schedule.phases(horizon)
    # Without its times the net can do more. Keep only the edges that the calendar can take.
    is_fixed, lasts = clocks.clock_of >= 0, ~model.tangible
    is_used = schedule.opening > 0
    for phase in phases.phases:
        lasts[phase.sites] = True
        is_used[phase.events.indices] = True
    is_used |= ~is_fixed & lasts[clocks.sources]
    links = csr_array(
        (np.ones(is_used.sum()), (clocks.sources[is_used], graph.targets[is_used])), shape=(graph.size,) * 2
    )
    states, parents = breadth_first_order(links, 0)
    states = np.sort(states)
    numbers = np.full(graph.size, -1, np.int32)
    numbers[states] = np.arange(len(states))
    edges = np.flatnonzero(is_used & (numbers[clocks.sources] >= 0))
    part = replace(
        graph,
        packed=graph.packed[states],
        offsets=np.searchsorted(edges, np.append(graph.offsets[states], len(graph.targets))).astype(np.int32),
        targets=numbers[graph.targets[edges]],
        fired=graph.fired[edges],
        parents=numbers[np.maximum(parents[states], 0)],
    )
    renumbered = []
    for phase in phases.phases:
        events = phase.events
        columns = np.searchsorted(edges, events.indices)
        events = csr_array((events.data, columns, events.indptr), shape=(events.shape[0], len(edges)))
        renumbered.append(phase._replace(sites=numbers[phase.sites], events=events))
    return Calendar(
        StochasticGraph(part, np.where(is_fixed, 0, model.values)[edges], model.tangible[states]),
        replace(phases, phases=renumbered, site_count=len(states)),
        np.flatnonzero(is_fixed[edges]),
        schedule.opening[edges],
    )
