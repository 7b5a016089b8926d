"""Nets whose fixed delays keep to a calendar."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.integrate import quad

import petrilab as pl
from petrilab.markov.solvers import phases
from tests import calendars

RATE, YEAR = 1e-6, 8760


def failed_by(time):
    return -math.expm1(-RATE * time)


def channels(*clocks, repair=None):
    """A hidden failure and a test for each (first test, period)."""
    net = pl.Net("channels", parameters={"lam": RATE, "T": YEAR, "shift": 0.5})
    for name, (first, period) in zip("abc", clocks, strict=False):
        for place in "ok", "wait", "du", "clock", "due", "out":
            net.place(name + place, int(place in ("ok", "wait")))
        net.transition(name + "fail", name + "ok", name + "du", rate="lam")
        net.transition(name + "first", name + "wait", [name + "clock", name + "due"], delay=first)
        net.transition(name + "tick", name + "clock", [name + "clock", name + "due"], delay=period)
        net.transition(name + "pass", name + "due", None, inhibitors=name + "du", weight=1)
        net.transition(
            name + "find", [name + "due", name + "du"], name + ("out" if repair else "ok"), weight=1
        )
        if repair:
            net.transition(name + "mend", name + "out", name + "ok", delay=repair)
    return net


@pytest.mark.parametrize(
    ("clocks", "expected"),
    [
        ([("T", "T"), ("T", "T")], 2.54118295224e-5),
        ([("T", "T"), ("T / 2", "T")], 1.59032446216e-5),
        ([("T", "T"), (0, "T")], 2.54118295224e-5),
        ([("T", "T"), ("7.5 * T", "T")], 1.59032446216e-5),
        ([("T", "T")] * 3, 7.59028896777e-5),
        ([("T", "T"), ("T / 3", "T"), ("2 * T / 3", "T")], 5.07680604288e-5),
        ([("T", "T"), ("1.5 * T", "1.5 * T")], 3.01487991694e-5),
    ],
)
def test_two_failed_channels_have_the_integral_of_their_teeth(clocks, expected):
    condition = " + ".join(f"{name}du" for name in "abc"[: len(clocks)]) + " >= 2"
    assert pl.steady_state(channels(*clocks)).probability(condition) == pytest.approx(
        expected, rel=1e-10, abs=0
    )


def test_a_fixed_repair_starts_at_the_test():
    # A period starts with a repair with the chance p, and the unit then has 8 h less in which to fail.
    p = failed_by(YEAR) / (1 + failed_by(YEAR) - failed_by(YEAR - 8))
    down = p * (8 + quad(failed_by, 0, YEAR - 8)[0]) + (1 - p) * quad(failed_by, 0, YEAR)[0]
    result = pl.steady_state(channels(("T", "T"), repair=8))
    assert result.probability("aok == 0") == pytest.approx(down / YEAR, rel=1e-10)
    assert result.throughput("amend") == pytest.approx(p / YEAR, rel=1e-10, abs=0)
    assert result.throughput("atick") == pytest.approx(1 / YEAR, rel=1e-10)
    assert result.frequency("aok == 0") == pytest.approx(p / YEAR, rel=1e-10, abs=0)
    assert result.duration("aout > 0") == pytest.approx(8)


def test_the_saw_tooth_and_its_peak():
    net = channels(("T", "T"))
    result = pl.transient(net, [1e4, YEAR, 0, 1e6 * YEAR + 100])
    assert result.probability("adu") == pytest.approx([failed_by(1e4 - YEAR), 0, 0, failed_by(100)], rel=1e-9)
    assert pl.transient(net, [0, 1e4]).peak("adu") == pytest.approx((YEAR, failed_by(YEAR)))
    assert pl.transient(net, 5.5 * YEAR).accumulated(pl.Reward(firings={"afind": 1})) == pytest.approx(
        5 * failed_by(YEAR)
    )
    assert max(pl.transient(net, [0, 1e4]).plot("adu").axes[0].lines[0].get_ydata()) == pytest.approx(
        failed_by(YEAR)
    )
    with pytest.raises(pl.PetrilabError, match="fires at fixed times"):
        result.throughput("afind")


def test_first_passages_on_a_calendar():
    assert pl.first_passage(channels(("T", "T")), "adu > 0").mean == pytest.approx(1 / RATE, rel=1e-10)
    passage = pl.first_passage(channels(("T", "T"), ("T", "T")), "adu + bdu == 2")
    lasts = quad(lambda time: 1 - failed_by(time) ** 2, 0, YEAR)[0]
    assert (passage.mean, passage.probability) == pytest.approx((lasts / failed_by(YEAR) ** 2, 1), rel=1e-10)
    assert passage.survival(1000.5 * YEAR) == pytest.approx(
        (1 - failed_by(YEAR) ** 2) ** 1000 * (1 - failed_by(YEAR / 2) ** 2), rel=1e-10
    )
    never = pl.first_passage(channels(("T", "T")), "adu > 1")
    assert (never.mean, never.probability) == (math.inf, 0)


@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_random_calendars_agree_with_a_plain_integration(seed):
    units = calendars.random_units(seed)
    net, down = calendars.tested_net(units), calendars.all_down(units)
    for time in Fraction(37, 8), Fraction(30):
        chance, total = calendars.integrated(units, time)
        result = pl.transient(net, float(time))
        assert (result.probability(down)[0], result.accumulated(down)[0]) == pytest.approx(
            (chance, total), rel=1e-9
        )
    period = calendars.integrated(units, 252)[1] - calendars.integrated(units, 240)[1]
    assert pl.steady_state(net).probability(down) == pytest.approx(period / 12, rel=1e-8)
    passage = pl.first_passage(net, down)
    assert passage.cdf(17) == pytest.approx(calendars.integrated(units, 17, halt=True)[0], rel=1e-9)
    horizon = 12 * math.ceil(2.5 * passage.mean)
    assert passage.mean == pytest.approx(
        horizon - calendars.integrated(units, horizon, halt=True)[1], rel=1e-7
    )


@pytest.mark.parametrize("seed", range(6, 10))
def test_random_calendars_agree_with_simulation(seed):
    units = calendars.random_units(seed)
    net, down = calendars.tested_net(units), calendars.all_down(units)
    estimate = pl.simulate(net, horizon=2520, warmup=120, seed=seed, measures=down, confidence=0.999)[down]
    assert estimate.low < pl.steady_state(net).probability(down) < estimate.high


def test_a_large_calendar_is_iterated_to_the_same_answer(monkeypatch):
    units = calendars.random_units(1)
    net, down = calendars.tested_net(units), calendars.all_down(units)
    monkeypatch.setattr(phases, "DENSE_STATES", 1)
    period = calendars.integrated(units, 252)[1] - calendars.integrated(units, 240)[1]
    assert pl.steady_state(net).probability(down) == pytest.approx(period / 12, rel=1e-6)
    assert pl.transient(net, 30).probability(down) == pytest.approx(
        calendars.integrated(units, 30)[0], rel=1e-9
    )


def test_periods_and_offsets_are_swept_optimised_and_differentiated():
    net, both = channels(("T", "T"), ("shift * T", "T")), "adu + bdu == 2"
    table = pl.sweep(net, {"shift": [0.5, 1]}, both).to_frame()
    assert table[both].tolist() == pytest.approx([1.59032446216e-5, 2.54118295224e-5], rel=1e-9)
    assert pl.optimize(net, "shift", minimize=both, bounds=(0.1, 0.8)).value == pytest.approx(0.5, abs=1e-4)

    def mean(period):
        return quad(lambda time: failed_by(time) * failed_by(time + period / 2), 0, period / 2)[0] / (
            period / 2
        )

    slope = pl.sensitivities(net, both).derivatives["T"]
    assert slope == pytest.approx((mean(YEAR + 1) - mean(YEAR - 1)) / 2, rel=1e-6, abs=0)


def test_periods_that_never_meet_are_refused_but_have_a_horizon():
    net = channels(("T", "T"), (YEAR * math.sqrt(2), YEAR * math.sqrt(2)))
    with pytest.raises(pl.LimitError, match=r"'atick'.*'btick'.*no common multiple.*horizon"):
        pl.steady_state(net)
    ticks = np.r_[YEAR * np.arange(1, 10), YEAR * math.sqrt(2) * np.arange(1, 8)]
    total = quad(
        lambda time: failed_by(time % YEAR) * failed_by(time % (YEAR * math.sqrt(2))),
        0,
        10 * YEAR,
        points=ticks,
    )[0]
    assert pl.transient(net, 10 * YEAR).accumulated("adu * bdu") == pytest.approx(total, rel=1e-9)


def test_a_delay_that_starts_at_random_beside_a_clock_is_refused():
    net = channels(("T", "T"))
    net.transition("heal", "adu", "aok", delay=100)
    with pytest.raises(
        pl.PetrilabError, match=r"'heal' starts at a random time, when 'afail' fires.*simulate\("
    ):
        pl.steady_state(net)
    with pytest.raises(pl.PetrilabError, match=r"'heal' starts at a random time.*simulate\("):
        pl.transient(net, 100)
    with pytest.raises(pl.PetrilabError, match=r"'heal'.*simulate\("):
        pl.first_passage(net, "aout > 0")


@pytest.mark.parametrize(("delay", "step"), [("1 / 12", 1 / 12), (8760 / 7, 8760 / 7), (0.7, 0.7)])
def test_a_time_that_misses_a_tick_by_rounding_means_that_tick(delay, step):
    net = channels((delay, delay))
    result = pl.transient(net, np.arange(13) * step)
    assert not result.probability("adu").any()
    assert result.accumulated(pl.Reward(firings={"afirst": 1, "atick": 1})) == pytest.approx(np.arange(13))
    assert pl.transient(net, [0, step]).peak("adu") == pytest.approx((step, failed_by(step)), rel=1e-9)
