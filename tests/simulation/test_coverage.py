"""Simulated intervals hold the truth, or come with a warning. The truths are closed forms."""

import math
import warnings

import numpy as np
import pytest

import petrilab as pl
from tests.models import build, components

SEEDS = range(100)
# Of 100 intervals at 95 %, fewer than this hold the truth once in 2,000 tries.
ENOUGH = 87
WEAR = pl.weibull(shape=3, scale=40)


def unit(life, repair=0.1):
    moves = {"fail": ("up", "down", {"delay": life}), "mend": ("down", "up", {"delay": repair})}
    return build({"up": 1, "down": 0}, moves)


def down_share(failure, repair, horizon):
    total = failure + repair
    return failure / total * (1 + math.expm1(-total * horizon) / (total * horizon))


@pytest.mark.parametrize("rate", [1e-7, 5e-4])
@pytest.mark.parametrize(
    ("states", "firings", "truth"),
    [
        ("1e6 * down0", {"fail0": 5}, lambda rare, often, count: 1e6 * rare + 5 * count),
        ("1e6 * down0 + down1", {}, lambda rare, often, count: 1e6 * rare + often),
        ("down1", {"fail0": 1e8}, lambda rare, often, count: often + 1e8 * count),
        ("5 - 1e6 * down0", {}, lambda rare, often, count: 5 - 1e6 * rare),
        ("(1 - up0) / 1e-6 + up1", {}, lambda rare, often, count: 1e6 * rare + 1 - often),
        ("1e6 if down0 and down1 else up1", {}, lambda rare, often, count: 1e6 * rare * often + 1 - often),
        ("(1 + 1e6 * down0) * down1", {}, lambda rare, often, count: (1 + 1e6 * rare) * often),
    ],
)
def test_a_reward_with_a_part_that_is_rarely_seen(states, firings, truth, rate):
    """All runs together show the rare failure 0.0002 times, or once. The other unit settles at once."""
    net, rare = components([(rate, 0.01), (1, 1)]), down_share(rate, 0.01, 50)
    value, cost = truth(rare, 0.5, rate * (1 - rare)), {"cost": pl.Reward(states, firings)}
    hits = [
        value in pl.simulate(net, horizon=50, runs=40, seed=seed, measures=cost, workers=1)["cost"]
        for seed in SEEDS
    ]
    assert sum(hits) >= ENOUGH


def test_parts_that_were_seen_or_cannot_change_widen_nothing():
    net = components([(1, 1), (1, 1)])
    net.place("spares", 3)
    result = pl.simulate(net, horizon=100, seed=1, measures=["down0 + 1e6 * spares", "down0"])
    whole, part = (result[name] for name in result.measures)
    assert whole.high - whole.low == pytest.approx(part.high - part.low, rel=1e-4)


def told_and_held(net, truth, **options):
    """For each seed, whether the mean up time came with a warning, and whether its interval held."""
    outcomes = []
    for seed in SEEDS:
        result = pl.simulate(net, seed=seed, measures="down", workers=1, **options)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            held = truth in result.duration("down", holding=False)
        outcomes.append((any("cuts off episodes" in str(item.message) for item in caught), held))
    return np.array(outcomes).T


@pytest.mark.parametrize(("horizon", "warmup"), [(60, 0), (60, 5), (200, 0), (1000, 0), (300, 200)])
@pytest.mark.parametrize(
    ("life", "mean"),
    [(WEAR, 40 * math.gamma(4 / 3)), (pl.weibull(shape=0.6, scale=25), 25 * math.gamma(1 + 1 / 0.6))],
    ids=["wear", "infancy"],
)
def test_episodes_that_the_horizon_cuts_off(life, mean, horizon, warmup):
    told, held = told_and_held(unit(life), mean, horizon=horizon, warmup=warmup, runs=60)
    assert (told | held).sum() >= ENOUGH


@pytest.mark.parametrize(
    ("life", "mean", "options"),
    [
        (pl.exponential(mean=40), 40, {"horizon": 800}),
        (WEAR, 40 * math.gamma(4 / 3), {"horizon": 2000, "warmup": 400}),
        (WEAR, 40 * math.gamma(4 / 3), {"horizon": 1e5, "runs": 1}),
    ],
)
def test_episodes_without_a_bias_give_no_alarm(life, mean, options):
    told, held = told_and_held(unit(life), mean, **{"runs": 40} | options)
    assert told.sum() <= 2 and held.sum() >= ENOUGH


@pytest.mark.parametrize("horizon", [3, 5, 50])
def test_first_times_and_frequencies(horizon):
    net, hits = components([(1, 4)]), np.zeros(2)
    for seed in SEEDS:
        result = pl.simulate(net, horizon=horizon, runs=40, seed=seed, measures="down0", workers=1)
        hits += [1 in result.first("down0"), 1 - down_share(1, 4, horizon) in result.frequency("down0")]
    assert hits.min() >= ENOUGH


def test_a_first_time_that_never_varied_allows_for_a_rare_other():
    moves = {"slow": ("a", "b", {"delay": 2}), "fast": ("a", "b", {"rate": 1e-5})}
    first = pl.simulate(build({"a": 1, "b": 0}, moves), horizon=9, seed=1, until="b").first("b")
    assert first.mean == 2 and -math.expm1(-2e-5) / 1e-5 in first


@pytest.mark.filterwarnings("error")
def test_the_precision_of_a_mission_is_that_of_its_probability():
    net, chance = components([(1e-3, 0.1)]), -math.expm1(-0.1)
    mission = pl.simulate(net, horizon=100, seed=1, until="down0", precision=0.05)
    assert mission.reached("down0").precision <= 0.05
    assert 0.8 < mission.runs / (1.96**2 * (1 - chance) / chance / 0.05**2) < 1.5
    assert (
        pl.simulate(net, horizon=1e6, seed=1, until="down0", precision=0.05).first("down0").precision <= 0.05
    )
