"""Derived conditions, against the numeric class graph at sampled settings."""

from itertools import product
from random import Random

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import petrilab as pl
from petrilab.papers.jenkins_khincha import inequalities, protected_line, two_lines
from tests import time_oracles as oracle
from tests.models import build


def truth(formula, values):
    return bool(formula.subs(values))


@pytest.mark.filterwarnings("ignore:The requirement may be met")
@settings(max_examples=60)
@given(st.randoms(use_true_random=True), st.sampled_from(["never_fires", "never", "never_lasts"]))
def test_random_parametric_nets(random, kind):
    tokens, arcs = oracle.random_structure(random)
    closed, moves = kind == "never_lasts", []
    for sides in arcs:
        earliest, width = (
            random.choice(["0", "1", "a", "b", "a + 1"]),
            random.choice(["0", "1", "2", "b", None]),
        )
        ends = [not closed and width in ("1", "2") and random.random() < 0.3 for _ in range(2)]
        moves.append(oracle.Timed(*sides, earliest, width and f"{earliest} + {width}", *ends))
    net = oracle.to_net(tokens, moves, {"a": None, "b": None})
    requirement = "t0" if kind == "never_fires" else "p0 == 0 and p2 > 0"
    derived = pl.timing_constraints(net, **{kind: requirement}, max_states=60)
    for a, b in product(range(4), repeat=2):
        values = {"a": a, "b": b}
        numeric = [
            move._replace(
                earliest=eval(move.earliest, values.copy()),
                latest=move.latest and eval(move.latest, values.copy()),
            )
            for move in moves
        ]
        if kind == "never_lasts":
            states = oracle.integer_time(tokens, numeric).items()
            broken = any(
                label is None and marking[0] == 0 < marking[2]
                for (marking, _), steps in states
                for label, _ in steps
            )
        else:
            graph = pl.state_classes(net.with_parameters(values))
            broken = bool(graph.fires("t0") if kind == "never_fires" else graph.reachable(requirement))
        assert truth(derived.condition, values) <= (not broken) <= truth(derived.necessary, values)
        assert derived.holds(values) == truth(derived.condition, values)
        if derived.exact:
            assert derived.condition == derived.necessary
            run = derived.violation(values)
            assert (run is not None) == broken
            if broken:
                oracle.check_run(tokens, numeric, run)


def breaker_failure():
    """A timer trips the bus if the breaker sticks. It must outwait a sound one and beat the remote end."""
    names = ["relay_min", "relay_max", "open_min", "open_max", "dropout", "timer", "bus_open", "remote"]
    moves = {
        "relay": ("seen", ["tripping", "timing"], {"interval": ("relay_min", "relay_max")}),
        "breaker": (["tripping", "fault", "sound"], "opened", {"interval": ("open_min", "open_max")}),
        "detector": ("timing", None, {"reads": "opened", "interval": (0, "dropout")}),
        "timer": ("timing", "bus_trip", {"interval": ("timer", "timer")}),
        "bus": (["bus_trip", "fault"], None, {"interval": (0, "bus_open")}),
        "remote": ("fault", None, {"interval": pl.Interval("remote", None, open_earliest=True)}),
    }
    return build(
        {"fault": 1, "seen": 1, "sound": 1, "tripping": 0, "timing": 0, "opened": 0, "bus_trip": 0},
        moves,
        **dict.fromkeys(names),
    )


def test_a_breaker_failure_scheme():
    net, s = breaker_failure(), {name: sympy.Symbol(name) for name in breaker_failure().parameters}
    stuck = pl.timing_constraints(net.with_tokens(sound=0), never_fires="remote")
    assert stuck.condition == (s["remote"] >= s["relay_max"] + s["timer"] + s["bus_open"])
    sound = pl.timing_constraints(net, never_fires="timer", assume=[stuck, "open_max <= timer + bus_open"])
    assert sound.condition == (s["timer"] > s["open_max"] + s["dropout"])
    free, random, seen = pl.timing_constraints(net, never_fires=["timer", "remote"]), Random(1), set()
    assert stuck.exact and sound.exact and free.exact
    for _ in range(150):
        values = {name: random.randint(0, 2) for name in net.parameters}
        values |= {f"{part}_max": values[f"{part}_min"] + random.randint(0, 1) for part in ("relay", "open")}
        values |= {"timer": random.randint(1, 5), "remote": random.randint(1, 6)}
        met = {"timer", "remote"} <= set(pl.state_classes(net.with_parameters(values)).dead_transitions)
        assert truth(free.condition, values) == met
        seen |= {(met, margin) for margin in free.margins(values)["margin"] if margin == 0}
    assert seen == {(True, 0), (False, 0)}  # Both a strict and a non-strict boundary were sampled.


def test_the_papers_inequalities():
    low, high = ({number: sympy.Symbol(f"T{end}{number}") for number in range(29)} for end in ("min", "max"))
    ready, graded, blocked = inequalities()
    assert ready.exact and graded.exact and blocked.exact
    assert ready.condition == (high[5] <= low[3] + low[4] + low[6] + low[1])
    assert graded.condition == (low[7] > high[2] + high[3] + high[4])
    assert blocked.condition == (high[18] < low[14]) & (high[18] < low[22])
    never = pl.timing_constraints(protected_line(backup=False), never="p2 > 0 and p3 == 0")
    assert never.condition == (high[5] < low[3] + low[4] + low[6] + low[1])


def test_a_violation_that_takes_many_rounds_of_a_loop():
    times = dict.fromkeys(range(1, 9), (1, 1)) | {8: (2, 2)}
    net = two_lines(backup=False, settings=times).without("t21").with_parameters(Tmin22=40, Tmax22=40)
    derived = pl.timing_constraints(net, never_fires="t22", symbols=["Tmin22", "Tmax22"])
    assert derived.exact and derived.condition == sympy.false
    assert derived.violation().transitions[-1] == "t22"
    assert derived.violation().times[-1] == 43


def test_a_search_that_cannot_end_says_so_and_stays_safe():
    moves = {
        "tick": (None, "count", {"reads": "on", "interval": (1, 1)}),
        "stop": ("on", None, {"interval": ("d", "d")}),
        "late": ({"count": 1000}, None, {"interval": (0, 0)}),
    }
    derived = pl.timing_constraints(
        build({"on": 1, "count": 0}, moves, d=None), never_fires="late", max_states=50
    )
    assert not derived.exact
    assert derived.holds(d=2)
    with pytest.warns(UserWarning, match="not exact"):
        assert not derived.holds(d=1000)


def test_margins_and_ranges(race):
    derived = pl.timing_constraints(race, never_fires="backup", symbols=["slowest", "delay"])
    assert derived.margins(delay=0.5)["margin"].tolist() == [0.15]
    assert derived.margins(delay=0.35)["holds"].tolist() == [False]
    assert derived.admissible("slowest") == sympy.Interval.Ropen(sympy.Rational(1, 10), sympy.Rational(3, 10))
    assert derived.violation(delay=0.36) is None


def test_assumptions_in_every_form(race):
    net = race.with_parameters(delay=None, slowest=None)
    for assume in (
        "delay > max(slowest, 1)",
        sympy.Symbol("delay") > 2 * sympy.Symbol("slowest"),
        ["delay >= 1", "not slowest >= 1"],
    ):
        assert pl.timing_constraints(net, never_fires="backup", assume=assume).condition == sympy.true


@pytest.mark.parametrize(
    ("latest", "options", "message"),
    [
        ("a * b", {"never_fires": "t"}, r"Transition 't', interval \[0, a \* b\]: it is not linear"),
        ("a", {}, "Give one requirement"),
        ("a", {"never_fires": "u"}, "no transition 'u'"),
        ("a", {"never": "p > a"}, "parameter 'a' has no value"),
        ("a", {"never_fires": "t", "assume": "a < 0"}, "No setting meets the assumptions"),
        ("a", {"never_fires": "t", "assume": "a * a < 4"}, "not linear"),
    ],
)
def test_refusals(latest, options, message):
    with pytest.raises(pl.PetrilabError, match=message):
        pl.timing_constraints(
            build({"p": 1}, {"t": ("p", None, {"interval": (0, latest)})}, a=None, b=None), **options
        )


def test_a_broken_condition_is_false(race):
    assert not pl.timing_constraints(race, never_fires="backup")
    assert not pl.timing_constraints(race, never_fires="backup", symbols="delay")
    assert pl.timing_constraints(race.with_parameters(delay=0.5), never_fires="backup", symbols="delay")
