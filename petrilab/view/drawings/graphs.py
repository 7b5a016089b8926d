"""Graphs of states: reachability graphs, and chains shaded by probability."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from petrilab.behaviour.explicit.graph import Graph
from petrilab.behaviour.explicit.space import StateSpace
from petrilab.markov.chain import MarkovChain
from petrilab.net.markings import Marking, terms
from petrilab.support.errors import PetrilabError, check_limit, excerpt
from petrilab.view import markup
from petrilab.view.drawings.drawing import Drawing, from_diagram
from petrilab.view.drawings.layout.diagram import Cluster, Diagram, Edge, Note, box, wrapped
from petrilab.view.drawings.layout.graphviz import colour_code
from petrilab.view.drawings.scene import BAD, INK, LARGE, PALE_BAD, QUIET, WHITE, Line, Pen

MAX_NODES = 60
_PART = 20
_MOST_EDGES = 400
_START_WIDTH = 2.4
PLAIN, FAULTY = Pen(INK, WHITE), Pen(BAD, PALE_BAD)
Groups = str | Mapping[str, str] | None


class Look(NamedTuple):
    """How one state is drawn: its marking, lines below that, and its outline."""

    marking: Marking
    detail: str = ""
    pen: Pen = PLAIN
    double: bool = False


class Step(NamedTuple):
    """An edge from a state."""

    text: str
    target: int
    pen: Pen = Pen(width=1)


Steps = Callable[[int], Iterable[Step]]


def draw_states(
    title: str,
    size: int,
    look: Callable[[int], Look],
    steps: Steps,
    *,
    around: int = 0,
    max_nodes: int | None = None,
    direction: str | None = None,
    notes: Sequence[Note] = (),
    group_of: Callable[[int], str | None] | None = None,
) -> Drawing:
    """Draw numbered states or, if there are too many, those that follow `around` most closely."""
    if not isinstance(around, int | np.integer) or not 0 <= around < size:
        raise PetrilabError(
            f"around= takes a condition, or a state from 0 to {size - 1:,}, not {excerpt(around)}."
        )
    if max_nodes is None:
        is_whole = size <= MAX_NODES and sum(len(list(steps(state))) for state in range(size)) <= _MOST_EDGES
    else:
        is_whole = size <= check_limit("max_nodes", max_nodes)
    shown = range(size) if is_whole else _nearest(int(around), steps, int(max_nodes or _PART))
    diagram = Diagram(
        legend=list(notes), direction=direction, usual_direction="LR" if len(shown) <= 5 else "TB"
    )
    members: dict[str, list[str]] = {}
    for state in shown:
        marking, detail, pen, double = look(state)
        words = ", ".join(terms(marking)) or "(empty)"
        lines = [*wrapped(words, 26, 6, LARGE - 1), *map(Line, detail.splitlines())]
        node = box(lines, pen._replace(width=_START_WIDTH) if state == 0 else pen, double)
        if any(line.words.endswith("…") for line in lines):
            node.tooltip = words
        diagram.nodes[str(state)] = node
        if group_of is not None and (group := group_of(state)) is not None:
            members.setdefault(group, []).append(str(state))
    diagram.clusters = [Cluster(group, keys) for group, keys in members.items()]
    for state in shown:
        _add_edges(diagram, state, steps(state))
    note = (
        f"The graph has {size:,} states, too many to draw at once. These are the {len(shown)} nearest "
        f"state {around}. Choose another part with draw(result, around=condition, max_nodes=...)."
    )
    return from_diagram(diagram, title, "" if is_whole else note)


def _add_edges(diagram: Diagram, state: int, steps: Iterable[Step]) -> None:
    """One edge for all the steps to a state, and one for all those that lead out of the picture."""
    bundles: dict[tuple[int, Pen], list[str]] = {}
    hidden = 0
    for text, target, pen in steps:
        if str(target) in diagram.nodes:
            bundles.setdefault((target, pen), []).append(text)
        else:
            hidden += 1
    for (target, pen), texts in bundles.items():
        label = wrapped(", ".join(texts), 28, 3, colour=pen.stroke or INK)
        diagram.edges.append(Edge(str(state), str(target), label, pen=pen))
    if hidden:
        diagram.nodes[f"beyond {state}"] = box([Line(f"{hidden} more", colour=QUIET)], Pen(None))
        diagram.edges.append(Edge(str(state), f"beyond {state}", pen=Pen(QUIET, width=1, dashed=True)))


def _nearest(start: int, steps: Steps, count: int) -> list[int]:
    shown, pending = {start: None}, deque([start])
    while pending:
        for step in steps(pending.popleft()):
            if step.target not in shown and len(shown) < count:
                shown[step.target] = None
                pending.append(step.target)
    return list(shown)


def locate(graph: Graph, around: int | str, states: np.ndarray | None = None) -> int:
    """A state given by its number, or the first in which a condition holds."""
    if not isinstance(around, str):
        return around
    matches = np.flatnonzero(graph.values(around, states))
    if not len(matches):
        raise PetrilabError(f"Cannot draw around {excerpt(around)}: it holds in no state.")
    return int(matches[0])


def grouping(graph: Graph, groups: Groups, states: np.ndarray | None = None) -> Callable[[int], str | None]:
    """The title of each state's group: by the first of several conditions, or by one expression's value."""
    if isinstance(groups, str):
        values = graph.values(groups, states)
        if set(values.tolist()) <= {0, 1}:
            return lambda state: groups if values[state] else f"not ({groups})"
        return lambda state: f"{groups} = {values[state]:g}"
    if groups is not None and not isinstance(groups, Mapping):
        raise PetrilabError(f"groups= takes an expression or {{title: condition}}, not {excerpt(groups)}.")
    holds = {str(title): graph.values(condition, states) for title, condition in (groups or {}).items()}
    return lambda state: next((title for title in holds if holds[title][state]), None)


def fired_steps(graph: Graph) -> Steps:
    """The edges of a graph of markings, named by their transitions."""
    return lambda state: [Step(graph.compiled.transitions[fired], to) for fired, to in graph.edges_of(state)]


def draw_state_space(
    space: StateSpace,
    *,
    colours: Mapping[str, str] | None = None,
    groups: Groups = None,
    around: int | str = 0,
    max_nodes: int | None = None,
    direction: str | None = None,
) -> Drawing:
    """Draw a reachability or coverability graph. `draw` describes the options."""
    graph = space._graph
    fills = [(graph.values(condition), colour_code(colour)) for condition, colour in (colours or {}).items()]

    def look(state: int) -> Look:
        is_dead = not graph.edges_of(state)
        pen = FAULTY if is_dead else PLAIN
        fill = next((colour for holds, colour in fills if holds[state]), pen.fill)
        return Look(graph.marking(state), "dead end" if is_dead else "", pen._replace(fill=fill))

    return draw_states(
        f"the {space.method} of {graph.compiled.net.name!r}",
        graph.size,
        look,
        fired_steps(graph),
        around=locate(graph, around),
        max_nodes=max_nodes,
        direction=direction,
        group_of=grouping(graph, groups),
    )


def draw_chain(
    chain: MarkovChain,
    probabilities: np.ndarray | None = None,
    *,
    groups: Groups = None,
    around: int | str = 0,
    max_nodes: int | None = None,
    direction: str | None = None,
) -> Drawing:
    """Draw a chain with its rates, shaded by the logarithm of the probabilities if there are any."""
    rates, graph = chain._rates, chain._model.graph
    net = graph.compiled.net
    positive = np.ones(1) if probabilities is None else probabilities[probabilities > 0]
    decades = max(2.0, -math.log10(positive.min()))

    def look(state: int) -> Look:
        if probabilities is None:
            return Look(chain.marking(state))
        chance = probabilities[state]
        depth = 0.08 + 0.92 * (1 + math.log10(chance) / decades) if chance > 0 else 0
        shade = "".join(f"{round(255 + depth * (part - 255)):02x}" for part in (0x6A, 0xAE, 0xEE))
        return Look(chain.marking(state), markup.figure(chance), Pen(INK, f"#{shade}"))

    def steps(state: int) -> list[Step]:
        row = slice(rates.indptr[state], rates.indptr[state + 1])
        return [
            Step(f"{rate:.4g}", int(to)) for rate, to in zip(rates.data[row], rates.indices[row], strict=True)
        ]

    legend = f"Rates {markup.per(net.time_unit)}."
    if probabilities is not None:
        legend += " Darker states are likelier, on a log scale."
    return draw_states(
        f"the Markov chain of {net.name!r}",
        chain.states,
        look,
        steps,
        around=locate(graph, around, chain._states),
        max_nodes=max_nodes,
        direction=direction,
        notes=[Note(legend)],
        group_of=grouping(graph, groups, chain._states),
    )
