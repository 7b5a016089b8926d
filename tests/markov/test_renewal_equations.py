"""Nets with delays over time, against closed forms and delays written out as stages."""

import math

import numpy as np
import pytest
from scipy import stats

import petrilab as pl
from petrilab.markov.regenerative import OutsideMethod, regenerative_transient, renewal
from petrilab.markov.stochastic import stochastic_graph
from tests.markov.test_regenerative import build, crew, guarded, passage, race

pytestmark = pytest.mark.filterwarnings("error")


def close(value):
    return pytest.approx(value, rel=renewal.ACCURACY, abs=0)


def curve(net, condition, times, halt=None):
    model = stochastic_graph(net, 10_000, halt=halt, fixed=True)
    holds = model.graph.values(condition)[model.tangible]
    return regenerative_transient(model, np.array(times, float)) @ holds


@pytest.mark.parametrize(("rate", "times"), [(1e-6, [0, 1, 10, 33.3, 8760, 350_000]), (0.1, [2, 7.77, 40])])
def test_repairs_in_two_stages(rate, times):
    stages = build(
        {"up": 2, "down": 0, "half": 0},
        fail=("up", "down", {"rate": rate, "servers": math.inf}),
        begin=(None, "half", {"rate": 0.25, "reads": "down", "inhibitors": "half"}),
        finish=(["down", "half"], "up", {"rate": 0.25}),
    )
    net = crew(2, rate, pl.gamma(shape=2, scale=4))
    assert curve(net, "up == 0", times) == close(pl.transient(stages, times).probability("up == 0"))
    assert curve(net, "up == 0", times, "up == 0") == close(pl.first_passage(stages, "up == 0").cdf(times))


def test_a_passage_after_many_billions_of_repairs_is_exponential():
    net = crew(3, 1e-8, pl.uniform(4, 12))
    mean = passage(net, "up == 0")[0]
    assert curve(net, "up == 0", [mean / 1000, mean], "up == 0") == close(-np.expm1([-0.001, -1]))


def test_a_fixed_repair():
    """After k repairs the unit has been at risk for t - 0.7 k, and has failed just k times in it."""
    times = [0.3, 0.7, 1, 1.4, math.pi, 10]
    exact = [sum(stats.poisson.pmf(k, 2 * (t - 0.7 * k)) for k in range(int(t / 0.7) + 1)) for t in times]
    assert curve(crew(1, 2, 0.7), "up", times) == close(exact)


def test_a_saw_tooth_drops_exactly_at_its_ticks():
    net = build(
        {"up": 1, "down": 0, "due": 0},
        fail=("up", "down", {"rate": 1e-9}),
        tick=(None, "due", {"delay": 0.1}),
        passes=("due", None, {"weight": 1, "reads": "up"}),
        mend=(["due", "down"], "up", {"weight": 1}),
    )
    assert curve(net, "down", [0.05, 0.3, 0.39, 10.01]) == close([5e-11, 0, 9e-11, 1e-11])


def test_age_replacement_jumps_at_the_age_and_tends_to_the_long_run():
    net = race(pl.weibull(shape=2, scale=2), 2)
    assert curve(net, "planned", [1.9, 2]) == close([0, math.exp(-1)])
    assert curve(net, "broken", [40]) == close([pl.steady_state(net).mean("broken")])


def test_ties_zero_delays_and_immediate_steps_against_simulation():
    net = build(
        {"up": 1, "found": 0, "broken": 0, "planned": 0},
        wear=("up", "found", {"delay": pl.empirical([0, 1, 2, 3])}),
        retire=("up", "planned", {"delay": 2, "priority": 1}),
        strike=("up", "found", {"rate": 0.3}),
        slight=("found", "up", {"weight": 1}),
        grave=("found", "broken", {"weight": 2}),
        repair=("broken", "up", {"delay": pl.uniform(0, 2)}),
        swap=("planned", "up", {"delay": 0.5}),
    )
    times, measures = [1, 2, 2.5, 6.2], ["broken", "planned"]
    simulated = pl.simulate(net, horizon=7, runs=40_000, times=times, measures=measures, seed=1, workers=1)
    for measure in measures:  # Four standard errors are 0.01 at most.
        assert curve(net, measure, times) == pytest.approx(
            simulated.curve(measure)["mean"].tolist(), abs=0.01
        )


def test_a_rhythm_is_not_smoothed_away():
    net = build(
        {"wait": 1, "on": 0, "off": 0},
        begin=("wait", "on", {"delay": pl.uniform(0, 0.5)}),
        stop=("on", "off", {"delay": 1}),
        go=("off", "on", {"delay": 1}),
    )
    assert curve(net, "on", [100.25]) == close([0.5])
    assert curve(net, "on", [100.75]) == close([1])
    with pytest.raises(pl.LimitError, match="too short to follow.*simulate"):
        curve(net, "on", [1e6])


def test_a_coarse_grid_gives_a_warning(monkeypatch):
    monkeypatch.setattr(renewal, "_MAX_CELLS_TIMES_STATES", 2400)
    with pytest.warns(UserWarning, match="too coarse.*may be out by"):
        curve(race(pl.weibull(shape=3, scale=50), 25.1312), "planned", [77])


def test_refusals():
    with pytest.raises(OutsideMethod, match="'first' can be disabled.*simulate"):
        curve(guarded(pl.uniform(1, 3), 2, 1, 1), "up", [1])
    with pytest.raises(pl.LimitError, match="up to 30 tangible"):
        curve(crew(30, 1, 1), "up", [1])
