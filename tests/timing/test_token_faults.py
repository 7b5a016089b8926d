"""Error token machines."""

from dataclasses import replace

import networkx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import petrilab as pl
from petrilab.papers.jenkins_khincha import SETTINGS, protected_line, two_lines
from tests import oracles
from tests.models import build


@given(oracles.plains(immediates=False), st.sampled_from([-1, 1]))
def test_random_nets_against_the_definition(plain, change):
    legal = set(oracles.reachability(plain))
    faulty = [
        (marking[0] + change, *marking[1:])
        for marking in legal
        if 0 <= marking[0] + change <= plain.capacities[0]
    ]
    graph = networkx.compose_all(
        [oracles.reachability(replace(plain, tokens=marking)) for marking in [plain.tokens, *faulty]]
    )
    illegal = set(graph) - legal
    machine = pl.error_token_machine(oracles.to_net(plain), **{"lose" if change < 0 else "gain": "p0"})
    found = [
        {oracles.as_tuple(marking, len(plain.tokens)) for marking in markings}
        for markings in (machine.legal, machine.illegal, machine.final)
    ]
    assert found == [legal, illegal, {marking for marking in graph if not graph[marking]}]
    assert machine.recoverable is all(networkx.descendants(graph, marking) & legal for marking in illegal)
    assert machine.inevitable is (
        machine.recoverable and networkx.is_directed_acyclic_graph(graph.subgraph(illegal))
    )


def test_the_back_up_lets_the_line_recover():
    alone = pl.error_token_machine(protected_line(False, SETTINGS), lose="p2")
    assert (alone.recoverable, alone.illegal, alone.final) == (
        False,
        [{"p3": 1, "p4": 1}],
        [{"p3": 1, "p4": 1}],
    )
    assert alone.verdict.witness == ("t1", "lose p2")
    assert pl.error_token_machine(protected_line(True, SETTINGS), lose="p2").recoverable is True
    assert pl.error_token_machine(protected_line(True, SETTINGS), lose="p2", at="t1").inevitable is True


def test_time_decides_whether_a_spurious_token_trips_the_other_line():
    net = two_lines(backup=False, settings=SETTINGS).without("t21")
    quick, slow = (
        pl.error_token_machine(each, gain="p22", at="t13")
        for each in (net, net.with_parameters(Tmin18=4, Tmax18=5, Tmin22=6, Tmax22=6))
    )
    assert quick.recoverable is True
    assert slow.recoverable is False


def test_every_single_fault():
    table = pl.token_faults(protected_line(True, SETTINGS), max_states=2000)
    assert len(table) == 16
    recovered = table[table["recoverable"].astype(bool)]
    assert list(zip(recovered["place"], recovered["fault"], strict=True)) == [
        ("p2", "lose"),
        ("p5", "lose"),
        ("p6", "lose"),
    ]
    assert table["recoverable"].tolist() == [False] * 13 + [True] * 3


def test_a_fault_with_endless_consequences_is_undecided():
    net = build(
        {"source": 0, "heap": 0},
        {"make": ("source", ["source", "heap"]), "stop": ("source", None), "use": ("heap", None)},
    )
    assert pl.error_token_machine(net, gain="source", max_states=50).recoverable is None


def test_refusals(relay):
    with pytest.raises(pl.PetrilabError, match="either lose= or gain="):
        pl.error_token_machine(relay)
    with pytest.raises(pl.PetrilabError, match="'test' puts no token in 'failed'"):
        pl.error_token_machine(relay, lose="failed", at="test")
    with pytest.raises(pl.PetrilabError, match="unbounded.*give its transitions intervals"):
        pl.error_token_machine(build({"p": 1, "q": 0}, {"t": ("p", ["p", "q"])}), lose="p")


@pytest.mark.parametrize("timing", [{"delay": 2}, {"interval": (2, 2)}])
def test_a_lost_heartbeat_trips_the_watchdog(timing):
    moves = {
        "beat": (None, "kick", timing),
        "reset": (["kick", "watching"], "watching", {"interval": (0, 0)}),
        "timeout": ("watching", "tripped", {"interval": (3, 3)}),
        "drop": (["kick", "tripped"], "tripped", {"interval": (0, 0)}),
    }
    machine = pl.error_token_machine(
        build({"watching": 1, "kick": 0, "tripped": 0}, moves), lose="kick", at="beat"
    )
    assert machine.recoverable is False
    assert not machine


@pytest.mark.parametrize("slow", [{"rate": 1}, {"interval": (1, 2)}, {}])
def test_a_token_can_be_lost_from_a_vanishing_marking(slow):
    net = build({"a": 1, "v": 0}, {"go": ("a", "v", slow), "back": ("v", "a", {"weight": 1})})
    assert pl.error_token_machine(net, lose="v").verdict.witness == ("go", "lose v")
    table = pl.token_faults(net)
    assert len(table[~table["recoverable"]]) == 4
