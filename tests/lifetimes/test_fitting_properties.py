"""Fits of data that are built to be hard, against SciPy's densities and against each other."""

import math

import mpmath
import numpy as np
import pandas
import pytest
from scipy import optimize, stats

import petrilab as pl
from petrilab.lifetimes.laws import LAWS

pytestmark = pytest.mark.filterwarnings("ignore:.*few regular ages")  # The ties are that coarse.

# Each family by coordinates that may take any value.
SCIPY = {
    "weibull": (stats.weibull_min, lambda a, b: (np.exp(a), 0, np.exp(b))),
    "gamma": (stats.gamma, lambda a, b: (np.exp(a), 0, np.exp(b))),
    "lognormal": (stats.lognorm, lambda a, b: (np.exp(b), 0, np.exp(a))),
    "normal": (stats.norm, lambda a, b: (a, np.exp(b))),
}
KINDS = "cluster", "rare", "ties", "late", "decades", "narrow"


def hard_data(kind, seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(3, 30))
    time, event = random.weibull(random.uniform(0.6, 4), size) * 20, np.ones(size, int)
    entry, count = np.zeros(size), np.ones(size)
    if kind == "cluster":  # Failures at nearly one age, among many older survivors.
        time = 4 + random.uniform(0, 10 ** random.uniform(-6, -1), size)
        time[0], event[0], count[0] = random.uniform(5, 50), 0, random.integers(50, 5000)
    elif kind == "rare":
        time[0], event[0], count[0] = time.max() * 1.1, 0, 10 ** random.integers(3, 8)
    elif kind == "ties":
        time = np.ceil(time / 10) * 10
        time[0], event[0], count = time.max() + 10, 0, random.integers(1, 200, size)
    elif kind == "late":
        entry = random.uniform(
            5, 40, 60
        )  # Units of a Weibull life, each watched for ten years from its entry.
        life = 20 * ((entry / 20) ** 3 + random.exponential(size=60)) ** (1 / 3)
        time, event, count = np.minimum(life, entry + 10), (life < entry + 10).astype(int), np.ones(60)
    elif kind == "decades":
        time, event[2:] = 10 ** random.uniform(-6, 6, size), random.integers(0, 2, size - 2)
    elif kind == "narrow":
        time, event[2:] = 1000 + random.normal(size=size), random.integers(0, 2, size - 2)
    return pandas.DataFrame({"time": time, "event": event, "entry": entry, "count": count})


def scipy_likelihood(data, family):
    law, arguments = SCIPY[family]
    time, event, entry, count = data.to_numpy().T

    def height(point):
        with np.errstate(all="ignore"):
            given = arguments(*point)
            terms = np.where(event, law.logpdf(time, *given), law.logsf(time, *given))
            total = count @ (terms - np.where(entry > 0, law.logsf(entry, *given), 0))
        return total if np.isfinite(total) else -1e300

    return height


def coordinates(fit):
    """The parameters and their standard errors, in SCIPY's coordinates."""
    pairs = [
        (value, error) if "mean" in name else (math.log(value), error / value)
        for (name, value), error in zip(fit.parameters.items(), fit.standard_errors.values(), strict=True)
    ]
    return np.array(pairs).T


def scipy_search(height, start):
    options = {"initial_simplex": np.add(start, [[0, 0], [0.5, 0], [0, 0.5]])}
    return -optimize.minimize(lambda point: -height(point), start, method="Nelder-Mead", options=options).fun


@pytest.mark.parametrize("family", SCIPY)
@pytest.mark.parametrize("kind", KINDS)
def test_no_search_by_scipy_finds_a_higher_point(kind, family):
    for seed in range(2):
        data = hard_data(kind, seed)
        fit, height = pl.fit_lifetimes(data, family), scipy_likelihood(data, family)
        point = coordinates(fit)[0]
        assert fit.log_likelihood == pytest.approx(height(point), abs=1e-6)
        oldest = data["time"].max()
        plain = {"normal": [oldest, math.log(oldest)], "lognormal": [math.log(oldest), 0]}
        for start in point, plain.get(family, [0, math.log(oldest)]):
            assert scipy_search(height, start) < fit.log_likelihood + 1e-6


@pytest.mark.parametrize("family", SCIPY)
@pytest.mark.parametrize("kind", ["ties", "late", "cluster"])
def test_standard_errors_are_those_of_the_observed_information(kind, family):
    data = hard_data(kind, 0)
    (point, errors), height = coordinates(pl.fit_lifetimes(data, family)), scipy_likelihood(data, family)
    steps = np.diag(errors) / 1000
    bends = [
        [
            height(point + a - b) + height(point - a + b) - height(point + a + b) - height(point - a - b)
            for a in steps
        ]
        for b in steps
    ]
    assert np.sqrt(np.linalg.inv(np.array(bends) / 4).diagonal()) == pytest.approx([1000, 1000], rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_order_counts_and_the_unit_of_time_change_nothing(kind):
    data = hard_data(kind, 0)
    ranking = pl.fit_lifetimes(data).ranking
    assert len(ranking) == 5
    split = pandas.concat([data.assign(count=1), data.assign(count=data["count"] - 1)])
    shuffled = split.sample(frac=1, random_state=1).iloc[:, ::-1]
    assert pl.fit_lifetimes(shuffled).ranking.equals(ranking)
    for unit in 1e-30, 8760:
        scaled = pl.fit_lifetimes(data.assign(time=data["time"] * unit, entry=data["entry"] * unit))
        heights = scaled.ranking["log_likelihood"] + scaled.failures * math.log(unit)
        assert heights.to_dict() == pytest.approx(ranking["log_likelihood"].to_dict(), abs=1e-6)


@pytest.mark.parametrize("spread", [1e-9, 1e-3, 10])
def test_complete_samples_have_their_closed_forms_however_narrow(spread):
    logs = np.random.default_rng(1).normal(size=20) * spread
    times = np.exp(logs)
    assert pl.fit_lifetimes(times, "lognormal").parameters["log_sd"] == pytest.approx(logs.std(), 1e-6, 0)
    assert pl.fit_lifetimes(times, "normal").parameters["sd"] == pytest.approx(times.std(), 1e-6, 0)
    assert pl.fit_lifetimes(times, "gamma").frozen.mean() == pytest.approx(times.mean(), 1e-6, 0)
    shape, scale = pl.fit_lifetimes(times, "weibull").parameters.values()
    assert np.mean((times / scale) ** shape) == pytest.approx(1, 1e-5)


@pytest.mark.parametrize(
    ("shape", "gaps"),
    [
        (0.002, [-900, -5, 3, 14]),
        (3, [-9, 0, 2, 6]),
        (5000, [-0.05, 0, 0.6]),
        (2e5, [-0.004, 1e-5, 0.004, 0.1]),
    ],
)
def test_the_gamma_tail_agrees_with_high_precision(shape, gaps):
    with mpmath.workdps(40):
        tails = [mpmath.gammainc(shape, shape * mpmath.exp(gap), regularized=True) for gap in gaps]
        expected = [float(mpmath.log(tail)) for tail in tails]
    with np.errstate(all="ignore"):
        found = LAWS["gamma"].log_survival(np.array(gaps, float), shape**-0.5)
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-10)


def test_a_family_that_narrows_onto_one_age_is_named():
    with pytest.warns(UserWarning, match="weibull or lognormal or normal or gamma: .* narrows onto one age"):
        fit = pl.fit_lifetimes({"time": [5, 5, 3], "event": [1, 1, 0]})
    assert fit.parameters == pytest.approx({"rate": 2 / 13})
    assert "no fit of weibull" in repr(fit) and "narrows onto one age" in fit._repr_mimebundle_()["text/html"]


def test_a_family_that_widens_without_end_is_named():
    # Beyond a common entry these vary more than an exponential, which no tail of a normal does.
    data = {"time": [10.1, 10.2, 10.3, 11, 19], "entry": [10] * 5}
    with pytest.warns(UserWarning, match="No fit of normal: .* keeps rising as it widens"):
        assert pl.fit_lifetimes(data, ["normal", "exponential"]).family == "exponential"
    with pytest.raises(pl.PetrilabError, match="has no peak.*widens"):
        pl.fit_lifetimes(data, "normal")
    with pytest.raises(pl.PetrilabError, match="no unit was followed"):
        pl.fit_lifetimes({"time": [1, 2], "entry": [1, 2]})


@pytest.mark.parametrize("seed", range(8))
def test_a_peak_is_found_exactly_where_theory_has_one(seed):
    # Above a common entry, the normal has a peak if and only if the ages vary less than an exponential,
    # as its mean and variance then match theirs. The same holds for the lognormal, in logarithms.
    excess = np.random.default_rng(seed).exponential(size=12)
    for family, times, entry in ("normal", 10 + excess, 10), ("lognormal", np.exp(excess), 1):
        data = {"time": times, "entry": [entry] * 12}
        if excess.std() < excess.mean():
            assert len(pl.fit_lifetimes(data, [family, "exponential"]).ranking) == 2
        else:
            with pytest.warns(UserWarning, match=f"No fit of {family}"):
                pl.fit_lifetimes(data, [family, "exponential"])
