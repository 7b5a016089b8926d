"""Failures found at tests, and records with no failure."""

import math
import warnings

import mpmath
import numpy as np
import pandas
import pytest
from scipy import optimize, stats

import petrilab as pl
from petrilab.lifetimes.laws import LAWS
from petrilab.lifetimes.turnbull import turnbull
from tests.lifetimes.test_fitting_properties import SCIPY, coordinates, scipy_search
from tests.resources import corpus, corpus_names

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def fit(data, family="exponential", **options):
    return pl.fit_lifetimes(data, family, time="found", last_good="tested", **options)


def yearly():
    found = np.ceil(np.random.default_rng(1).exponential(3, 400))
    failed = found <= 6
    return pandas.DataFrame(
        {"tested": np.where(failed, found - 1, 6), "found": np.minimum(found, 6), "event": failed}
    )


def mixed(size=60, late=False):
    """Each unit has its own test interval. A fifth of the failures show at once."""
    random = np.random.default_rng(2)
    entry = random.uniform(0, 4, size) * random.integers(0, 2, size) * late
    life = 6 * ((entry / 6) ** 2 + random.exponential(size=size)) ** 0.5
    interval = random.uniform(1, 3, size)
    passed = np.minimum((life - entry) // interval, 4)
    tested, failed = entry + passed * interval, passed < 4
    found = tested + interval * failed
    exact = failed & (random.random(size) < 0.2)
    tested[exact] = found[exact] = life[exact]
    count = random.integers(1, 4, size) if late else 1
    return pandas.DataFrame(
        {"tested": tested, "found": found, "event": failed, "entry": entry, "count": count}
    )


def as_censored(data):
    return stats.CensoredData.interval_censored(data["tested"], data["found"].where(data["event"], np.inf))


@pytest.mark.parametrize("unit", [1e-9, 1, 8760])
def test_equal_intervals_have_a_closed_form(unit):
    data = yearly()
    failed, passed = data["event"].sum(), data["tested"].sum()
    result = fit(data.assign(tested=data["tested"] * unit, found=data["found"] * unit))
    assert result.parameters["rate"] * unit == pytest.approx(math.log1p(failed / passed), rel=1e-8)
    error = math.sqrt(failed / (passed * (passed + failed)))
    assert result.standard_errors["rate"] * unit == pytest.approx(error, rel=1e-6)


def test_the_true_family_wins_and_tests_of_fit_refuse():
    result = fit(yearly(), None)
    assert result.family == "exponential" and len(result.ranking) == 5
    assert f"{result.failures} failed between tests" in repr(result)
    assert "Turnbull" in result.plot().axes[0].get_legend_handles_labels()[1]
    with pytest.raises(pl.PetrilabError, match="exact age of every failure"):
        fit(yearly().query("event")).goodness_of_fit()


@pytest.mark.parametrize("family", SCIPY)
def test_fits_agree_with_scipy(family):
    law = SCIPY[family][0]
    expected = law(*law.fit(as_censored(mixed()), **({} if family == "normal" else {"floc": 0})))
    assert fit(mixed(), family).frozen.ppf([0.1, 0.9]) == pytest.approx(expected.ppf([0.1, 0.9]), rel=2e-4)


@pytest.mark.parametrize("family", SCIPY)
def test_late_entry_and_counts_reach_the_peak_of_scipys_densities(family):
    data, (law, arguments) = mixed(late=True), SCIPY[family]
    tested, found, failed, entry, count = data.to_numpy(float).T

    def height(point):
        given = arguments(*point)
        terms = law.sf(tested, *given) - failed * law.sf(found, *given)
        terms = np.where((tested == found) & (failed > 0), law.pdf(found, *given), terms)
        with np.errstate(all="ignore"):
            return count @ np.log(terms / np.where(entry > 0, law.sf(entry, *given), 1))

    result = fit(data, family)
    point = coordinates(result)[0]
    assert result.log_likelihood == pytest.approx(height(point), abs=1e-8)
    assert scipy_search(height, point) < result.log_likelihood + 1e-7


@pytest.mark.parametrize("family", LAWS)
def test_narrow_intervals_give_the_exact_fit(family):
    found = np.random.default_rng(3).gamma(3, 2, 20)
    tested = found * (1 - 1e-13)
    exact, narrow = pl.fit_lifetimes(found, family), fit({"tested": tested, "found": found}, family)
    assert narrow.parameters == pytest.approx(exact.parameters, rel=1e-6)
    assert narrow.log_likelihood == pytest.approx(exact.log_likelihood + np.log(found - tested).sum())


@pytest.mark.parametrize(
    ("family", "spread", "gaps"),
    [
        ("weibull", 0.5, [-500, -20, 0, 4]),
        ("normal", 2, [-200, -1, 0, 200]),
        ("gamma", 20, [-900, -5, 3, 13]),
        ("gamma", 0.5, [-400, -1, 0, 6]),
        ("gamma", 0.02, [-2, -0.05, 0, 0.9]),
        ("gamma", 0.003, [-0.3, -0.004, 0.004]),
    ],
)
def test_intervals_agree_with_high_precision_in_both_tails(family, spread, gaps):
    def tail(gap, is_upper):
        if family == "weibull":
            hazard = mpmath.exp(gap / spread)
            return mpmath.exp(-hazard) if is_upper else -mpmath.expm1(-hazard)
        if family == "normal":
            return mpmath.ncdf(-gap / spread if is_upper else gap / spread)
        shape = mpmath.mpf(spread**-2)
        age = shape * mpmath.exp(gap)
        return mpmath.gammainc(shape, *((age, mpmath.inf) if is_upper else (0, age)), regularized=True)

    for width in spread * np.array([1e-14, 1e-5, 0.005, 0.02, 1]):
        with mpmath.workdps(50):
            ends = [(mpmath.mpf(gap), mpmath.mpf(gap) + width) for gap in gaps]
            expected = [float(mpmath.log(abs(tail(a, a > 0) - tail(b, a > 0)))) for a, b in ends]
        with np.errstate(all="ignore"):
            found = LAWS[family].log_between(np.array(gaps, float), np.full(len(gaps), width), spread)
        assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("family", SCIPY)
@pytest.mark.parametrize(
    ("tested", "found"), [([2, 2], [3, 3]), ([1, 2, 2], [2, 3, 3]), ([0, 1, 1], [1, None, None])]
)
def test_too_few_test_ages_fix_no_shape(family, tested, found):
    with pytest.raises(pl.PetrilabError, match="too few ages|narrows onto one age"):
        fit({"tested": tested, "found": found}, family)


def test_units_that_all_failed_before_their_first_test_fix_no_rate():
    with pytest.raises(pl.PetrilabError, match="failed by its first test"):
        fit({"tested": [0, 0], "found": [1, 2]})


def test_a_file_with_two_units_and_blank_findings(tmp_path):
    (tmp_path / "a.csv").write_text("id;Last OK (months);age (years);count\nA;0;0,5;3\nB;6;1;2\nC;12;;5\n")
    result = pl.fit_lifetimes(tmp_path / "a.csv", "exponential")
    assert result.parameters["rate"] == pytest.approx(2 * math.log1p(5 / 12))
    assert (result.failures, result.time_unit, result.columns["last_good"]) == (5, "yr", "Last OK (months)")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"tested": [None, 3], "found": [1, 3]}, "passed no test.*1 row, from row"),
        ({"tested": [1, 3], "found": [3, 3], "entry": [2, 0]}, "works at its entry"),
        ({"tested": [0, 2], "found": [1, 3]}, "survivor is taken to work at its time"),
    ],
)
def test_a_row_with_two_readings_is_told(columns, message):
    with pytest.warns(UserWarning, match=message):
        assert fit(columns | {"event": [1, 0]}).parameters["rate"] == pytest.approx(math.log(4 / 3))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("3,2,1,0", "after its time"),
        ("3,2,0,0", "after its time"),
        ("-1,2,1,0", "negative"),
        ("1,,1,0", "no time"),
        (",,0,0", "no time"),
        ("0,0,1,0", "time zero"),
        ("1,2,1,2", "found failed at its entry"),
        ("soon,2,1,0", "not a number"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    (tmp_path / "a.csv").write_text(f"tested,found,event,entry\n1,2,1,0\n{row}\n")
    with pytest.raises(pl.PetrilabError, match=f"row 3.*{message}"):
        fit(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "column", [{"previous inspection": [1, 2]}, {"last_ok": ["2020-01-05", "2021-02-03"]}]
)
def test_a_column_like_a_last_good_test_is_told(column):
    with pytest.warns(UserWarning, match="exactly at its time.*last_good="):
        pl.fit_lifetimes({"time": [2.5, 3], "event": [1, 1]} | column, "exponential")


@pytest.mark.parametrize("interval", [1, 1 / 12, 8760])
def test_failures_on_regular_dates_are_told(interval):
    data = {"time": (yearly()["found"] * interval).round(3), "event": yearly()["event"]}
    with pytest.warns(UserWarning, match="few regular ages.*last_good="):
        doubted = pl.fit_lifetimes(data, "exponential")
    assert (
        pl.fit_lifetimes(data, "exponential", time="time", last_good="time").parameters == doubted.parameters
    )


@pytest.mark.parametrize(("shape", "scale"), [(1, 8), (2, 12), (3, 40), (25, 40)])
def test_rounded_ages_raise_no_alarm(shape, scale):
    with warnings.catch_warnings(action="error"):
        pl.fit_lifetimes(np.ceil(scale * np.random.default_rng(1).weibull(shape, 300)), "exponential")


@pytest.mark.parametrize("name", corpus_names("failure_data"))
def test_public_data_raise_no_alarm(name):
    with warnings.catch_warnings(action="error"):
        pl.fit_lifetimes(corpus("failure_data", name), "exponential")


def test_turnbulls_curve_for_common_tests_is_the_share_that_passed():
    data = yearly()
    curve = turnbull(fit(data)._data)
    assert curve.ends.tolist() == [1, 2, 3, 4, 5, 6]
    assert curve.surviving == pytest.approx([(data["tested"] >= age).mean() for age in curve.ends])


def test_turnbulls_curve_for_one_test_each_is_the_isotonic_regression():
    random = np.random.default_rng(4)
    ages = np.sort(random.uniform(0, 3, 60))
    failed = random.exponential(size=60) < ages
    curve = turnbull(fit({"tested": ages * ~failed, "found": ages, "event": failed})._data)
    found = np.append(1, curve.surviving)[np.searchsorted(curve.ends, ages, "right")]
    assert curve.converged
    assert found == pytest.approx(1 - optimize.isotonic_regression(failed).x, abs=2e-3)


def test_turnbulls_curve_with_late_entry():
    # One of four fails in the first year. In the second, two of five do, of which two entered at age 1.
    data = {"tested": [0, 1, 2, 2], "found": [1, 2, None, None], "entry": [0, 0, 0, 1], "count": [1, 2, 1, 2]}
    assert turnbull(fit(data)._data).surviving == pytest.approx([3 / 4, 3 / 4 * 3 / 5])
    exact = pl.fit_lifetimes(
        {"time": [2, 4, 5, 6], "event": [1, 1, 1, 0], "entry": [0, 0, 3, 4]}, "exponential"
    )
    assert turnbull(exact._data).surviving == pytest.approx([1 / 2, 1 / 4, 1 / 8])


@pytest.mark.parametrize(("family", "confidence"), [(None, 0.95), ("exponential", 0.7)])
def test_no_failure_gives_the_chi_squared_bound(family, confidence):
    data = {"age (years)": [10, 12], "entry (months)": [0, 24], "failed": [0, 0], "count": [300, 200]}
    bound = pl.fit_lifetimes(data, family, confidence=confidence)
    assert bound.intervals["rate"] == pytest.approx((0, stats.chi2.ppf(confidence, 2) / 1e4))
    for shown in repr(bound), bound._repr_mimebundle_()["text/html"]:
        assert "not an estimate" in shown and f"{bound.upper_bound:.4g} per yr" in shown


def test_a_bound_cannot_pass_for_an_estimate():
    bound = pl.fit_lifetimes({"time": [10], "event": [0]})
    for name in "parameters", "frozen", "ranking":
        with pytest.raises(pl.PetrilabError, match="only a bound"):
            getattr(bound, name)
    with pytest.raises(pl.PetrilabError, match="only a bound"):
        pl.Net().transition("fail", delay=bound)
    with pytest.raises(pl.PetrilabError):
        pl.Net().transition("fail", rate=bound)
    with pytest.raises(pl.PetrilabError, match="none was followed"):
        pl.fit_lifetimes({"time": [3], "entry": [3], "event": [0]})
