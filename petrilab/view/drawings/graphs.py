"""Graphs of states: reachability graphs, and chains shaded by probability."""

import math
import textwrap
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from petrilab.behaviour.explicit.graph import Graph
from petrilab.behaviour.explicit.space import StateSpace
from petrilab.markov.chain import MarkovChain
from petrilab.net.markings import Marking, terms
from petrilab.support.errors import PetrilabError, check_limit, excerpt
from petrilab.view.drawings.drawing import BAD, PALE_BAD, QUIET, Drawing, label, new_graph, styled
from petrilab.view.markup import figure

MAX_NODES = 60
_PART = 20
_EDGES_PER_NODE = 6
_MOST_RATES = 40


class Look(NamedTuple):
    """How one state is drawn: its marking, a line below that, and Graphviz attributes."""

    marking: Marking
    detail: str
    style: dict[str, str]


# An edge is its text, its target, and its Graphviz attributes.
Edges = Callable[[int], Iterable[tuple[str, int, dict[str, str]]]]


def draw_states(
    title: str,
    size: int,
    look: Callable[[int], Look],
    edges: Edges,
    *,
    around: int = 0,
    max_nodes: int | None = None,
    direction: str | None = None,
    legend: str = "",
) -> Drawing:
    """Draw numbered states or, if there are too many, those that follow `around` most closely."""
    if not isinstance(around, int | np.integer) or not 0 <= around < size:
        raise PetrilabError(
            f"around= takes a condition, or a state from 0 to {size - 1:,}, not {excerpt(around)}."
        )
    limit = MAX_NODES if max_nodes is None else check_limit("max_nodes", max_nodes)
    whole = size <= limit and (
        max_nodes is not None or sum(len(list(edges(s))) for s in range(size)) <= _EDGES_PER_NODE * limit // 2
    )
    shown = dict.fromkeys(range(size)) if whole else _nearest(int(around), edges, int(max_nodes or _PART))
    graph = new_graph(direction or ("LR" if len(shown) <= 5 else "TB"), nodesep="0.3", ranksep="0.35")
    graph.attr("node", shape="box", style="filled,rounded", margin="0.1,0.05", height="0.3", width="0.4")
    for state in shown:
        marking, detail, style = look(state)
        lines = textwrap.wrap(", ".join(terms(marking)) or "(empty)", 28, max_lines=6, placeholder=" …")
        parts = [styled(lines), *([styled(detail, size=9)] if detail else [])]
        graph.node(f"s{state}", label(*parts), **{"penwidth": "2.2" if state == 0 else "1"} | style)
    for state in shown:
        bundles: dict[tuple, list[str]] = {}
        hidden = 0
        for text, target, style in edges(state):
            if target in shown:
                bundles.setdefault((target, *style.items()), []).append(text)
            else:
                hidden += 1
        for (target, *attributes), texts in bundles.items():
            words = textwrap.wrap(", ".join(texts), 24, max_lines=3, placeholder=" …")
            text = label(styled([f" {word} " for word in words])) if any(texts) else ""
            graph.edge(f"s{state}", f"s{target}", text or None, **dict(attributes))
        if hidden:
            graph.node(f"m{state}", label(styled(f"{hidden} more", QUIET, 9)), shape="plain", style="")
            graph.edge(f"s{state}", f"m{state}", style="dashed", color=QUIET)
    if legend:
        graph.attr(label=label(styled(["", *textwrap.wrap(legend, 70)], QUIET, 9)))
    note = (
        f"The graph has {size:,} states, too many to draw at once. These are the {len(shown)} nearest "
        f"state {around}. Choose another part with draw(result, around=condition, max_nodes=...)."
    )
    return Drawing(graph.source, title, "" if whole else note)


def _nearest(start: int, edges: Edges, count: int) -> dict[int, None]:
    shown, pending = {start: None}, deque([start])
    while pending:
        for _, target, _ in edges(pending.popleft()):
            if target not in shown and len(shown) < count:
                shown[target] = None
                pending.append(target)
    return shown


def locate(graph: Graph, around: int | str, states: np.ndarray | None = None) -> int:
    """A state given by its number, or the first in which a condition holds."""
    if not isinstance(around, str):
        return around
    matches = np.flatnonzero(graph.values(around, states))
    if not len(matches):
        raise PetrilabError(f"Cannot draw around {excerpt(around)}: it holds in no state.")
    return int(matches[0])


def fired_edges(graph: Graph) -> Edges:
    """The edges of a graph of markings, named by their transitions."""
    return lambda state: [(graph.compiled.transitions[fired], to, {}) for fired, to in graph.edges_of(state)]


def draw_state_space(
    space: StateSpace,
    *,
    colours: Mapping[str, str] | None = None,
    around: int | str = 0,
    max_nodes: int | None = None,
    direction: str | None = None,
) -> Drawing:
    """Draw a reachability or coverability graph. `draw` describes the options."""
    graph = space._graph
    fills = [(graph.values(condition), colour) for condition, colour in (colours or {}).items()]

    def look(state: int) -> Look:
        style = {} if graph.edges_of(state) else {"color": BAD, "fillcolor": PALE_BAD}
        style |= next(({"fillcolor": colour} for holds, colour in fills if holds[state]), {})
        return Look(graph.marking(state), "" if graph.edges_of(state) else "dead end", style)

    title = f"the {space.method} of {graph.compiled.net.name!r}"
    start = locate(graph, around)
    return draw_states(
        title, graph.size, look, fired_edges(graph), around=start, max_nodes=max_nodes, direction=direction
    )


def draw_chain(
    chain: MarkovChain,
    probabilities: np.ndarray | None = None,
    *,
    around: int | str = 0,
    max_nodes: int | None = None,
    direction: str | None = None,
) -> Drawing:
    """Draw a chain with its rates, shaded by the logarithm of the probabilities if there are any."""
    rates, net = chain._rates, chain._model.graph.compiled.net
    positive = np.ones(1) if probabilities is None else probabilities[probabilities > 0]
    decades = max(2.0, -math.log10(positive.min()))

    def look(state: int) -> Look:
        if probabilities is None:
            return Look(chain.marking(state), "", {})
        chance = probabilities[state]
        depth = 0.08 + 0.92 * (1 + math.log10(chance) / decades) if chance > 0 else 0
        shade = "".join(f"{round(255 + depth * (part - 255)):02x}" for part in (0x6A, 0xAE, 0xEE))
        return Look(chain.marking(state), figure(chance), {"fillcolor": f"#{shade}"})

    # Each label widens the layout, until the states themselves are too small to read.
    labelled = max_nodes is not None or len(rates.data) <= _MOST_RATES

    def edges(state: int) -> list[tuple[str, int, dict[str, str]]]:
        row = slice(rates.indptr[state], rates.indptr[state + 1])
        pairs = zip(rates.data[row], rates.indices[row], strict=True)
        if labelled:
            return [(f"{rate:.4g}", int(to), {}) for rate, to in pairs]
        return [("", int(to), {"color": QUIET}) for _, to in pairs]

    legend = f"Rates per {net.time_unit or 'unit of time'}." if labelled else "For rates, give max_nodes=."
    legend += "" if probabilities is None else " Darker states are likelier, on a log scale."
    start = locate(chain._model.graph, around, chain._states)
    title = f"the Markov chain of {net.name!r}"
    return draw_states(
        title,
        chain.states,
        look,
        edges,
        around=start,
        max_nodes=max_nodes,
        direction=direction,
        legend=legend,
    )
