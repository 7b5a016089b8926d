"""Delays of any distribution, against renewal-reward formulas, queues, stages and simulation."""

import math
import random

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import petrilab as pl
from petrilab.markov.regenerative import OutsideMethod, races, regenerative_passage
from petrilab.markov.stochastic import stochastic_graph
from petrilab.net.delays import distribution

pytestmark = pytest.mark.filterwarnings("error")


def close(value):
    return pytest.approx(value, rel=1e-8, abs=0)


def build(tokens, **moves):
    net = pl.Net("unit")
    for name, count in tokens.items():
        net.place(name, count)
    for name, (inputs, outputs, timing) in moves.items():
        net.transition(name, inputs, outputs, **timing)
    return net


def crew(units, rate, delay, **options):
    return build(
        {"up": units, "down": 0},
        fail=("up", "down", {"rate": rate, "servers": math.inf}),
        mend=("down", "up", {"delay": delay, **options}),
    )


def race(first, second, unit=1, **options):
    return build(
        {"up": 1, "broken": 0, "planned": 0},
        wear=("up", "broken", {"delay": first}),
        retire=("up", "planned", {"delay": second, **options}),
        repair=("broken", "up", {"rate": 1 / unit}),
        swap=("planned", "up", {"rate": 5 / unit}),
    )


def passage(net, condition):
    model = stochastic_graph(net, 10_000, halt=condition, fixed=True)
    return regenerative_passage(model, model.graph.values(condition) != 0, "auto")


@pytest.mark.parametrize(
    ("units", "rate", "exact"), [(2, 1e-6, 6.93325653376e-11), (4, 1e-4, 6.20938739261e-13)]
)
@pytest.mark.parametrize("unit", [1, 1e-9, 3600e3])
def test_one_crew_with_uniform_repairs(units, rate, exact, unit):
    result = pl.steady_state(crew(units, rate / unit, pl.uniform(4 * unit, 12 * unit)))
    assert result.probability("up == 0") == close(exact)


MEANS = {
    "infinite density": (pl.weibull(shape=0.2, scale=1), 120),
    "nearly all at zero": (pl.gamma(shape=0.01, scale=300), 3),
    "wide": (pl.lognormal(log_mean=0, log_sd=4), math.exp(8)),
    "narrow": (pl.lognormal(log_mean=0, log_sd=1e-6), 1),
    "steep": (pl.weibull(shape=200, scale=1), math.gamma(1.005)),
    "half normal": (pl.truncated_normal(normal_mean=0, normal_sd=1), math.sqrt(2 / math.pi)),
    "empirical": (pl.empirical([0, 1, 1, 10]), 3),
    "no width": (pl.uniform(2, 2), 2),
    "capped": (distribution("capped_exponential", rate=1, cap=2), -math.expm1(-2)),
    "infinite at both ends": (stats.beta(0.3, 0.2, loc=1, scale=5), 4),
    "heavy": (stats.pareto(1.01), 101),
    "heavy, with 1 - cdf for a tail": (stats.mielke(1.5, 1.5), 4 * math.pi / 27**0.5),
    "with a list of chances": (stats.poisson_binom([0.2, 0.9]), 1.1),
    "kinked": (stats.triang(0.3, scale=3), 1.3),
    "histogram": (stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]), density=False), 2),
    "counted": (stats.poisson(3, loc=0.1), 3.1),
    "tabled": (stats.rv_discrete(values=([0.5, 2.5], [0.25, 0.75])), 2),
}


@pytest.mark.parametrize(("delay", "mean"), MEANS.values(), ids=MEANS)
def test_one_unit_depends_on_the_mean_repair_alone(delay, mean):
    result = pl.steady_state(crew(1, 1e-9, delay))
    assert result.probability("down") == close(mean / (1e9 + mean))
    assert result.throughput("mend") == close(1 / (1e9 + mean))


@pytest.mark.parametrize(("shape", "rate"), [(0.05, 1e-7), (0.5, 4e4), (30, 10)])
def test_two_units_follow_the_laplace_transform_of_the_repair(shape, rate):
    with mpmath.workdps(50):
        spared = (1 + mpmath.mpf(rate) * 8) ** -shape
        mean = mpmath.mpf(shape) * 8
        cycle = mean + spared / (2 * rate)
        none_up, all_up = (mean - (1 - spared) / rate) / cycle, spared / (2 * rate) / cycle
        until_none = 1 / mpmath.mpf(rate) + 1 / (2 * rate * (1 - spared))
    net = crew(2, rate, pl.gamma(shape=shape, scale=8))
    assert pl.steady_state(net).probabilities[[0, 2]] == close([float(all_up), float(none_up)])
    assert passage(net, "up == 0") == (close(float(until_none)), 1, True)


def test_the_m_g_1_k_queue():
    """The chain of departures, by its recursion. Arrivals in a gamma service are negative binomial."""
    room, load, shape = 12, 0.02, 0.7
    with mpmath.workdps(80):
        odds = mpmath.mpf(load) / (load + mpmath.mpf(shape))
        arrive = [
            mpmath.binomial(k + mpmath.mpf(shape) - 1, k) * odds**k * (1 - odds) ** shape for k in range(room)
        ]
        left = [mpmath.mpf(1)]
        for n in range(room - 1):
            inflow = left[0] * arrive[n] + sum(left[k] * arrive[n - k + 1] for k in range(1, n + 1))
            left.append((left[n] - inflow) / arrive[0])
        shares = [each / (left[0] + load * sum(left)) for each in left]
        exact = [float(each) for each in (*shares, 1 - sum(shares))]
    net = build(
        {"free": room, "waiting": 0},
        arrive=("free", "waiting", {"rate": load}),
        serve=("waiting", "free", {"delay": pl.gamma(shape=shape, scale=1 / shape)}),
    )
    assert pl.steady_state(net).probabilities == close(exact)


@pytest.mark.parametrize(("age", "unit"), [(25, 1), (1e-3, 1), (200, 1), (25, 1e-12)])
def test_age_replacement(age, unit):
    worn = -math.expm1(-((age / 50) ** 3))
    up = float(50 / 3 * mpmath.gammainc(1 / 3, 0, (age / 50) ** 3))
    kept = math.exp(-((age / 50) ** 3)) / 5
    result = pl.steady_state(race(pl.weibull(shape=3, scale=50 * unit), age * unit, unit))
    assert [result.mean("broken"), result.mean("planned")] == close(
        np.array([worn, kept]) / (up + worn + kept)
    )


def test_the_best_age():
    net = race(pl.weibull(shape=3, scale=50), 1).without("retire")
    net.parameter("T", 10)
    net.transition("retire", "up", "planned", delay="T")
    best = pl.optimize(net, "T", minimize="broken + planned", bounds=(1, 200))
    assert best.value == pytest.approx(25.13, abs=0.005)


def test_two_infinite_densities_race():
    result = pl.steady_state(race(pl.weibull(shape=0.1, scale=1), pl.weibull(shape=0.1, scale=1024)))
    assert result.throughput("wear") / result.throughput("retire") == close(2)


@pytest.mark.parametrize(("priority", "share"), [(None, 3 / 4), (2, 1 / 4)])
def test_ties_go_by_priority_and_then_by_declaration(priority, share):
    result = pl.steady_state(race(pl.empirical([1, 2, 2, 3]), 2, priority=priority))
    assert result.throughput("wear") / (result.throughput("wear") + result.throughput("retire")) == close(
        share
    )


def test_a_firing_that_never_wins_leads_nowhere():
    net = build(
        {"up": 1, "stuck": 0},
        quick=("up", "up", {"delay": pl.uniform(1, 2), "guard": "stuck == 0"}),
        slow=(None, "stuck", {"delay": 2, "guard": "stuck == 0"}),
    )
    with pytest.raises(OutsideMethod, match="'slow' runs on after 'quick' has fired"):
        pl.steady_state(net)
    result = pl.steady_state(race(pl.uniform(1, 2), 2))
    assert (result.mean("planned"), result.mean("broken")) == (0, close(0.4))


def guarded(first, second, rate, back):
    """A shock disables the first delay, and a second one ends the race."""
    return build(
        {"up": 1, "armed": 1, "a": 0, "b": 0, "c": 0},
        first=(["up", "armed"], "a", {"delay": first}),
        second=("up", "b", {"delay": second}),
        shock=("armed", None, {"rate": rate, "reads": "up"}),
        again=("up", "c", {"rate": back, "inhibitors": "armed"}),
        disarm=("armed", None, {"weight": 1, "inhibitors": "up"}),
        **{f"from_{name}": (name, ["up", "armed"], {"rate": 1}) for name in "abc"},
    )


@pytest.mark.parametrize(("rate", "back"), [(0.3, 0.1), (1e-9, 1e-9), (1e-6, 4e4), (4e4, 1e-7), (30, 20)])
def test_a_rival_that_is_disabled_midway_against_stages(rate, back):
    result = pl.steady_state(guarded(pl.gamma(shape=2, scale=3), pl.gamma(shape=3, scale=2), rate, back))
    stages = build(
        {"up": 1, "armed": 1, "a": 0, "b": 0, "c": 0, "one": 0, "two": 0},
        first_stage=(None, "one", {"rate": 1 / 3, "guard": "up and armed and one < 1"}),
        second_stage=(None, "two", {"rate": 1 / 2, "guard": "up and two < 2"}),
        first=(["up", "armed", "one"], "a", {"rate": 1 / 3}),
        second=({"up": 1, "two": 2}, "b", {"rate": 1 / 2}),
        shock=("armed", None, {"rate": rate, "reads": "up"}),
        again=("up", "c", {"rate": back, "inhibitors": "armed"}),
        **{
            f"clear_{name}": (name, None, {"weight": 1, "inhibitors": "up"})
            for name in ("armed", "one", "two")
        },
        **{f"from_{name}": (name, ["up", "armed"], {"rate": 1}) for name in "abc"},
    )
    exact = pl.steady_state(stages)
    for measure in "a", "b", "c", "armed", "up":
        assert result.mean(measure) == close(exact.mean(measure))
    assert result.residual < 1e-8


@pytest.mark.parametrize("shape", [0.5, 3])
def test_wear_that_is_disabled_before_a_fixed_age(shape):
    result = pl.steady_state(guarded(pl.weibull(shape=shape, scale=5), 4, 0.3, 0.1))
    shocked, _ = integrate.quad(
        lambda t: 0.3 * math.exp(-0.3 * t - (t / 5) ** shape - 0.1 * (4 - t)), 0, 4, epsabs=1e-13
    )
    ends = sum(result.throughput(name) for name in ("first", "second", "again"))
    assert result.throughput("second") / ends == close(shocked + math.exp(-1.2 - 0.8**shape))


def test_a_fixed_age_that_is_disabled_before_a_fast_step():
    """With an exponential life, the fast step comes first in a fixed share of the shocked units."""
    result = pl.steady_state(guarded(25, pl.gamma(shape=1, scale=50), 1e-3, 4e4))
    shocked = -math.expm1(-25 * 0.021) / 21
    ends = sum(result.throughput(name) for name in ("first", "second", "again"))
    assert result.throughput("again") / ends == close(shocked * 4e4 / (4e4 + 0.02))


def test_a_passage_that_is_not_sure():
    net = race(pl.uniform(0, 4), 1).without("swap")
    # A try lasts 7/8 on average, and one in four is followed by a repair and another try.
    assert passage(net, "planned > 0") == (close((7 / 8 + 1 / 4) / (3 / 4)), 1, True)
    assert passage(net, "up > 0") == (0, 1, True)
    assert passage(net, "broken > 0") == (close(7 / 8), close(1 / 4), False)


@pytest.mark.parametrize("seed", range(8))
def test_random_nets_agree_with_simulation(seed):
    """One token walks among places from which delays race, beside a switch that can disable one for good."""
    pick = random.Random(seed)
    delays = [1, 1, pl.uniform(0.2, 2), pl.weibull(shape=0.7, scale=1), pl.empirical([0.5, 1, 3])]
    net = build({"p0": 1, "p1": 0, "p2": 0, "on": 1, "moved": 0})
    for here in range(3):
        for index in range(3):
            there = (here + (1 if index == 0 else pick.choice([1, 2]))) % 3
            timing = (
                {"rate": 0.5}
                if index == 2
                else {"delay": pick.choice(delays), "priority": pick.choice([1, 2])}
            )
            guard = "on > 0" if index == 1 else None
            net.transition(f"t{here}{index}", f"p{here}", [f"p{there}", "moved"], guard=guard, **timing)
    net.transition("off", "on", rate=0.7)
    net.transition("reset", "moved", {"on": "1 - on"}, weight=1)
    measures = ["p0", "p1", "on"]
    result = pl.steady_state(net)
    simulated = pl.simulate(
        net, horizon=2000, runs=30, seed=seed, measures=measures, confidence=0.9999, workers=1
    )
    for measure in measures:
        assert simulated[measure].low < result.mean(measure) < simulated[measure].high


@pytest.mark.parametrize("options", [{"servers": math.inf}, {"clock": "keep"}])
def test_servers_and_kept_clocks_that_make_no_difference(options):
    assert pl.steady_state(crew(1, 1, pl.uniform(1, 3), **options)).mean("down") == close(2 / 3)


def test_refusals_name_the_delays_the_marking_and_the_call():
    with pytest.raises(
        OutsideMethod, match=r"'mend' has several servers.*\(.*down.*pl.simulate\(.*rare=True"
    ):
        pl.steady_state(crew(2, 1, pl.uniform(1, 3), servers=2))
    with pytest.raises(OutsideMethod, match=r"'retire' has a kept clock, which 'wear' can interrupt.*\(up\)"):
        pl.steady_state(race(pl.uniform(1, 3), 2, clock="keep"))
    pair = pl.Net()
    for prefix in "a_", "b_":
        pair.include(crew(1, 1, pl.uniform(1, 3)), prefix)
    with pytest.raises(
        OutsideMethod, match=r"'a_mend' and 'b_mend' run at once in the marking \(a_down, b_down"
    ):
        pl.steady_state(pair)


def test_a_delay_without_a_mean():
    for delay in stats.pareto(0.9), stats.alpha(3):
        with pytest.raises(pl.PetrilabError, match="'mend' has no finite mean"):
            pl.steady_state(crew(1, 1, delay))
    up = 1 + (5**0.1 - 1) / 0.1
    result = pl.steady_state(race(stats.pareto(0.9), 5))
    assert result.mean("up") == close(up / (up + 1 - 0.8 * 5**-0.9))


def test_integrals_that_do_not_settle_give_a_warning(monkeypatch):
    monkeypatch.setattr(races, "_MAX_ROUNDS", 1)
    with pytest.warns(UserWarning, match="'mend' have not settled"):
        pl.steady_state(crew(2, 1, stats.beta(0.3, 0.2, loc=1, scale=5)))


def test_curves_over_time_come_from_the_public_calls():
    net = crew(1, 0.5, pl.uniform(2, 3))
    result = pl.transient(net, [1, 2])
    assert result.probability("down > 0") == pytest.approx(-np.expm1([-0.5, -1]), rel=1e-3)
    for refused in lambda: result.accumulated("down"), lambda: result.throughput("mend"):
        with pytest.raises(pl.PetrilabError, match="not found exactly.*simulate"):
            refused()
    passage = pl.first_passage(race(pl.uniform(1, 3), 2.5), "broken > 0")
    assert passage.cdf(2) == pytest.approx(0.5, rel=1e-3)
