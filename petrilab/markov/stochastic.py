"""The reachability graph of a stochastic net, with a rate or a probability on every edge."""

from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from weakref import WeakValueDictionary

import numpy as np

from petrilab.behaviour.explicit.explorer import explore
from petrilab.behaviour.explicit.graph import Graph
from petrilab.markov.solvers.rates import Rates
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.compiled.speeds import speed
from petrilab.net.expressions.expression import Value
from petrilab.net.expressions.parser import Tree
from petrilab.net.net import Net, require_net
from petrilab.support.errors import LimitError, PetrilabError, blaming, check_limit, listing
from petrilab.support.memory import require_memory

# Graphs by the value of their firing rule. A change of rates finds its graph here, and any change that
# could alter the graph alters the key. A few small ones are kept, and a large one while a result holds it.
_graphs: WeakValueDictionary[tuple, Graph] = WeakValueDictionary()
_recent: deque[Graph] = deque(maxlen=4)
_RECENT_BYTES = 16 * 2**20
# On fewer edges than this, a second thread saves less than it takes to start.
_TWO_CORE_EDGES = 10**6

_REFUSALS = {
    "untimed": "has no timing. Give it a rate= or, if it takes no time, a weight=",
    "interval": (
        "has a firing interval, which says nothing of probabilities. Give it a rate=, or use state_classes"
    ),
    "fixed": "has a fixed delay. Use steady_state, transient, first_passage or simulate",
    "general": "has a delay that is not exponential. Use steady_state, first_passage or simulate",
}


@dataclass(frozen=True, eq=False)
class StochasticGraph:
    """An edge from a tangible state has a rate, and one from a vanishing state a probability."""

    graph: Graph
    values: np.ndarray
    tangible: np.ndarray

    @property
    def rates(self) -> Rates:
        """The edges as a chain."""
        return Rates(self.graph.offsets, self.graph.targets, self.values)

    def flows(self, weights: np.ndarray) -> np.ndarray:
        """How often each transition fires, given the weight of each state."""
        totals = np.zeros(len(self.graph.compiled.transitions))
        for edges, sources in self.graph.blocks():
            totals += np.bincount(self.graph.fired[edges], weights[sources] * self.values[edges], len(totals))
        return totals


def require_markovian(net: Net, fixed: bool = False) -> None:
    """Refuse a net with other than exponential, immediate and, if allowed, delayed transitions."""
    require_net(net)
    for transition in net.transitions.values():
        if transition.kind in _REFUSALS and not (fixed and transition.delay is not None):
            raise PetrilabError(
                f"Net {net.name!r} is no Markov chain: transition {transition.name!r} "
                f"{_REFUSALS[transition.kind]}."
            )


def has_delays(net: Net) -> bool:
    """Whether any transition has a delay, fixed or drawn from a distribution."""
    require_net(net)
    return any(transition.delay is not None for transition in net.transitions.values())


def stochastic_graph(
    net: Net, max_states: int, *, halt: Value | None = None, fixed: bool = False, components: bool = False
) -> StochasticGraph:
    """Explore a net, up to where `halt` holds, and put numbers on the edges.

    `components` says that the graph's components will be needed, so a second core may find them meanwhile.
    """
    require_markovian(net, fixed)
    compiled = CompiledNet(net, halt)
    speeds = [
        Fraction(1) if transition.kind == "general" else speed(compiled.scope, transition)
        for transition in net.transitions.values()
    ]
    return with_values(explored(compiled, max_states), speeds, components=components)


def with_values(graph: Graph, speeds: list[Tree], *, components: bool = False) -> StochasticGraph:
    """Put numbers on the edges, from the rate or weight of each transition."""
    with ThreadPoolExecutor(1) as helper:
        if components and len(graph.targets) >= _TWO_CORE_EDGES:
            helper.submit(lambda: graph.components)  # The graph keeps them.
        values, tangible = _edge_values(graph, speeds)
    if not tangible.all():
        refuse_timeless_traps(graph, tangible)
    return StochasticGraph(graph, values, tangible)


def _edge_values(graph: Graph, speeds: list[Tree]) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's rate or probability, and whether each state is tangible."""
    compiled = graph.compiled
    immediate = np.array([item.kind == "immediate" for item in compiled.net.transitions.values()], bool)
    try:
        require_memory(8 * len(graph.targets))
    except MemoryError:
        raise LimitError(f"The rates of {len(graph.targets):,} edges would not fit in memory.") from None
    values, tangible = np.empty(len(graph.targets)), np.ones(graph.size, bool)
    constants = np.array([float(tree) if isinstance(tree, Fraction) else 0 for tree in speeds], float)
    varying = {index: tree for index, tree in enumerate(speeds) if not isinstance(tree, Fraction)}
    for edges, sources in graph.blocks():
        fired, block = graph.fired[edges], values[edges]
        block[:] = constants[fired]
        for index, tree in varying.items():
            own = np.flatnonzero(fired == index)
            block[own] = graph.tree_values(tree, sources[own])
        if not (block > 0).all():
            wrong = np.argmin(block > 0)
            with blaming(f"Transition {compiled.transitions[fired[wrong]]!r}"):
                raise PetrilabError(
                    f"its rate or weight is {'undefined' if np.isnan(block[wrong]) else f'{block[wrong]:g}'} "
                    f"in the marking {graph.describe(sources[wrong])}. It must be zero or more."
                )
        if immediate.any() and len(instant := np.flatnonzero(immediate[fired])):
            tangible[sources[instant]] = False
            rows = sources[instant] - sources[0]
            block[instant] /= np.bincount(rows, block[instant])[rows]
    return values, tangible


def explored(compiled: CompiledNet, max_states: int) -> Graph:
    """The reachability graph, which is not searched for again if only rates or delays have changed."""
    max_states = check_limit("max_states", max_states)
    key = tuple(array.tobytes() for array in (compiled.initial, *compiled.rule))
    known = _graphs.get(key)
    graph = (
        explore(compiled, max_states) if known is None or known.size > max_states else known.rebound(compiled)
    )
    _graphs[key] = graph
    if graph.packed.nbytes + 2 * graph.targets.nbytes <= _RECENT_BYTES:
        if known is not None and known in _recent:
            _recent.remove(known)
        _recent.append(graph)
    return graph


def refuse_timeless_traps(graph: Graph, tangible: np.ndarray) -> None:
    """Refuse a closed class in which no time passes."""
    labels, closed = graph.components
    trapped = (closed & (np.bincount(labels[tangible], minlength=len(closed)) == 0))[labels]
    if trapped.any():
        entry = int(np.argmax(trapped))
        members = np.flatnonzero(labels == labels[entry])[:1000]
        loop = sorted({transition for state in members for transition, _ in graph.edges_of(state)})
        raise PetrilabError(
            f"Timeless trap: from the marking {graph.describe(entry)}, the immediate transitions "
            f"{listing(graph.compiled.names(loop))} fire for ever and no time passes. "
            "Give one of them a rate, or give the loop a way out."
        )
