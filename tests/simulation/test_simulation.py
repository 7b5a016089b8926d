"""The simulator, against the exact solvers and closed forms. Every seed is fixed."""

import math
import multiprocessing
import signal
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from scipy import stats

import petrilab as pl
from petrilab.papers.damchi_sadeh import case_study
from tests import oracles
from tests.models import build, components, queue, workshop
from tests.resources import peer

SURE = {"seed": 1, "confidence": 0.99999}


def near(estimate, value):
    return estimate.low - 1e-9 <= value <= estimate.high + 1e-9


@settings(max_examples=60)
@given(oracles.plains())
def test_random_gspns_agree_with_the_transient(plain):
    if oracles.Exact(plain).trapped:
        return
    net = oracles.to_net(plain)
    exact = pl.transient(net, [1, 20])
    result = pl.simulate(net, horizon=20, runs=2000, times=[1], measures={"first": "p0 > 0"}, **SURE)
    for name, estimate in result.tokens.items():
        assert near(estimate, exact.accumulated(name)[1] / 20)
    for name in net.transitions:
        assert near(result.count(name), exact.accumulated(pl.Reward(firings={name: 1}))[1])
    assert near(pl.Estimate(*result.curve("first").iloc[0]), exact.probability("p0 > 0")[0])


@settings(max_examples=40)
@given(oracles.plains())
def test_random_nets_with_a_fixed_delay_agree_with_the_exact_solver(plain):
    if oracles.Exact(plain).trapped:
        return
    net = oracles.to_net(plain).without("t0")
    net.transition("t0", "p0", "p1", delay=0.8)
    exact, result = pl.steady_state(net), pl.simulate(net, horizon=1500, warmup=1000, runs=200, **SURE)
    assert all(near(result.tokens[name], value) for name, value in exact.tokens.items())
    assert all(near(result.throughput(name), value) for name, value in exact.throughputs.items())


def test_the_calendar_relay_model_agrees_with_the_exact_solver():
    net = case_study(calendar=True).with_parameters(
        primary_failure_rate=1e-3, backup_failure_rate=2e-3, routine_interval=200, fault_rate=0.01
    )
    assert near(
        pl.simulate(net, horizon=2e5, warmup=1e3, measures="unavailability", **SURE)["unavailability"],
        pl.relay_indices(net)["unavailability"],
    )


@pytest.mark.parametrize(
    ("delay", "law"),
    [
        (pl.uniform(1, 4), stats.uniform(1, 3)),
        (pl.exponential(mean=3), stats.expon(scale=3)),
        (pl.weibull(shape=0.7, scale=2), stats.weibull_min(0.7, scale=2)),
        (pl.lognormal(log_mean=1, log_sd=0.8), stats.lognorm(0.8, scale=math.e)),
        (pl.gamma(shape=0.4, scale=2), stats.gamma(0.4, scale=2)),
        (pl.gamma(shape=3.5, scale=2), stats.gamma(3.5, scale=2)),
        (pl.truncated_normal(normal_mean=1, normal_sd=2), stats.truncnorm(-0.5, math.inf, 1, 2)),
        (pl.truncated_normal(normal_mean=-9, normal_sd=1), stats.truncnorm(9, math.inf, -9, 1)),
        (stats.beta(2, 5, scale=3), stats.beta(2, 5, scale=3)),
        (
            stats.rv_histogram(([1, 3], [0, 1, 2]), density=False),
            stats.rv_histogram(([1, 3], [0, 1, 2]), density=False),
        ),
    ],
    ids=lambda value: getattr(value, "family", ""),
)
def test_each_delay_has_its_distribution(delay, law):
    net = build(
        {"on": 1, "off": 0}, {"end": ("on", "off", {"delay": delay}), "again": ("off", "on", {"delay": 1})}
    )
    sample = pl.simulate(net, horizon=1e5, runs=4, seed=1, measures="on").episodes("on")
    assert len(sample) == 10_000
    assert stats.kstest(sample, law.cdf).pvalue > 1e-3


def test_an_empirical_delay():
    result = pl.simulate(
        build({}, {"tick": (None, None, {"delay": pl.empirical([1, 1, 7])})}), horizon=1e4, warmup=100, **SURE
    )
    assert near(result.throughput("tick"), 1 / 3)


@pytest.mark.parametrize("runs", [1, 20])
def test_intervals_cover_the_truth_in_95_of_100_seeds(runs):
    net, hits = components([(1, 4)]), np.zeros(4)
    for seed in range(400):
        result = pl.simulate(
            net, horizon=4000 / runs, warmup=5, runs=runs, seed=seed, measures="down0", workers=1
        )
        hits += [
            0.2 in result["down0"],
            0.8 in result.throughput("fail0"),
            0.25 in result.duration("down0"),
            1 in result.duration("down0", holding=False),
        ]
    assert all(stats.binomtest(int(count), 400, 0.95).pvalue > 1e-3 for count in hits)


def test_servers_with_general_delays_give_erlangs_loss_formula():
    for servers, room in (3, 3), (math.inf, 60):
        net = queue(20, 1, room).without("serve")
        net.transition("serve", "waiting", delay=pl.uniform(0.5, 1.5), servers=servers)
        weights = stats.poisson(20).pmf(range(room + 1))
        assert near(
            pl.simulate(net, horizon=200, warmup=10, **SURE).tokens["waiting"],
            np.average(range(room + 1), weights=weights),
        )


@pytest.mark.parametrize(("clock", "times"), [("keep", (2.5 + 2, 5 + 4)), ("restart", ())])
def test_clock_policies(clock, times):
    moves = {
        "stop": ("on", "off", {"delay": 1}),
        "start": ("off", "on", {"delay": 1}),
        "wear": (None, None, {"reads": "on", "delay": 2.5, "clock": clock, "priority": 1}),
    }
    trace = pl.simulate(build({"on": 1, "off": 0}, moves), horizon=10, runs=2).trace().to_frame()
    assert tuple(trace["time"][trace["transition"] == "wear"]) == times


def test_ties_go_by_immediacy_then_priority_then_declaration():
    moves = {
        "first": ("a", None, {"delay": 1}),
        "second": ("b", None, {"delay": 1}),
        "urgent": ("c", "d", {"delay": 1, "priority": 1}),
        "instant": ("d", None, {"weight": 1}),
    }
    trace = pl.simulate(build({"a": 1, "b": 1, "c": 1, "d": 0}, moves), horizon=1, runs=2).trace()
    assert trace.transitions == ("urgent", "instant", "first", "second")


def test_registers_and_decisions():
    net = build({"working": 1, "worn": 0}, {})
    for name in "wear", "before":
        net.register(name)
    net.decision("spent", "wear >= 1")
    net.transition(
        "operate",
        reads="working",
        inhibitors="spent",
        rate=2,
        updates={"wear": "wear + 0.3", "before": "wear"},
    )
    net.transition("break", ["working", "spent"], "worn", weight=1)
    result = pl.simulate(net, horizon=1e3, runs=4000, until="worn", **SURE)
    assert near(result.first("worn"), 4 / 2)
    assert result.trace().to_frame()[["wear", "before"]].iloc[-1].tolist() == pytest.approx([1.2, 0.9])


def test_shared_places_and_long_sums():
    net = pl.Net()
    net.place("crews", 2)
    for index in range(9):
        for name in "up", "waiting", "repairing":
            net.place(f"{name}{index}", int(name == "up"))
        net.transition(f"fail{index}", f"up{index}", f"waiting{index}", rate=0.2)
        net.transition(f"start{index}", [f"waiting{index}", "crews"], f"repairing{index}", weight=1)
        net.transition(f"end{index}", f"repairing{index}", [f"up{index}", "crews"], rate=1)
    weights = np.cumprod([1, *(0.2 * (9 - down) / min(down + 1, 2) for down in range(9))])
    result = pl.simulate(
        net,
        horizon=500,
        warmup=50,
        measures={"few": " + ".join(f"up{index}" for index in range(9)) + " - 1 < 5"},
        **SURE,
    )
    assert near(result["few"], weights[4:].sum() / weights.sum())


def test_what_is_never_seen_gets_a_bound():
    result = pl.simulate(
        components([(1e-12, 1)]),
        horizon=10,
        runs=100,
        seed=1,
        measures={"down": "down0 > 0", "up": "up0 > 0"},
    )
    assert vars(result["down"]) == {"mean": 0, "low": 0, "high": pytest.approx(1 - 0.05 ** (1 / 100))}
    assert result["up"].low == pytest.approx(0.05 ** (1 / 100))
    assert (
        result.throughput("fail0").high
        == result.frequency("down").high
        == pytest.approx(-math.log(0.05) / 1000)
    )
    assert math.isnan(result.first("down").mean) and result.first("down").high == math.inf
    assert result.tokens["down0"].high > 0 == result.reached("down").mean


def test_a_vanishing_marking_is_reached_but_is_no_episode():
    result = pl.simulate(
        build({"a": 1, "b": 0}, {"go": ("a", "b", {"delay": 2}), "back": ("b", "a", {"weight": 1})}),
        horizon=9,
        measures="b",
    )
    assert (result.first("b").mean, result.frequency("b").mean, len(result.episodes("b"))) == (2, 0, 0)


def test_running_to_a_precision(relay):
    result = pl.simulate(relay, horizon=1e7, runs=10, seed=1, measures="failed", precision=0.02)
    assert result.runs > 10 and result["failed"].precision <= 0.02
    with pytest.warns(UserWarning, match="max_runs=50 runs, measure 'failed' is within"):
        pl.simulate(relay, horizon=1e7, runs=10, seed=1, measures="failed", precision=1e-4, max_runs=50)


def outcome(**options):
    net = workshop(6)
    net.transition("tick", delay=stats.triang(0.5, scale=99))
    result = pl.simulate(net, horizon=3e4, runs=700, measures={"busy": "crews < 2"}, **{"seed": 5} | options)
    return result.to_frame().to_numpy().tolist(), result.episodes("busy").tolist(), result.events


def test_one_seed_gives_one_result_on_any_workers():
    alone = outcome(workers=1)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        assert outcome(workers=3) == outcome(executor=processes) == alone
    assert outcome(seed=6) != alone


def test_a_dask_cluster(relay):
    distributed = peer("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert outcome(executor=client.get_executor()) == outcome()
        spread, local = (
            pl.sweep(relay, {"T": [1, 10, 100]}, "failed", executor=executor).to_frame()
            for executor in (client, None)
        )
    pandas.testing.assert_frame_equal(spread, local)


@pytest.mark.parametrize("timing", [{"weight": 1}, {"delay": 0}])
def test_an_endless_loop_in_zero_time_is_named(timing):
    net = build(
        {"a": 1, "b": 0, "c": 0},
        {"enter": ("a", "b", {"delay": 3}), "ping": ("b", "c", timing), "pong": ("c", "b", timing)},
    )
    with pytest.raises(
        pl.PetrilabError, match="endless loop in zero time: at time 3,.* 'ping', 'pong' fired"
    ):
        pl.simulate(net, horizon=10)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_an_interrupt_stops_a_run_that_would_take_years():
    pl.simulate(workshop(3), horizon=1)
    threads, previous = threading.active_count(), signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.3)
        with pytest.raises(KeyboardInterrupt):
            pl.simulate(workshop(3), horizon=1e16)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert threading.active_count() <= threads


@pytest.mark.parametrize(
    ("timing", "options", "message"),
    [
        ({}, {}, "'t' has no timing"),
        ({"interval": (1, 2)}, {}, "has only an interval"),
        ({"rate": "1 - 2 * p"}, {}, r"'t' cannot be evaluated at time 0, in the marking \(p\)"),
        ({"rate": 1}, {"measures": "1 / p"}, "Measure '1 / p' has no value at time"),
        ({"rate": 1}, {"warmup": 50}, "warmup=: it must be at least 0 and below 50"),
        ({"rate": 1}, {"runs": 0}, "runs must be a whole number"),
        ({"rate": 1}, {"times": [60]}, "beyond the horizon"),
    ],
)
def test_refusals(timing, options, message):
    with pytest.raises(pl.PetrilabError, match=message):
        pl.simulate(build({"p": 1}, {"t": ("p", None, timing)}), horizon=50, seed=1, **options)


@pytest.mark.parametrize("unit", ["1", "0.1", "1 / 3", "1 / 3600000"])
@pytest.mark.parametrize("start", [{"weight": 1}, {"rate": 1}])
def test_fixed_delays_tie_in_any_unit_of_time(unit, start):
    moves = {
        "fault": ("sound", ["seen", "burning"], start),
        "relay": ("seen", "tripped", {"delay": unit}),
        "breaker": (["tripped", "burning"], None, {"delay": f"2 * {unit}"}),
        "backup": ("burning", None, {"delay": f"3 * {unit}"}),
    }
    result = pl.simulate(
        build({"sound": 1, "seen": 0, "tripped": 0, "burning": 0}, moves), horizon=99, seed=1
    )
    assert (result.count("breaker").mean, result.count("backup").mean) == (1, 0)


def test_delays_that_rounding_swallows_give_a_warning():
    with pytest.warns(UserWarning, match="shorter horizon"):
        pl.simulate(components([(1e-9, 43200)]), horizon=1e12, runs=2, seed=1)


def test_the_bound_on_what_was_never_seen_has_the_measures_scale():
    net, cost = components([(1e-6, 0.1)]), "1e9 * down0"
    estimate = pl.simulate(net, horizon=1, seed=1, measures=cost)[cost]
    assert estimate.mean == 0 < pl.transient(net, 1).accumulated(cost) < estimate.high


def test_intervals_cover_when_events_are_few():
    """Ten outages are expected in all. Student's interval alone covers about 88 %."""
    net = components([(1e-4, 0.1)])
    exact = float(np.squeeze(pl.transient(net, 1000).accumulated("down0"))) / 1000
    hits = [
        exact in pl.simulate(net, horizon=1000, seed=seed, workers=1).mean("down0") for seed in range(400)
    ]
    assert 0.92 < np.mean(hits) < 0.99


def test_a_reward_is_simulated(relay):
    cost = pl.Reward("50 * failed", {"test": 2000})
    result = pl.simulate(relay, horizon=1e9, measures={"cost": cost}, **SURE)
    assert near(result["cost"], (50 * 8760 + 2000) / (1e6 + 8760))
    assert near(result.probability("cost"), 8760 / (1e6 + 8760))
    assert f"{result['cost']:.1f}" == "0.4 (0.4 to 0.4)"
    with pytest.raises(pl.PetrilabError, match="Measure 'cost'"):
        pl.simulate(relay, horizon=1, measures={"cost": pl.Reward(firings={"test": "failed"})})


def test_measures_may_be_an_array_or_none(relay):
    names = np.array(["failed", "healthy"], dtype=object)
    assert pl.simulate(relay, horizon=1, measures=names).measures == ("failed", "healthy")
    assert pl.simulate(relay, horizon=1, measures=None).measures == ()
