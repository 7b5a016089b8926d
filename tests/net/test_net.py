"""Building and composing nets, and the mistakes that are refused on the way."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import petrilab as pl
from tests.models import build, components, every_feature

MISTAKES = {
    "Did you mean 'healthy'": lambda net: net.transition("t", "helthy"),
    "Did you mean 'lam'": lambda net: net.transition("t", rate="lamb * 2"),
    "Did you mean 'T'": lambda net: net.with_parameters(t=1),
    "Did you mean 'test'": lambda net: net.connect("tset", "failed"),
    "Did you mean 'keep'": lambda net: net.transition("t", delay=1, clock="keeps"),
    "already has a place 'failed'": lambda net: net.parameter("failed"),
    "already has a parameter 'T'": lambda net: net.place("T"),
    "already has a transition 'fail'": lambda net: net.transition("fail"),
    "tokens: it must be a whole number": lambda net: net.place("p", 1.5),
    "but it is -1": lambda net: net.place("p", -1),
    "from 0 to 1e15": lambda net: net.place("p", 2**64),
    "more than its capacity": lambda net: net.place("p", 3, capacity=2),
    "cannot depend on place 'failed'": lambda net: net.place("p", "failed"),
    "both rate= and weight=": lambda net: net.transition("t", rate=1, weight=1),
    "Transition 't', rate: it must be zero or more": lambda net: net.transition("t", rate=-1),
    "Transition 'fail', rate: .* with lam = -1": lambda net: net.with_parameters(lam=-1),
    "Transition 'test', rate: .*no finite value with T = 0": lambda net: net.with_parameters(T=0),
    "expected a finite number": lambda net: net.with_parameters(T=math.nan),
    "expected a number": lambda net: net.with_parameters(T="soon"),
    "must be 1 or more": lambda net: net.transition("t", {"failed": 0}),
    "servers= needs a rate": lambda net: net.transition("t", weight=1, servers=2),
    "never happens with a rate": lambda net: net.transition("t", rate=1, priority=2),
    "is reversed": lambda net: net.transition("t", interval=(3, 2)),
    "is empty": lambda net: net.transition("t", interval=pl.Interval(2, 2, open_latest=True)),
    "can give a negative time": lambda net: net.transition("t", delay=stats.norm(5, 1)),
    "freeze the distribution": lambda net: net.transition("t", delay=stats.expon),
    "shape of weibull must be above zero": lambda net: net.transition(
        "t", delay=pl.weibull(shape=0, scale=1)
    ),
    "above its high end": lambda net: net.transition("t", delay=pl.uniform("T", 3)),
    "no register 'failed'": lambda net: net.transition("t", updates={"failed": 1}),
    "Write == instead": lambda net: net.transition("t", guard="failed = 1"),
    "control character": lambda net: net.place("a\0b"),
    "no space at its ends": lambda net: net.place("p "),
    "another prefix": lambda net: net.include(net.copy()),
    "including net, there is no place 'heathy'": lambda net: net.include(
        net, "b_", fuse={"healthy": "heathy"}
    ),
    "Transition 'b_fail', rate": lambda net: net.include(net, "b_", fuse={"lam": -1}),
    "Use one unit": lambda net: net.include(pl.Net(time_unit="ms")),
    "Expected a Net": lambda net: pl.state_space("relay.pnml"),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_refused_at_once_and_changes_nothing(relay, message):
    before = relay.copy()
    with pytest.raises(pl.PetrilabError, match=message):
        MISTAKES[message](relay)
    assert relay == before


def test_copies_are_independent_and_results_keep_their_own_net(relay):
    result = pl.steady_state(relay)
    relay.with_parameters(T=1).place("extra")
    relay.place("later", 5)
    assert relay.parameters["T"] == 8760
    assert list(result.net.places) == list(result.tokens) == ["healthy", "failed"]
    with pytest.raises(TypeError):
        relay.parameters["T"] = 1


def test_a_net_survives_pickling():
    twin = pickle.loads(pickle.dumps(every_feature()))
    assert twin == every_feature()
    twin.place("new")
    twin.transition("uses it", "new", rate="new")


def test_numpy_values_and_fractions_are_numbers():
    net = build({"p": np.int64(2)}, {"t": (np.array(["p"]), None, {"rate": "x"})}, x=np.float32(0.5))
    assert net.initial_marking == {"p": 2}
    assert net.with_parameters(x=Fraction(1, 3)).parameters["x"] == Fraction(1, 3)


def test_a_place_listed_twice_has_weight_two():
    net = build({"p": 3, "q": 0}, {"t": (["p", "p"], "q")})
    assert pl.state_space(net).marking(1) == {"p": 1, "q": 1}


def test_included_copies_behave_as_the_net_written_out():
    unit = build(
        {"up": 1, "down": 0},
        {"fail": ("up", "down", {"rate": "a * up"}), "repair": ("down", "up", {"rate": "b"})},
        a=1,
        b=5,
    )
    whole = pl.Net(parameters={"b": 3})
    whole.include(unit, "left.", fuse={"b": "b"})
    whole.include(unit, "right one ", fuse={"a": 2, "b": "b + 4"})
    ours, direct = pl.steady_state(whole), pl.steady_state(components([(1, 3), (2, 7)]))
    assert ours.probability("left.down and `right one down`") == pytest.approx(1 / 4 * 2 / 9)
    assert ours.probabilities == pytest.approx(direct.probabilities)


def test_a_fused_place_is_shared():
    job = build(
        {"idle": 1, "busy": 0, "crew": 9},
        {"start": (["idle", "crew"], "busy"), "end": ("busy", ["idle", "crew"])},
    )
    site = build({"crew": 1}, {})
    for prefix in "a_", "b_":
        site.include(job, prefix, fuse={"crew": "crew"})
    space = pl.state_space(site)
    assert space.states == 3
    assert not space.reachable("a_busy and b_busy")


def test_including_renames_registers_and_decisions():
    part = build({"on": 1}, {})
    part.register("wear")
    part.decision("worn", "wear >= 2")
    part.transition("use", reads="on", inhibitors="worn", updates={"wear": "wear + 1"})
    whole = pl.Net()
    whole.include(part, "a_")
    whole.include(part, "b_")
    game = pl.token_game(whole)
    game.fire("a_use")
    game.fire("a_use")
    assert game.enabled == ("b_use",)
    with pytest.raises(pl.PetrilabError, match="register 'a_wear'"):
        pl.state_space(whole)


def test_an_exponential_delay_is_a_rate():
    net = build(
        {"p": 1, "q": 0}, {"t": ("p", "q", {"delay": pl.exponential(mean=4)}), "u": ("q", "p", {"rate": 1})}
    )
    assert pl.steady_state(net).mean("p") == pytest.approx(0.8)
