"""The state class graph, against published counts, a plain version and integer time."""

import math
from fractions import Fraction

import networkx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import petrilab as pl
from petrilab.papers.jenkins_khincha import SETTINGS, protected_line
from tests import time_oracles as oracle
from tests.models import build
from tests.oracles import as_tuple
from tests.resources import corpus, corpus_names, expected


@pytest.mark.parametrize("name", corpus_names("tpn"))
def test_published_counts(name):
    entry = expected("tpn")[name]
    facts, net = entry.get("computed", {}) | entry.get("published", {}), pl.read(corpus("tpn", name))
    ours = {"places": len(net.places), "transitions": len(net.transitions)}
    if "classes" in facts:
        graph = pl.state_classes(net)
        ours |= {"classes": graph.classes, "edges": graph.edges, "markings": graph.states}
    assert ours == {key: facts.get(key, value) for key, value in ours.items()}


def random_net(random, closed):
    tokens, arcs = oracle.random_structure(random)
    moves = []
    for sides in arcs:
        earliest, width = random.randint(0, 3), random.choice([0, 1, 2, 3, None])
        ends = [not closed and width != 0 and random.random() < 0.3 for _ in range(2)]
        moves.append(oracle.Timed(*sides, earliest, None if width is None else earliest + width, *ends))
    return tokens, moves


@settings(max_examples=200)
@given(st.randoms(use_true_random=True))
def test_random_open_intervals_agree_with_the_plain_version(random):
    tokens, moves = random_net(random, closed=False)
    graph = pl.state_classes(oracle.to_net(tokens, moves))
    assert (graph.classes, graph.edges) == oracle.class_graph(tokens, moves)
    for name in graph.net.transitions:
        if verdict := graph.fires(name):
            assert oracle.check_run(tokens, moves, graph.timed_run(verdict)) == as_tuple(
                verdict.marking, len(tokens)
            )


def integer_latency(states, start, end):
    """The shortest and longest number of ticks from a firing of one transition to the next of another."""
    graph = networkx.MultiDiGraph()
    for state, steps in states.items():
        for label, target in steps:
            graph.add_edge(state, "end" if label == end else target, weight=int(label is None))
            if label == start:
                graph.add_edge("start", target, weight=0)
    graph = graph.subgraph({"start"} | networkx.descendants(graph, "start"))
    if "end" not in graph:
        return math.inf, math.inf
    earliest = networkx.dijkstra_path_length(graph, "start", "end")
    if networkx.ancestors(graph, "end") | {"end"} != set(graph):
        return earliest, math.inf
    try:
        return earliest, -networkx.bellman_ford_path_length(
            graph, "start", "end", lambda a, b, edges: -max(edge["weight"] for edge in edges.values())
        )
    except networkx.NetworkXUnbounded:
        return earliest, math.inf


@settings(max_examples=200)
@given(st.randoms(use_true_random=True))
def test_random_closed_intervals_agree_with_integer_time(random):
    tokens, moves = random_net(random, closed=True)
    graph, states = pl.state_classes(oracle.to_net(tokens, moves)), oracle.integer_time(tokens, moves)
    assert {as_tuple(graph.marking(state), len(tokens)) for state in range(graph.classes)} == {
        marking for marking, _ in states
    }
    fired = sorted({label for steps in states.values() for label, _ in steps} - {None})
    assert set(graph.dead_transitions) == {f"t{index}" for index in range(len(moves)) if index not in fired}
    for _ in range(3 * bool(fired)):
        start, end = random.choice(fired), random.choice(fired)
        latency = graph.time_between(f"t{start}", f"t{end}")
        assert (latency.earliest, latency.latest) == integer_latency(states, start, end)
        if latency.latest < math.inf:
            oracle.check_run(tokens, moves, latency.slowest)
            assert latency.slowest.times[-1] - latency.latest in latency.slowest.times


def test_decimal_bounds_are_exact():
    def rival(earliest):
        moves = {
            "one": ("a", "b", {"interval": (0.1, 0.1)}),
            "two": (["b", "c"], None, {"interval": (0.2, 0.2)}),
            "rival": ("c", None, {"interval": earliest}),
        }
        return pl.state_classes(build({"a": 1, "b": 0, "c": 1}, moves)).dead_transitions

    assert rival((0.3, 0.3)) == ()
    assert rival(pl.Interval(0.3, 1, open_earliest=True)) == ("rival",)


def test_clearing_time_and_what_time_rules_out():
    graph = pl.state_classes(protected_line(settings=SETTINGS))
    clearing = graph.time_between("t1", "p4 == 0")
    assert (clearing.earliest, clearing.latest) == (20 + 40 + 10, 40 + 60 + 20)
    ruled_out = graph.ruled_out(max_states=200)
    assert ruled_out.transitions == ("t7",)
    assert {"p2": 2, "p3": 1, "p4": 1} in ruled_out.markings
    assert not ruled_out.complete
    assert graph.reversible
    assert graph.live.reason.startswith("Transition 't7' can never fire")


def test_fixed_delays_immediates_and_priorities():
    moves = {
        "wait": ("a", "b", {"delay": Fraction(1, 3)}),
        "low": ("b", "c", {"interval": (0, 0)}),
        "high": ("b", "d", {"weight": 1}),
    }
    graph = pl.state_classes(build({"a": 1, "b": 0, "c": 0, "d": 0}, moves))
    assert graph.dead_transitions == ("low",)
    assert graph.time_between(None, "high").latest == Fraction(1, 3)


def test_priorities_between_pairs(tmp_path):
    (tmp_path / "a.net").write_text(
        "pl p (1)\ntr a p ->\ntr b p ->\ntr c p ->\ntr free p ->\npr a > b\npr c < b"
    )
    assert pl.state_classes(pl.read(tmp_path / "a.net")).dead_transitions == ("b", "c")
    (tmp_path / "b.net").write_text("pl p (1)\ntr a [1,2] p ->\ntr b p ->\npr a > b")
    with pytest.raises(pl.PetrilabError, match="priority only for a transition whose earliest time is 0"):
        pl.state_classes(pl.read(tmp_path / "b.net"))


def test_refusals(relay, race):
    with pytest.raises(pl.PetrilabError, match="not a time net: transition 'fail' has a random delay"):
        pl.state_classes(relay)
    with pytest.raises(pl.PetrilabError, match="not a time net: no transition has an interval"):
        pl.state_classes(build({"p": 1}, {"t": ("p", None)}))
    with pytest.raises(pl.PetrilabError, match="'backup', interval: parameter 'delay' has no value"):
        pl.state_classes(race.with_parameters(delay=None))
    with pytest.raises(pl.PetrilabError, match="with slowest = 0.05 is reversed"):
        race.with_parameters(slowest=0.05)
    with pytest.raises(pl.LimitError, match="more than 500 state classes.*'p'"):
        pl.state_classes(build({"p": 0}, {"t": (None, "p", {"interval": (1, 2)})}), max_states=500)
    with pytest.raises(pl.PetrilabError, match="No timing lets the net fire fault → backup"):
        pl.state_classes(race.with_parameters(delay=1)).timed_run(["fault", "backup"])
