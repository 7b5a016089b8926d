"""Timing conditions of nets with scans and other loops, against closed forms and numeric state classes."""

import math
from fractions import Fraction
from itertools import product
from random import Random

import pytest
import sympy

import petrilab as pl
from petrilab.view.render import to_html
from tests import time_oracles as oracle
from tests.models import build

PERIOD, SLOWEST, WAIT = sympy.symbols("period slowest wait")


def scanning(*extras, period=1, slowest=60, wait=300):
    """A relay sees a fault at its next scan, and its breaker then races a back-up."""
    net = pl.Net("scan", parameters={"period": period, "slowest": slowest, "wait": wait})
    for place in "sound", "fault", "resting", "sample", "trip", "lost", "cleared":
        net.place(place, int(place in ("sound", "resting")))
    net.transition("occurs", "sound", "fault")
    net.transition("tick", "resting", "sample", interval=("period", "period"))
    net.transition(
        "see", "sample", ["resting", "trip"], reads="fault", inhibitors="trip", weight=1, priority=2
    )
    net.transition("idle", "sample", "resting", weight=1)
    net.transition("breaker", ["fault", "trip"], "cleared", interval=("2 * slowest / 3", "slowest"))
    net.transition("backup", "fault", "lost", interval=("wait", "wait"))
    for extra in extras:
        extra(net)
    return net


def recurring(net):
    net.transition("repair", "cleared", "sound", interval=(5000, 9000))


def counter(net):
    net.place("count")
    net.transition("counts", outputs="count", interval=(0.7, 0.7))


def watchdog(net):
    net.place("armed", 1)
    net.place("alarm")
    net.transition("kick", "armed", "armed", interval=(3, 3))
    net.transition("bark", "armed", "alarm", interval=(10, 10))


def resetting(period=1, slowest=60, wait=300):
    """The back-up drops off only at a scan after the clearing, so every scan counts."""
    moves = {
        "tick": ("resting", "sample", {"interval": ("period", "period")}),
        "drop": (["sample", "timing"], "resting", {"reads": "cleared", "weight": 1, "priority": 2}),
        "idle": ("sample", "resting", {"weight": 1}),
        "breaker": ("fault", "cleared", {"interval": (0, "slowest")}),
        "backup": ("timing", None, {"interval": ("wait", "wait")}),
    }
    places = {"resting": 1, "sample": 0, "fault": 1, "timing": 1, "cleared": 0}
    return build(places, moves, period=period, slowest=slowest, wait=wait)


def is_met(net):
    return not pl.state_classes(net).fires("backup")


@pytest.mark.parametrize("extras", [(), (recurring,), (counter,), (watchdog, recurring)])
@pytest.mark.parametrize(("period", "slowest"), [(1, 60), (Fraction(1, 8), 3000)])
def test_a_scan_adds_one_period(extras, period, slowest):
    net = scanning(*extras, period=period, slowest=slowest)
    derived = pl.timing_constraints(net, never_fires="backup", symbols="wait")
    assert derived.exact and derived.condition == sympy.Gt(WAIT, sympy.Rational(period + slowest))
    assert derived.margins()["margin"].tolist() == [300 - period - slowest]
    assert bool(derived) == (slowest == 60)


@pytest.mark.parametrize("extras", [(), (recurring,)])
@pytest.mark.parametrize(
    "requirement", [{"never_fires": "backup"}, {"never": "lost"}, {"never_lasts": "lost"}]
)
def test_the_period_may_be_a_symbol(extras, requirement):
    symbols = ["period", "slowest", "wait"]
    derived = pl.timing_constraints(scanning(*extras), symbols=symbols, max_states=100, **requirement)
    assert derived.exact and derived.condition == (WAIT > PERIOD + SLOWEST)
    assert "given period > 0" in repr(derived) and "given" in to_html(derived)
    for period, wait in product((20, 35), (80, 81, 95, 96)):
        settings = {"period": period, "wait": wait}
        assert derived.holds(settings) == is_met(scanning(**settings))
    assert derived.violation(wait=61).transitions[-1] == "backup"


@pytest.mark.parametrize(("period", "slowest"), [(1, 60), (7, 60), (2, 501)])
def test_scans_that_all_count_are_unrolled(period, slowest):
    derived = pl.timing_constraints(resetting(period, slowest), never_fires="backup", symbols="wait")
    last_scan = (slowest // period + 1) * period
    assert derived.exact and derived.condition == sympy.Gt(WAIT, last_scan)
    assert is_met(resetting(period, slowest, last_scan + 0.5))
    assert not is_met(resetting(period, slowest, last_scan))


def test_a_loop_that_stops_time_is_not_left_out():
    net = scanning()
    net.place("spinning")
    net.transition("spin", "spinning", "spinning", weight=1)
    net.transition("jam", outputs="spinning", reads="trip", inhibitors="spinning", interval=(30, 30))
    derived = pl.timing_constraints(net, never_fires="backup", symbols="wait")
    for wait in 31, 32:
        assert derived.holds(wait=wait) == is_met(net.with_parameters(wait=wait)) == (wait == 32)


@pytest.mark.parametrize("seed", range(30))
def test_random_nets_with_a_scan(seed):
    random = Random(seed)
    tokens, arcs = oracle.random_structure(random)
    times = [("0", None), ("a", "a"), ("9", "12"), ("b", "b + 7"), ("15", "15")]
    moves = [oracle.Timed(*sides, *random.choice(times)) for sides in arcs]
    net = oracle.to_net(tokens, moves, {"a": None, "b": None, "period": random.choice([1, None])})
    net.place("resting", 1)
    net.place("sample")
    source, target = random.sample([f"p{index}" for index in range(len(tokens))], 2)
    net.transition("tick", "resting", "sample", interval=("period", "period"))
    net.transition("see", ["sample", source], ["resting", target], weight=1, priority=2)
    net.transition("idle", "sample", "resting", weight=1)
    requirement = random.choice([{"never_fires": "t0"}, {"never": "p0 == 0 and p2 > 0"}])
    derived = pl.timing_constraints(net, **requirement, max_states=60)
    for a, b, period in product((0, 1, 10, 16), (0, 3, 13), {1, net.parameters["period"] or 4}):
        values = {"a": a, "b": b, "period": period}
        if not derived.assumptions.subs(values):
            continue
        graph = pl.state_classes(net.with_parameters(values))
        met = not (graph.reachable(requirement["never"]) if "never" in requirement else graph.fires("t0"))
        assert bool(derived.condition.subs(values)) <= met <= bool(derived.necessary.subs(values))
        assert derived.margins(values)["holds"].all() == met


@pytest.fixture(scope="module")
def staircase():
    """The true bound, a whole number of periods, is not linear in them."""
    net = resetting(period=7, slowest=600, wait=603)
    return pl.timing_constraints(net, never_fires="backup", symbols=["period", "wait"], max_states=60)


def test_an_inexact_result_says_so_everywhere(staircase):
    panel = pl.sliders(staircase.net, staircase, ["wait"])
    frames = [staircase.to_frame(), *(staircase.margins(wait=wait) for wait in (1, 603, 700))]
    assert not staircase.exact
    for text in (
        repr(staircase),
        to_html(staircase),
        panel._view.value,
        *(frame["note"][0] for frame in frames),
    ):
        assert "not exact" in text and "max_states" in text
    with pytest.warns(UserWarning, match="may be met all the same"):
        assert not staircase.holds()
    with pytest.warns(UserWarning, match="Other values may do"):
        staircase.admissible("wait")


def test_settings_that_are_left_open_are_checked_by_themselves(staircase):
    assert staircase  # The first scan after 600 is at 602.
    for wait in 602, 603:
        row = staircase.margins(wait=wait).iloc[0]
        assert row["holds"] == (wait == 603) and math.isnan(row["margin"])
    assert staircase.violation(wait=602).times[-1] == 602
    assert staircase.margins(wait=700)["margin"].min() == 700 - 607


def test_what_cannot_be_decided_is_neither_true_nor_false():
    moves = {
        "tick": (None, "count", {"interval": ("d", "d")}),
        "late": ({"count": 10**6}, None, {"interval": (0, 0)}),
    }
    for value in 1, None:
        derived = pl.timing_constraints(
            build({"count": 0}, moves, d=value), never_fires="late", max_states=20
        )
        assert "not known" in repr(derived)
        with pytest.raises(pl.LimitError, match="not known whether late never fires"):
            bool(derived)
    assert derived.margins(d=1)["holds"].tolist() == [None]


@pytest.mark.parametrize(("wait", "word"), [(300, "is met"), (61, "is broken")])
def test_a_result_without_symbols_says_what_to_do(wait, word):
    net = scanning(wait=wait)
    derived = pl.timing_constraints(net, never_fires="backup")
    assert bool(derived) == derived.margins()["holds"].all() == (wait == 300)
    assert word in repr(derived) and word in to_html(derived)
    panel = pl.sliders(net, derived, ["wait"])
    for text in repr(derived), to_html(derived), derived.margins()["note"][0], panel._view.value:
        assert "symbols=" in text
    panel.controls["wait"].value = 100
    assert "derived with wait fixed" in panel._view.value and "holds" not in panel._view.value


def test_several_forbidden_transitions_are_exact_if_each_is():
    net = scanning(slowest=15)
    net.parameter("patience", 5)
    net.transition("bark", "resting", None, interval=("patience", "patience"))
    symbols = ["period", "wait", "patience"]
    derived = pl.timing_constraints(net, never_fires=["backup", "bark"], symbols=symbols, max_states=100)
    expected = {(WAIT > PERIOD + 15).canonical, (sympy.Symbol("patience") > PERIOD).canonical}
    assert derived.exact and {part.canonical for part in derived.condition.args} == expected
