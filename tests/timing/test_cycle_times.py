"""Cycle times, against a listing of all cycles."""

import math
from fractions import Fraction
from random import Random

import networkx
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import petrilab as pl
from petrilab.papers.jenkins_khincha import timed_scheme
from petrilab.timing import cycle_times
from tests.models import build, marked_graph


def ratios(net):
    graph = networkx.DiGraph((arc.place, name)[:: 1 if arc.kind == "input" else -1] for name, arc in net.arcs)
    for cycle in networkx.simple_cycles(graph):
        places = [name for name in net.places if name in cycle]
        tokens = sum(net.initial_marking.get(name, 0) for name in places)
        yield tuple(places), sum(Fraction(str(net.places[name].hold)) for name in places), tokens


@given(st.randoms(use_true_random=True))
def test_random_marked_graphs(random):
    net = marked_graph(random, random.randint(2, 5), random.randint(6, 10), live=random.random() < 0.7)
    (subnet,) = pl.cycle_times(net).subnets
    cycles = {places: time / tokens if tokens else math.inf for places, time, tokens in ratios(net)}
    assert subnet.exact
    assert subnet.cycle_time == max(cycles.values()) == cycles[subnet.critical_cycle]
    assert subnet.cycles == cycles
    if subnet.cycle_time < math.inf:
        pace = max((time for places, time in cycles.items() if "p0" not in places), default=0)
        least = min(
            pace * tokens - time + Fraction(str(net.places["p0"].hold))
            for places, time, tokens in ratios(net)
            if "p0" in places
        )
        assert subnet.bound("p0") == (sympy.Symbol("p0") >= sympy.Rational(least))


def test_cycles_that_differ_in_the_fifteenth_digit():
    for slower in "ab":
        net = build({}, {})
        for name in "ab":
            net.place(name, 1, hold=1 + Fraction(name == slower, 10**15))
        net.transition("t", ["a", "b"], ["a", "b"])
        assert pl.cycle_times(net).subnets[0].critical_cycle == (slower,)


def test_a_thousand_places_need_no_listing_of_cycles(monkeypatch):
    (subnet,) = pl.cycle_times(marked_graph(Random(1), 300, 1000)).subnets
    monkeypatch.setattr(cycle_times, "minimal_semiflows", None)
    net = subnet.net
    graph = networkx.MultiDiGraph()
    ends = {(arc.place, arc.kind): name for name, arc in net.arcs}
    for name, place in net.places.items():
        slack = subnet.cycle_time * int(str(place.tokens)) - Fraction(str(place.hold))
        graph.add_edge(ends[name, "output"], ends[name, "input"], weight=slack)
    assert not networkx.negative_edge_cycle(graph)
    assert (
        sum(
            Fraction(str(net.places[name].hold)) - subnet.cycle_time * net.initial_marking.get(name, 0)
            for name in subnet.critical_cycle
        )
        == 0
    )


def test_the_papers_timed_net():
    z = sympy.symbols("z:9")
    primary, backup = pl.cycle_times(timed_scheme()).subnets
    assert primary.cycles == {("p1", "p3", "p6"): z[1] + z[3] + z[6], ("p2", "p5"): z[2] + z[5]}
    assert list(backup.net.places) == ["p1", "p3", "p4", "p7", "p8"]
    assert backup.cycle_time == sympy.Max(z[1] + z[3] + z[7], z[4] + z[8])
    assert primary.bound("z1") == (z[1] >= z[2] + z[5] - z[3] - z[6])


def test_weighted_arcs_give_a_lower_bound():
    net = pl.Net()
    net.place("parts", 2, hold=3)
    net.place("batch", hold=1)
    net.transition("pack", {"parts": 2}, "batch")
    net.transition("unpack", "batch", {"parts": 2})
    (subnet,) = pl.cycle_times(net).subnets
    assert (subnet.cycle_time, subnet.exact) == (4, False)


def test_refusals(relay, ring):
    with pytest.raises(pl.PetrilabError, match="not a timed net"):
        pl.cycle_times(relay)
    with pytest.raises(pl.PetrilabError, match="no T-invariant"):
        pl.cycle_times(ring.without("reset"))
    with pytest.raises(pl.PetrilabError, match="Did you mean 'gap'"):
        pl.cycle_times(ring).subnets[0].bound("gapp")
