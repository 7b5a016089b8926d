"""Voting groups."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import petrilab as pl

USUAL = {"failure_rate": 1e-6, "test_interval": 8760}
FULL = {
    "diagnostic_coverage": 0.6,
    "common_cause": 0.1,
    "repair_time": 8,
    "test_coverage": 0.9,
    "overhaul_interval": 43800,
}


@pytest.mark.parametrize(
    ("needed", "channels", "staggered", "expected"),
    [
        (1, 2, False, 2.54118295224e-5),
        (1, 2, True, 1.59032446216e-5),
        (2, 3, False, 7.59028896777e-5),
        (2, 3, True, 5.07680604288e-5),
    ],
)
def test_the_exact_averages(needed, channels, staggered, expected):
    group = pl.voting_group(needed, channels, staggered=staggered, **USUAL)
    assert group.pfd_avg == pytest.approx(expected, rel=1e-10, abs=0)
    assert pl.steady_state(group.net).probability("failed") == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("overhaul", [43800, 30000])
def test_common_cause_and_partial_tests_have_their_closed_form(overhaul):
    def both_down(time):
        exposure = 2e-5 * (0.8 * (time % 8760) + 0.2 * time)
        return 1 - math.exp(-0.1 * exposure) * (1 - math.expm1(-0.9 * exposure) ** 2)

    group = pl.voting_group(
        1,
        2,
        failure_rate=2e-5,
        test_interval=8760,
        common_cause=0.1,
        test_coverage=0.8,
        overhaul_interval=overhaul,
    )
    ticks = np.arange(8760, overhaul, 8760)
    assert group.pfd_avg == pytest.approx(quad(both_down, 0, overhaul, points=ticks)[0] / overhaul, rel=1e-10)
    assert group.peak == pytest.approx(max(both_down(time - 1e-9) for time in [*ticks, overhaul]), rel=1e-9)


def test_detected_failures_wait_only_for_their_repair():
    group = pl.voting_group(1, 2, diagnostic_coverage=1, repair_time=8, **USUAL)
    assert group.pfd_avg == pytest.approx((8e-6 / (1 + 8e-6)) ** 2, rel=1e-9, abs=0)


@pytest.mark.parametrize(("needed", "channels"), [(1, 1), (1, 2), (2, 3), (1, 3)])
def test_the_formula_is_the_limit_for_rare_failures_and_quick_repairs(needed, channels):
    group = pl.voting_group(
        needed, channels, failure_rate=1e-9, test_interval=8760, **FULL | {"repair_time": 0.1}
    )
    assert group.iec_formula == pytest.approx(group.pfd_avg, rel=1e-3)


def test_the_formula_for_two_of_three():
    # 6 ((1 - βD) λDD + (1 - β) λDU)² tCE tGE + βD λDD MTTR + β λDU (T / 2 + MRT)
    channel, group = 0.4 * (4380 + 8) + 0.6 * 8, 0.4 * (2920 + 8) + 0.6 * 8
    expected = 6 * (0.95 * 6e-7 + 0.9 * 4e-7) ** 2 * channel * group + 0.05 * 6e-7 * 8 + 0.1 * 4e-7 * 4388
    found = pl.voting_group(2, 3, diagnostic_coverage=0.6, common_cause=0.1, repair_time=8, **USUAL)
    assert found.iec_formula == pytest.approx(expected)


def test_the_whole_model_agrees_with_simulation():
    group = pl.voting_group(
        2, 3, failure_rate=5e-5, test_interval=8760, staggered=True, **FULL | {"repair_time": 500}
    )
    estimate = pl.simulate(
        group.net, horizon=43800 * 200, warmup=43800, seed=1, measures="failed", confidence=0.999
    )["failed"]
    assert estimate.low < group.pfd_avg < estimate.high


@pytest.mark.parametrize(("rate", "sil"), [(1e-4, 0), (1e-5, 1), (1e-6, 2), (1e-7, 3), (1e-8, 4), (1e-10, 4)])
def test_the_band(rate, sil):
    assert pl.voting_group(1, 1, failure_rate=rate, test_interval=8760).sil == sil


def test_a_group_shows_its_saw_tooth_and_follows_a_slider():
    group = pl.voting_group(1, 2, **USUAL)
    assert "SIL 4" in group._repr_mimebundle_()["text/html"]
    assert max(group.plot().axes[0].lines[0].get_ydata()) == pytest.approx(math.expm1(-0.00876) ** 2)
    panel = pl.sliders(group.net, pl.VotingGroup, {"staggered": (0.0, 1.0)})
    panel.controls["staggered"].value = 1
    assert panel.result.pfd_avg == pytest.approx(1.59032446216e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"needed": 3}, "needed: it must be a whole number from 1 to the 2 channels"),
        ({"channels": 7}, "at most 6 channels"),
        ({"diagnostic_coverage": 90}, "diagnostic_coverage: it is a share"),
        ({"common_cause": "high"}, "common_cause"),
        ({"test_interval": 0}, "test_interval: it must be above zero"),
        ({"repair_time": -1}, "repair_time: it must be zero or more"),
        ({"overhaul_interval": 1000}, "no test would ever be made"),
        ({"test_coverage": 0.9}, "Give the overhaul_interval"),
    ],
)
def test_bad_arguments_are_named(changes, words):
    with pytest.raises(pl.PetrilabError, match=words):
        pl.voting_group(**{"needed": 1, "channels": 2} | USUAL | changes)


def test_the_peak_waits_for_slow_repairs_to_settle():
    group = pl.voting_group(1, 1, failure_rate=1e-5, test_interval=24, repair_time=72, diagnostic_coverage=1)
    assert group.peak == pytest.approx(72e-5 / (1 + 72e-5), rel=1e-7)


def test_the_detected_common_cause_follows_the_other_unless_it_is_given():
    data = USUAL | {"diagnostic_coverage": 0.99, "repair_time": 72}
    changed = pl.VotingGroup(pl.voting_group(1, 2, **data).net.with_parameters(common_cause=0.2))
    given = pl.voting_group(1, 2, common_cause=0.2, detected_common_cause=0.1, **data)
    assert (changed.pfd_avg, changed.iec_formula) == pytest.approx((given.pfd_avg, given.iec_formula))
