"""Which clocks have an age in each marking, and whether they all have the same one.

A node is a state with the clocks that ran on into it. A tangible state is one node, since the method
needs all of its clocks to be equally old. A vanishing state can be several.
"""

from typing import NamedTuple, NoReturn

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from petrilab.markov.regenerative.laws import Law
from petrilab.markov.stochastic import StochasticGraph
from petrilab.net.compiled.firing import enabled_in
from petrilab.net.compiled.speeds import busy_servers
from petrilab.support.errors import PetrilabError
from petrilab.support.numba_internals import bare

_NO_DELAY = -1


class OutsideMethod(PetrilabError):
    """The net's clocks do not all start afresh together, so the regenerative method cannot solve it."""


class Clocks(NamedTuple):
    """Delays that run, in the order in which they win a tie, and a rival of theirs that has just ended."""

    running: tuple[int, ...] = ()
    ended: int = _NO_DELAY


class Ages(NamedTuple):
    """The nodes, of which the first are the states themselves, and the steps that can happen."""

    clocks: list[Clocks]  # The first has none running.
    states: np.ndarray  # by node
    labels: np.ndarray  # by node: its place in `clocks`
    sources: np.ndarray  # by step: a node
    targets: np.ndarray  # by step: a node
    edges: np.ndarray  # by step: the graph's edge
    carried: np.ndarray  # by step: the label of the clocks that run on through it


def reached_from(starts: np.ndarray, sources: np.ndarray, targets: np.ndarray, size: int) -> np.ndarray:
    """Whether each node can be reached from one of `starts`."""
    cells = np.append(sources, np.full(len(starts), size)), np.append(targets, starts)
    links = csr_array((np.ones(len(cells[0])), cells), shape=(size + 1, size + 1))
    reached = np.zeros(size + 1, bool)
    reached[breadth_first_order(links, size, return_predecessors=False)] = True
    return reached[:-1]


def find_ages(model: StochasticGraph, laws: dict[int, Law]) -> Ages:
    """Follow the clocks through the graph, or raise OutsideMethod. `laws` are in the order of ties."""
    clocks, enabled = _enabled_delays(model, laws)
    ages = _unfold(model, laws, clocks, enabled)
    reached = reached_from(np.zeros(1, int), ages.sources, ages.targets, len(ages.states))
    real = reached[ages.sources]
    ages = ages._replace(
        sources=ages.sources[real],
        targets=ages.targets[real],
        edges=ages.edges[real],
        carried=ages.carried[real],
    )
    _require_one_age(model, laws, ages)
    transitions = list(model.graph.compiled.net.transitions.values())
    for delay in laws:
        is_enabled = np.array([delay in each.running for each in clocks])[enabled]
        if transitions[delay].clock == "keep":
            _require_no_interruption(model, ages, delay)
        if str(transitions[delay].servers) != "1":
            _require_one_token(model, ages, delay, is_enabled)
    return ages


def _enabled_delays(model: StochasticGraph, laws: dict[int, Law]) -> tuple[list[Clocks], np.ndarray]:
    """The sets of delays that are enabled together, and each state's set."""
    graph, sources = model.graph, model.rates.sources()
    vanishing = np.flatnonzero(~model.tangible)
    markings, answers = graph.vectors(vanishing), np.empty(len(vanishing), np.bool_)
    clocks, labels = [Clocks()], np.zeros(graph.size, np.int64)
    for delay in laws:
        enabled = np.zeros(graph.size, bool)
        enabled[sources[graph.fired == delay]] = True
        if len(vanishing):
            enabled_in(*bare((graph.compiled.rule, delay, markings, graph.compiled.stack(), answers)))
            enabled[vanishing] = answers
        before, positions = np.unique(labels[enabled], return_inverse=True)
        labels[enabled] = len(clocks) + positions
        clocks += [Clocks((*clocks[label].running, delay)) for label in before]
    return clocks, labels


def _can_win(delay: int, running: tuple[int, ...], laws: dict[int, Law]) -> bool:
    """Whether a delay can be the first to end, of some that started together."""
    law = laws[delay]
    for rival in running:
        if rival == delay or law.support[0] < laws[rival].support[1]:
            continue
        can_tie = law.support[0] in law.atoms and law.support[0] in laws[rival].atoms
        if not (can_tie and law.support[0] == laws[rival].support[1]):
            return False
        if running.index(rival) < running.index(delay):
            return False
    return True


def _unfold(model: StochasticGraph, laws: dict[int, Law], clocks: list[Clocks], enabled: np.ndarray) -> Ages:
    """Add a node for each vanishing state and set of clocks that can run on into it."""
    graph = model.graph
    label_of = {each: label for label, each in enumerate(clocks)}
    delays = np.array(
        [index if index in laws else _NO_DELAY for index in range(graph.fired.max(initial=0) + 1)]
    )

    def carry(label: int, fired: int, then: int) -> int:
        """The label of the clocks that run on through a step, or -1 if the step never happens."""
        running, ended = clocks[label]
        if fired != _NO_DELAY:
            if not _can_win(fired, running, laws):
                return -1
            ended = fired
        left = tuple(delay for delay in running if delay != fired and delay in clocks[then].running)
        after = Clocks(left, ended) if left else Clocks()
        if after not in label_of:
            label_of[after] = len(clocks)
            clocks.append(after)
        return label_of[after]

    states, labels = np.arange(graph.size), enabled * model.tangible
    nodes: dict[tuple[int, int], int] = {}
    steps, done = [], 0
    while done < len(states):
        counts = np.diff(graph.offsets)[states[done:]]
        sources = np.repeat(np.arange(done, len(states)), counts)
        firsts = graph.offsets[states[done:]] - (np.cumsum(counts) - counts)
        edges = np.repeat(firsts, counts) + np.arange(len(sources))
        targets = graph.targets[edges].astype(np.int64)
        shape = len(clocks), len(delays) + 1, len(clocks)
        keys = np.ravel_multi_index(
            (labels[sources], delays[graph.fired[edges]] + 1, enabled[targets]), shape
        )
        kinds, positions = np.unique(keys, return_inverse=True)
        cases = np.transpose(np.unravel_index(kinds, shape)).tolist()
        carried = np.array([carry(label, fired - 1, then) for label, fired, then in cases], int)[positions]
        aged = (carried > 0) & ~model.tangible[targets]
        pairs = list(zip(targets[aged].tolist(), carried[aged].tolist(), strict=True))
        fresh = [pair for pair in dict.fromkeys(pairs) if pair not in nodes]
        done = len(states)
        nodes.update({pair: done + index for index, pair in enumerate(fresh)})
        targets[aged] = [nodes[pair] for pair in pairs]
        added = np.array(fresh, int).reshape(-1, 2)
        states, labels = np.append(states, added[:, 0]), np.append(labels, added[:, 1])
        steps.append(np.array([sources, targets, edges, carried])[:, carried >= 0])
    return Ages(clocks, states, labels, *np.concatenate(steps, axis=1))


def _require_one_age(model: StochasticGraph, laws: dict[int, Law], ages: Ages) -> None:
    settles = model.tangible[ages.states[ages.targets]]
    mixed = settles & (ages.carried > 0) & (ages.carried != ages.labels[ages.targets])
    if not mixed.any():
        return
    step = np.argmax(mixed)
    target = ages.targets[step]
    old, ended = ages.clocks[ages.carried[step]]
    new = [delay for delay in ages.clocks[ages.labels[target]].running if delay not in old]
    if new and ended == _NO_DELAY:
        other, state = new[0], target
        fault = f"{laws[other].name!r} can start when {laws[old[0]].name!r} is already under way"
    else:
        outlived = (model.graph.fired[ages.edges] == ended) & _holding(ages, old[0])[ages.carried]
        other, state = ended, ages.sources[np.argmax(outlived)]
        fault = f"{laws[old[0]].name!r} runs on after {laws[other].name!r} has fired"
    first, second = (laws[delay].name for delay in sorted((old[0], other)))
    refuse(
        model,
        f"The delays of {first!r} and {second!r} run at once in the marking {model.graph.describe(state)}, "
        f"and {fault}. The exact solver takes delays that start together, "
        "where the first to end stops the rest.",
    )


def _holding(ages: Ages, delay: int) -> np.ndarray:
    """By label, whether a delay's clock runs."""
    return np.array([delay in each.running for each in ages.clocks])


def _require_no_interruption(model: StochasticGraph, ages: Ages, delay: int) -> None:
    graph, holding = model.graph, _holding(ages, delay)
    goes_on = np.diff(graph.offsets)[ages.states[ages.targets]] > 0
    stopped = holding[ages.labels[ages.sources]] & ~holding[ages.carried] & goes_on
    stopped &= graph.fired[ages.edges] != delay
    if stopped.any():
        step = np.argmax(stopped)
        name, rival = graph.compiled.names([delay, graph.fired[ages.edges[step]]])
        refuse(
            model,
            f"The delay of {name!r} has a kept clock, which {rival!r} can interrupt in the marking "
            f"{graph.describe(ages.states[ages.sources[step]])}. The exact solver keeps no clock's age.",
        )


def _require_one_token(model: StochasticGraph, ages: Ages, delay: int, is_enabled: np.ndarray) -> None:
    """Several servers act as one if only one is ever busy, and no rival can take its token from a queue."""
    graph = model.graph
    name = graph.compiled.transitions[delay]
    transition = graph.compiled.net.transitions[name]
    busy = busy_servers(graph.compiled.scope, transition)
    if busy == 1:
        return
    states = np.unique(ages.states[ages.sources])
    states = states[is_enabled[states]]
    crowded = states[graph.tree_values(busy, states) > 1]
    through = _holding(ages, delay)[ages.carried]
    before, after = ages.states[ages.sources[through]], ages.states[ages.targets[through]]
    for arc in transition.arcs_of("input"):
        robbed = graph.tree_values(arc.place, after) < graph.tree_values(arc.place, before)
        crowded = np.append(crowded, before[robbed])
    if len(crowded):
        refuse(
            model,
            f"The delay of {name!r} has several servers, and in the marking {graph.describe(crowded[0])} "
            "it has several tokens, each with a clock of its own. The exact solver follows one age.",
        )


def refuse(model: StochasticGraph, reason: str) -> NoReturn:
    """Raise, with a call that would serve."""
    compiled = model.graph.compiled
    transitions = list(compiled.net.transitions.values())
    until = ", until=..." if len(compiled.rule.halt) else ", measures=..."
    advice = f"Use pl.simulate(net, horizon=...{until})"
    # Where no delay runs at the start, only exponential steps lead away from it, as failures do.
    at_start = np.flatnonzero(model.tangible)[0]
    if all(transitions[fired].delay is None for fired, _ in model.graph.edges_of(at_start)):
        advice += (
            f" or, if failures are exponential and rare, pl.simulate(net, horizon=...{until}, rare=True)"
        )
    raise OutsideMethod(f"{reason} {advice}.")
