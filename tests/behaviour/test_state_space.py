"""The explorer and its verdicts, against the contest's answers and a naive search."""

import math
import os

import networkx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import petrilab as pl
from petrilab.support import memory
from tests import oracles
from tests.models import build, components, kanban, queue
from tests.resources import corpus, corpus_names, expected


@pytest.mark.parametrize("name", corpus_names("mcc"))
def test_contest_nets(name):
    facts = expected("mcc")[name]
    published, counted = facts["published"], facts["computed"]
    if published["states"] > 3e6 and not os.environ.get("PETRILAB_LARGE"):
        pytest.skip("over 3 million states; set PETRILAB_LARGE=1")
    net = pl.read(corpus("mcc", name))
    space = pl.state_space(net)
    assert [len(net.places), len(net.transitions), len(net.arcs)] == [
        counted[key] for key in ("places", "transitions", "arcs")
    ]
    ours = {
        "states": space.states,
        "edges": space.edges,
        "max_tokens_in_place": space.max_tokens,
        "max_tokens_per_marking": space.max_total_tokens,
        "deadlock": not space.deadlock_free,
        "one_safe": bool(space.safe),
        "live": bool(space.live),
        "quasi_live": not space.dead_transitions,
    }
    assert ours == {key: published[key] for key in ours}
    assert space.deadlocks == counted.get("dead_markings", space.deadlocks)


def run(plain, witness):
    marking = plain.tokens
    for name in witness:
        (marking,) = (after for index, after, _ in oracles.firings(plain, marking) if f"t{index}" == name)
    return marking


@settings(max_examples=300)
@given(oracles.plains())
def test_random_nets_agree_with_a_naive_search_and_witnesses_are_shortest(plain):
    space, graph = pl.state_space(oracles.to_net(plain)), oracles.reachability(plain)
    ours = space.to_networkx()
    markings = {
        node: oracles.as_tuple(marking, len(plain.tokens)) for node, marking in ours.nodes(data="marking")
    }
    assert {(markings[a], markings[b], int(name[1:])) for a, b, name in ours.edges} == set(graph.edges)
    assert list(space.bounds.values()) == [max(column) for column in zip(*graph, strict=True)]
    distance = networkx.single_source_shortest_path_length(graph, plain.tokens)
    ahead = {marking: {marking} | networkx.descendants(graph, marking) for marking in graph}
    fires = {marking: {key for _, _, key in graph.out_edges(ahead[marking], keys=True)} for marking in graph}
    cases = [
        (space.safe, False, [marking for marking in graph if max(marking) > 1]),
        (space.safe_in("p1"), False, [marking for marking in graph if marking[1] > 1]),
        (space.deadlock_free, False, [marking for marking in graph if not graph[marking]]),
        (space.live, False, [marking for marking in graph if len(fires[marking]) < len(plain.moves)]),
        (space.reversible, False, [marking for marking in graph if plain.tokens not in ahead[marking]]),
        (space.reachable("p0 < p1"), True, [marking for marking in graph if marking[0] < marking[1]]),
    ]
    for verdict, shown, showing in cases:
        assert verdict.holds == (shown if showing else not shown)
        if showing:
            assert run(plain, verdict.witness) in showing
            assert len(verdict.witness) == min(distance[marking] for marking in showing)


def test_liveness_beyond_64_transitions():
    loops = {f"t{index}": ("b", "b") for index in range(70)}
    net = build({"a": 1, "b": 0, "c": 1}, {**loops, "go": ("a", "b"), "tick": ("c", "c")})
    assert pl.state_space(net).live.reason.startswith("Transition 'go' can never fire from (b, c)")


def test_fields_widen_over_many_words():
    places = {f"p{index}": 0 for index in range(70)} | {"p0": 1}
    moves = {
        f"t{index}": (
            {f"p{index}": f"p{index}"},
            {f"p{index + 1}": f"p{index} + 10**13"},
            {"reads": f"p{index}"},
        )
        for index in range(69)
    }
    space = pl.state_space(build(places, moves))
    assert space.states == 70
    assert space.marking(69) == {"p69": 69 * 10**13 + 1}


def test_token_counts_never_wrap():
    net = build(
        {"p": 1},
        {
            "double": ({"p": "p"}, {"p": "2 * p"}, {"guard": "p < 4e14"}),
            "add": (None, {"p": 10**15}, {"guard": "p > 4e14"}),
        },
    )
    with pytest.raises(pl.PetrilabError, match="'p' would hold more than the limit"):
        pl.state_space(net)


def test_an_undefined_guard_names_its_transition_and_marking():
    net = build({"p": 1, "q": 0}, {"move": ("p", "q"), "ask": (None, None, {"guard": "1 / p > 0"})})
    with pytest.raises(pl.PetrilabError, match=r"'ask' cannot be evaluated in the marking \(q\)"):
        pl.state_space(net)


def test_symbolic_rates_need_no_value_but_symbolic_markings_do(relay):
    assert pl.state_space(relay.with_parameters(lam=None)).live
    with pytest.raises(pl.PetrilabError, match="parameter 'cards' has no value"):
        pl.state_space(kanban(None))


def test_the_state_limit_is_exact_and_adjustable():
    assert pl.state_space(kanban(2), max_states=4600).states == 4600
    with pytest.raises(pl.LimitError, match=r"more than 4,599 reachable markings.*max_states"):
        pl.state_space(kanban(2), max_states=4599)
    with pytest.raises(pl.LimitError, match="NetworkX"):
        pl.state_space(kanban(2)).to_networkx(max_states=100)


def test_exploration_stops_before_memory_runs_out(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: memory.RESERVE_BYTES)
    with pytest.raises(pl.LimitError, match="would not fit in memory"):
        pl.state_space(components([(1, 1)] * 40))


class TestUnbounded:
    def test_a_producer_gets_a_coverability_graph(self):
        net = build(
            {"a": 1, "b": 0, "store": 0, "off": 0},
            {"start": ("a", "b"), "make": ("b", ["b", "store"]), "stop": ("b", "off")},
        )
        space = pl.state_space(net)
        assert space.method == "coverability graph"
        assert space.bounds == {"a": 1, "b": 1, "store": math.inf, "off": 1}
        assert space.bounded.witness == ("start", "make")
        assert space.safe.witness == ("start", "make", "make")
        assert space.deadlock_free.witness == ("start", "stop")
        assert space.live.witness == ("start",)
        assert not space.reversible
        assert space.safe_in("a", "b")
        assert not space.reachable("a and off")
        assert len(space.reachable("store == 5").witness) == 6

    def test_what_cannot_be_told_is_undecided_and_is_no_boolean(self):
        space = pl.state_space(queue(1, 2))
        assert space.deadlock_free
        assert space.live.holds is None
        with pytest.raises(pl.PetrilabError, match="undecided"):
            bool(space.live)

    def test_an_inhibitor_on_a_bounded_place_is_fine(self):
        net = build(
            {"lock": 0, "store": 0},
            {
                "make": (None, "store", {"inhibitors": "lock"}),
                "lock": (None, "lock", {"inhibitors": {"lock": 3}}),
            },
        )
        assert pl.state_space(net).bounds == {"lock": 3, "store": math.inf}

    def test_an_inhibitor_on_the_unbounded_place_is_refused(self):
        net = queue(1, 2)
        net.transition("idle", inhibitors="waiting", rate=1)
        with pytest.raises(
            pl.PetrilabError, match=r"unbounded: arrive can fire again.*tests 'waiting'.*unsound"
        ):
            pl.state_space(net)

    @pytest.mark.parametrize("limiter", [{"inhibitors": {"p": 5000}}, {"guard": "p < 5000"}])
    def test_growth_that_something_stops_is_not_unboundedness(self, limiter):
        assert pl.state_space(build({"p": 0}, {"add": (None, "p", limiter)})).states == 5001

    def test_growth_that_a_priority_stops_is_not_unboundedness(self):
        net = build({"p": 0}, {"add": (None, "p", {"rate": 1}), "flush": ({"p": 5000}, None, {"weight": 1})})
        assert pl.state_space(net).states == 5001

    def test_a_stochastic_analysis_shows_the_pump(self):
        with pytest.raises(pl.PetrilabError, match=r"unbounded.*arrive.*capacity"):
            pl.steady_state(queue(1, 2))

    @settings(max_examples=40)
    @given(st.randoms(use_true_random=True))
    def test_random_bounds_agree_with_a_long_search(self, random):
        def arcs():
            return {place: 1 for place in range(3) if random.random() < 0.4}

        plain = oracles.Plain(
            (1, random.randint(0, 2), 0),
            (None,) * 3,
            [oracles.Move(arcs() or {0: 1}, arcs()) for _ in range(3)],
        )
        space = pl.state_space(oracles.to_net(plain))
        seen = [max(column) for column in zip(*oracles.reachability(plain, 3000), strict=True)]
        assert list(space.bounds.values()) == [math.inf if most > 8 else most for most in seen]
