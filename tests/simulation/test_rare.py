"""Rare events against closed forms, exact chains and plain simulation."""

import json
import math
import pickle
import warnings

import pytest
from scipy import integrate, stats

import petrilab as pl
from petrilab.cli import main

SEEDS = 200
UNIFORM = pl.uniform(4, 12)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def group(units, rate, /, crews=1, working=None, **repair):
    net = pl.Net("group", time_unit="h")
    net.place("up", units)
    net.place("down")
    net.transition("fail", "up", "down", rate=rate, servers=working or units)
    net.transition("repair", "down", "up", servers=crews, **repair)
    return net


def separate(rates, repairs):
    """Units with a crew each. They are independent, so only the mean repair matters."""
    net = pl.Net("separate")
    for unit, (rate, repair) in enumerate(zip(rates, repairs, strict=True)):
        net.place(f"up{unit}", 1)
        net.place(f"down{unit}")
        net.transition(f"fail{unit}", f"up{unit}", f"down{unit}", rate=rate)
        net.transition(f"repair{unit}", f"down{unit}", f"up{unit}", delay=repair)
    return net


def common_cause():
    net = pl.Net("common cause")
    net.place("up", 3)
    net.place("down")
    net.transition("fail", "up", "down", rate=1e-4, servers=3)
    net.transition("shock", {"up": 3}, {"down": 3}, rate=2e-10)
    net.transition("repair", "down", "up", rate=1 / 8, servers=1)
    return net


def standby_pair(rate, law):
    """Unavailability and time to failure with one crew, by renewal at the start of each repair."""
    second = integrate.quad(lambda time: -math.expm1(-rate * time) * law.pdf(time), 0, math.inf)[0]
    lost = integrate.quad(
        lambda time: -math.expm1(-rate * time) * law.sf(time), 0, math.inf, epsabs=0, epsrel=1e-9
    )[0]
    return lost / (law.mean() + (1 - second) / rate), (1 + 1 / second) / rate


def down(rate, mean):
    return rate * mean / (1 + rate * mean)


def cases():
    standby = group(2, 1e-4, working=1, delay=pl.lognormal(log_mean=2, log_sd=1))
    unequal = separate([1e-4, 1e-6, 2e-8], [8, UNIFORM, 6])
    return {
        "standby, 2e-6": (standby, "up == 0", standby_pair(1e-4, stats.lognorm(1, scale=math.exp(2)))[0]),
        "common cause, 5e-9": (common_cause(), "up == 0", pl.steady_state(common_cause()).mean("up == 0")),
        "one crew, 6e-13": (group(4, 1e-4, delay=UNIFORM), "up == 0", 6.20938739261e-13),
        "unequal, 8e-16": (unequal, "up0 + up1 + up2 == 0", down(1e-4, 8) * down(1e-6, 8) * down(2e-8, 6)),
    }


def near(estimate, exact):
    """Within twice the interval, which is about four standard errors, and precise enough to tell."""
    return estimate.precision < 0.15 and abs(estimate.mean - exact) <= estimate.high - estimate.low


@pytest.mark.parametrize("case", range(4))
def test_intervals_cover_at_their_stated_rate(case):
    net, measure, exact = list(cases().values())[case]
    results = [pl.simulate(net, rare=True, measures=measure, runs=30, seed=seed) for seed in range(SEEDS)]
    fewest = stats.binom.ppf(0.001, SEEDS, 0.95)
    assert fewest <= sum(exact in result[measure] for result in results) < SEEDS
    if case == 0:
        time = standby_pair(1e-4, stats.lognorm(1, scale=math.exp(2)))[1]
        assert fewest <= sum(time in result.first(measure) for result in results) < SEEDS


def test_a_precision_is_reached_and_a_seed_repeats():
    options = {"rare": True, "measures": "up == 0", "precision": 0.01, "seed": 1, "horizon": 1e7}
    first, again = (pl.simulate(group(2, 1e-6, delay=UNIFORM), **options) for _ in range(2))
    assert first["up == 0"].precision <= 0.01 and near(first["up == 0"], 6.93325653376e-11)
    assert first["up == 0"] == pickle.loads(pickle.dumps(again))["up == 0"]
    assert isinstance(first, pl.Simulation) and first.effective_sample_size["up == 0"] > 1000
    assert "effective sample size" in first._repr_mimebundle_()["text/html"]


def test_every_estimate_agrees_with_the_chain():
    net, lost = common_cause(), "up == 0"
    exact, reward = pl.steady_state(net), pl.Reward("1e9 * (up == 0)", {"shock": 1e10})
    measures = {lost: lost, "works": "up > 0", "cost": reward}
    result = pl.simulate(net, rare=True, measures=measures, horizon=8760, seed=1)
    share, time = exact.mean(lost), pl.first_passage(net, lost).mean
    assert near(result.probability(lost), share) and near(result["works"], 1 - share)
    assert near(result.frequency(lost), share / 8) and near(result.frequency("works"), share / 8)
    assert near(result.duration(lost), 8) and near(result.duration("works", holding=False), 8)
    assert near(result.first(lost), time) and near(result.reached(lost), 8750 / time)
    assert near(result["cost"], exact.mean(reward))
    assert all(near(result.tokens[name], value) for name, value in exact.tokens.items())
    assert all(near(result.throughputs[name], value) for name, value in exact.throughputs.items())


def test_until_gives_the_time_to_failure_even_with_no_repair_after_it():
    law = stats.weibull_min(0.7, scale=6)
    net = group(2, 1e-6, working=1, delay=pl.weibull(shape=0.7, scale=6), guard="up > 0")
    result = pl.simulate(net, rare=True, until="up == 0", horizon=1e5, precision=0.02, seed=1)
    assert near(result.first("up == 0"), standby_pair(1e-6, law)[1])
    assert len(result.to_frame()) == 1 and "time until" in result._repr_mimebundle_()["text/html"]
    with pytest.raises(pl.PetrilabError, match="only first"):
        result["up == 0"]
    with pytest.raises(pl.PetrilabError, match="never starts afresh.*until="):
        pl.simulate(net, rare=True, measures="up == 0")


def test_a_start_away_from_home_counts_in_the_time_to_failure():
    net = pl.Net("commissioned")
    for place, tokens in ("new", 1), ("up", 0), ("down", 0):
        net.place(place, tokens)
    net.transition("pass", "new", {"up": 2}, weight=3)
    net.transition("reject", "new", {"down": 2}, weight=1)
    net.transition("fail", "up", "down", rate=1e-6, servers=2)
    net.transition("repair", "down", "up", rate=0.1, servers=1)
    result = pl.simulate(net, rare=True, measures="down == 2", seed=1)
    assert near(result.first("down == 2"), 0.75 * (3e-6 + 0.1) / 2e-12)


def test_long_tailed_repairs():
    net = group(4, 1e-5, 4, delay=pl.lognormal(log_mean=1, log_sd=1.5))
    result = pl.simulate(net, rare=True, measures="up == 0", precision=0.1, seed=1)
    assert near(result["up == 0"], down(1e-5, math.exp(1 + 1.5**2 / 2)) ** 4)


def test_a_net_with_a_billion_markings():
    measure = " + ".join(f"down{unit}" for unit in range(30)) + " >= 5"
    result = pl.simulate(separate([1e-5] * 30, [8] * 30), rare=True, measures=measure, precision=0.12, seed=1)
    assert near(result[measure], stats.binom.sf(4, 30, down(1e-5, 8)))


@pytest.mark.parametrize("clock", ["keep", "restart"])
def test_interrupted_repairs_follow_the_rules_of_plain_simulation(clock):
    net = separate([0.02], [pl.empirical([2, 3, 9])])
    net.place("up", 2)
    net.place("down")
    net.transition("fail", "up", "down", rate=0.02, servers=2)
    net.transition("repair", "down", "up", delay=UNIFORM, servers=2, inhibitors="down0", clock=clock)
    plain = pl.simulate(net, horizon=2e5, measures="up == 0", seed=1)["up == 0"]
    assert near(pl.simulate(net, rare=True, runs=300, measures="up == 0", seed=1)["up == 0"], plain.mean)


def test_nets_outside_the_method_are_refused():
    wearing = separate([1e-6], [8])
    wearing.transition("wear", "up0", "down0", delay=pl.weibull(shape=2, scale=1e5))
    calendar = separate([1e-6], [8])
    calendar.place("clock", 1)
    calendar.transition("tick", "clock", "clock", delay=8760)
    for net, name in (wearing, "wear"), (calendar, "tick"):
        with pytest.raises(pl.PetrilabError, match=f"'{name}' runs while the net is at rest"):
            pl.simulate(net, rare=True, measures="down0")


def test_a_crew_that_mends_all_at_once_and_a_guard_with_no_value():
    net = pl.Net("visits")
    net.place("up", 3)
    net.place("down")
    net.transition("fail", "up", "down", rate="1e-5 * up")
    net.transition("visit", {"down": "down"}, {"up": "down"}, guard="down > 0", delay=10)
    # Both other units fail within the 10 hours, and stay down for a third of them.
    result = pl.simulate(net, rare=True, measures="up == 0", seed=1)
    assert near(result["up == 0"], 3e-5 * 1e-8 * 10 / 3)
    net.transition("odd", "down", "up", rate=1, guard="1 / up > 5")
    with pytest.raises(pl.PetrilabError, match="'odd' cannot be evaluated"):
        pl.simulate(net, rare=True, measures="up == 0")


def test_what_weighted_cycles_cannot_tell_is_refused():
    net = group(2, 1e-6, delay=8)
    result = pl.simulate(net, rare=True, measures="down", seed=1)
    for method, argument in ("count", "fail"), ("episodes", "down"), ("curve", "down"), ("trace", 3):
        with pytest.raises(pl.PetrilabError, match="not available with rare=True"):
            getattr(result, method)(argument)
    with pytest.raises(pl.PetrilabError, match="horizon="):
        result.reached("down")
    with pytest.raises(pl.PetrilabError, match="times="):
        pl.simulate(net, rare=True, times=[1])
    with pytest.raises(pl.PetrilabError, match="needs horizon="):
        pl.simulate(net)
    with pytest.warns(UserWarning, match="long run"):
        pl.simulate(net, rare=True, measures="up == 0", horizon=10, seed=1)


def test_too_few_effective_cycles_give_a_warning_and_an_impossible_event_none():
    net = separate([1e-6], [8])
    net.place("late")
    net.transition("overrun", "down0", "late", delay=9)
    net.transition("recover", "late", "up0", delay=1)
    with pytest.warns(UserWarning, match="effective sample size of 0"):
        assert pl.simulate(net, rare=True, measures="late > 0", max_runs=100, seed=1)["late > 0"].high == 1
    assert pl.simulate(net, rare=True, measures="late > 1", seed=1)["late > 1"].high == 0


def test_plain_simulation_that_sees_nothing_points_to_rare():
    net = group(3, 1e-4, 3, delay=10)
    with pytest.warns(UserWarning, match="No run saw 'up == 0'.*rare=True"):
        pl.simulate(net, horizon=1e5, measures="up == 0", seed=1)
    rare = pl.simulate(net, horizon=1e5, measures="up == 0", seed=1, rare=True)
    assert near(rare["up == 0"], down(1e-4, 10) ** 3)
    with warnings.catch_warnings(action="error"):
        partly = pl.simulate(net, horizon=1e5, measures=["down > 0", "up == 0"], seed=1)
    assert "rare=True" in partly._repr_mimebundle_()["text/html"]


def test_the_command(tmp_path, capsys):
    pl.write(group(2, 1e-6, delay=UNIFORM), tmp_path / "pair.pnml")
    command = ["simulate", str(tmp_path / "pair.pnml"), "--rare", "--measure", "lost=up == 0", "--seed", "1"]
    assert main([*command, "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert near(pl.Estimate(**data["measures"]["lost"]), 6.93325653376e-11)
    assert data["horizon"] is None and data["effective_sample_size"]["lost"] > 200
    assert main(command) == 0 and "effective sample size" in capsys.readouterr().out
