"""Each remedy that a refusal advises is accepted, and gives the value worked by hand."""

import math

import pytest

import petrilab as pl
from tests.models import build
from tests.simulation.test_fleets import ALL, LONG, forked, near


def refused(net, advice):
    with pytest.raises(pl.PetrilabError, match=advice):
        pl.simulate(net, **LONG)


def queue(leave, limit=ALL, **more):
    """Jobs come at rate 1, and expire after 3 hours."""
    moves = {"arrive": (None, "jobs", {"rate": 1}), "expire": ("jobs", None, {"delay": 3} | limit)}
    return build({"jobs": 0, "hit": 0}, moves | {"leave": leave} | more)


def expiries(net):
    return pl.simulate(net, **LONG).throughput("expire")


def test_a_server_for_each_token_puts_all_at_risk():
    refused(queue(("jobs", None, {"rate": 0.5})), "the rate of one token alone, and servers=math.inf")
    assert near(expiries(queue(("jobs", None, {"rate": 0.5} | ALL))), math.exp(-1.5))


def test_a_gamma_delay_serves_in_order_of_arrival():
    """Barrer's queue with a limited stay loses 1 / (1 + limit) of its jobs at a load of 1."""
    refused(queue(("jobs", None, {"delay": pl.exponential(mean=1)})), r"gamma\(shape=1, scale=mean\)")
    assert near(expiries(queue(("jobs", None, {"delay": pl.gamma(shape=1, scale=1)}))), 1 / 4)


def test_a_marked_place_hits_one_token_at_random():
    """Of two tokens that came an hour apart, one is hit. The older would expire by the horizon."""
    moves = {
        "second": ("late", "jobs", {"delay": 1}),
        "expire": ("jobs", None, {"delay": 3} | ALL),
        "strike": ("armed", "hit", {"rate": 1e6, "guard": "jobs == 2"}),
        "leave": (["jobs", "hit"], None, {"weight": 1}),
    }
    net = build({"jobs": 1, "late": 1, "armed": 1, "hit": 0}, moves)
    assert near(pl.simulate(net, horizon=3.5, runs=400, seed=1).count("expire"), 1 / 2)


def test_a_capacity_or_as_many_servers_turns_the_newcomer_away():
    drain = ("jobs", None, {"weight": 1, "guard": "jobs > 2"})
    refused(queue(drain), "capacity=, or the delay as many servers=")
    accepted = 1 - 4.5 / (1 + 3 + 4.5)  # Erlang's loss formula
    assert near(expiries(queue(drain, {"servers": 2})), accepted)
    net = pl.Net("limited")
    net.place("jobs", capacity=2)
    net.transition("arrive", None, "jobs", rate=1)
    net.transition("expire", "jobs", None, delay=3, **ALL)
    assert near(expiries(net), accepted)


def jobs(inputs, rival, keep=False, **more):
    """Eight tokens in each of two places. A job takes an hour, unless a rival at rate 1 is first."""
    work = {"delay": 1, "clock": "keep" if keep else "restart"} | ALL
    moves = {"work": (inputs, None, work), "rival": (rival, None, {"rate": 1} | ALL)}
    return build({"a": 8, "b": 9, "job": 0}, moves | more)


@pytest.mark.parametrize(
    ("unclear", "advice", "mended", "count"),
    [
        (jobs({"a": 2}, "a"), "same fixed weight", jobs({"a": 2}, {"a": 2}), 4),
        (jobs({"a": 2}, "a"), "first move", jobs("job", "job", start=({"a": 2}, "job", {"weight": 1})), 4),
        (
            jobs(["a", "b"], "b"),
            "first move",
            jobs("job", "job", start=(["a", "b"], "job", {"weight": 1})),
            8,
        ),
        (jobs(["a", "b"], "a", keep=True), "all that a delay", jobs("a", "a", keep=True), 8),
    ],
)
def test_jobs_that_are_whole_have_their_own_clocks(unclear, advice, mended, count):
    refused(unclear, advice)
    assert near(pl.simulate(mended, horizon=2, runs=400, seed=1).count("work"), count / math.e)


def test_copies_or_one_way_back_say_which_output_keeps_the_clock():
    moves = {
        "wear": ("up", None, {"delay": 10, "clock": "keep"} | ALL),
        "stop": ("up", ["left", "right"], {"delay": 4} | ALL),
        "join": (["left", "right"], "up", {"delay": 1} | ALL),
    }
    refused(build({"up": 2, "left": 0, "right": 0}, moves), "Net.include")
    net = pl.Net("copies")
    for name in "a.", "b.":
        net.include(build({"up": 1, "left": 0, "right": 0}, moves), name)
    counts = [pl.simulate(net, horizon=horizon, seed=1).count("b.wear").mean for horizon in (11.9, 12.1)]
    assert counts == [0, 1]
    moves["stop"], moves["join"] = ("up", "left", moves["stop"][2]), ("left", "up", moves["join"][2])
    one_way = build({"up": 2, "left": 0}, moves)
    assert [pl.simulate(one_way, horizon=end, seed=1).count("wear").mean for end in (11.9, 12.1)] == [0, 2]


def test_rival_delays_on_one_place_replace_a_fork():
    relay = pl.uniform(0, 0.4)
    refused(forked(relay, {"weight": 1}), "rival delays draw on one place")
    moves = {
        "arrive": (None, "fault", {"rate": 5}),
        "relay": ("fault", None, {"delay": relay} | ALL),
        "backup": ("fault", None, {"delay": 0.3} | ALL),
    }
    assert near(pl.simulate(build({"fault": 0}, moves), **LONG).throughput("backup"), 5 / 4)
