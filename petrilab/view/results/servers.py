"""The note that several tokens wait for a transition which has one server only by default."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from petrilab.behaviour.explicit.graph import Graph
from petrilab.net.access import has_default_servers, scope_of
from petrilab.net.compiled.speeds import busy_servers
from petrilab.net.elements import Transition
from petrilab.net.net import Net
from petrilab.net.servers import has_one_plain_server, queueing_transitions
from petrilab.support.errors import listing
from petrilab.view import markup


def server_note(net: Net, graph: Graph | None = None) -> markup.Html:
    """The note as a paragraph, or nothing. The net's graph makes it exact. Else it goes by structure."""
    sentence = server_sentence(net, graph)
    return markup.paragraph(sentence) if sentence else markup.Html("")


def result_note(result: object) -> markup.Html:
    """The note for a chain, or for a result that holds one."""
    graph = graph_of(result)
    return server_note(graph.compiled.net, graph)


def graph_of(result: object) -> Graph:
    """The explored graph behind a chain, steady state, transient or first passage."""
    chain = getattr(result, "_chain", None) or getattr(result, "chain", result)
    return chain._model.graph  # type: ignore[union-attr]


def server_sentence(net: Net, graph: Graph | None = None, *, can_confirm: bool = True) -> str:
    """The note as plain text, or nothing. A file cannot confirm one server, since it saves no default."""
    names = _with_queues(net, graph)
    if not names:
        return ""
    has, takes = ("has", "takes") if len(names) == 1 else ("each have", "take")
    can = "may" if graph is None else "can"
    confirm = ", or servers=1 if one at a time is meant" if can_confirm else ""
    return (
        f"Note: {listing(names)} {has} one server by default, and so {takes} tokens one at a time though "
        f"several {can} be waiting; give servers=math.inf if each token acts on its own{confirm}."
    )


def _with_queues(net: Net, graph: Graph | None) -> list[str]:
    candidates = [
        transition
        for name, transition in net.transitions.items()
        if has_default_servers(net, name) and has_one_plain_server(transition)
    ]
    if not candidates:
        return []
    if graph is None:
        queueing = queueing_transitions(net)
        return [transition.name for transition in candidates if transition.name in queueing]
    bounds, _ = graph.maxima()
    return [transition.name for transition in candidates if _has_queue(net, graph, bounds, transition)]


def _has_queue(net: Net, graph: Graph, bounds: np.ndarray, transition: Transition) -> bool:
    """Whether it ever fires from a marking in which a second server would have work."""
    scope = scope_of(net)
    for arc in transition.arcs_of("input"):
        weight = scope.fold(arc.weight)
        if isinstance(weight, Fraction) and int(bounds[graph.compiled.columns[arc.place]]) < 2 * weight:
            return False
    sets = busy_servers(scope, replace(transition, servers=None))
    if isinstance(sets, Fraction):
        return sets > 1
    index = list(graph.compiled.transitions).index(transition.name)
    return any(
        (graph.tree_values(sets, sources[graph.fired[edges] == index]) > 1).any()
        for edges, sources in graph.blocks()
    )
