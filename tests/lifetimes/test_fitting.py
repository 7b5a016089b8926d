"""Lifetime fits, and tables as engineers save them."""

import warnings

import numpy as np
import openpyxl
import pandas
import pytest
from scipy import stats

import petrilab as pl
from tests.models import build
from tests.resources import corpus, corpus_names, expected


@pytest.mark.parametrize("name", corpus_names("failure_data"))
def test_public_data(name):
    facts = expected("failure_data")[name]["computed"]
    for family in "weibull", "lognormal":
        fit = pl.fit_lifetimes(corpus("failure_data", name), family)
        assert [*fit.parameters.values(), fit.log_likelihood] == pytest.approx(
            list(facts[family].values()), rel=2e-5
        )
        assert (fit.units, fit.failures) == (facts["rows"], facts["failures"])


def test_published_standard_errors_and_aic():
    published = expected("failure_data")["automotive.csv"]["published"]["weibull"]
    fit = pl.fit_lifetimes(corpus("failure_data", "automotive.csv"), "weibull")
    assert fit.standard_errors == pytest.approx(
        {"shape": published["se_shape"], "scale": published["se_scale"]}, rel=0.015
    )
    assert pl.fit_lifetimes(
        corpus("failure_data", "relife_circuit_breaker.csv"), "weibull"
    ).aic == pytest.approx(2493.72, abs=0.005)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_censored_fits_agree_with_scipy_in_any_unit(unit):
    lives = np.random.default_rng(1).gamma(4, 2, 200)
    times, failed = np.minimum(lives, 10), lives < 10
    data, censored = (
        {"time": times * unit, "failed": failed},
        stats.CensoredData.right_censored(times, ~failed),
    )
    shape, _, scale = stats.gamma.fit(censored, floc=0)
    assert pl.fit_lifetimes(data, "gamma").parameters == pytest.approx(
        {"shape": shape, "scale": scale * unit}, rel=1e-4
    )
    assert list(pl.fit_lifetimes(data, "normal").parameters.values()) == pytest.approx(
        np.array(stats.norm.fit(censored)) * unit, rel=1e-4
    )
    fit = pl.fit_lifetimes(data, "exponential")
    assert fit.parameters["rate"] == pytest.approx(failed.sum() / times.sum() / unit, rel=1e-7)
    assert fit.standard_errors["rate"] == pytest.approx(
        fit.parameters["rate"] / failed.sum() ** 0.5, rel=1e-4
    )
    ages, surviving = fit._data.kaplan_meier()
    assert surviving == pytest.approx(stats.ecdf(censored).sf.evaluate(ages / unit * (1 + 1e-12)))


def test_the_kaplan_meier_curve_with_late_entry():
    fit = pl.fit_lifetimes(
        {"time": [2, 4, 5, 6], "event": [1, 1, 1, 0], "entry": [0, 0, 3, 4]}, "exponential"
    )
    assert fit._data.kaplan_meier()[1] == pytest.approx([1 / 2, 1 / 4, 1 / 8])


def test_ranking_tests_and_use_as_a_delay():
    sample = stats.lognorm(1.2, scale=50).rvs(400, random_state=1)
    fit = pl.fit_lifetimes(sample)
    assert fit.family == "lognormal" and fit.ranking["AIC"].is_monotonic_increasing and len(fit.ranking) == 5
    tests = fit.goodness_of_fit()
    assert tests["statistic"].iloc[0] == pytest.approx(20 * stats.kstest(sample, fit.frozen.cdf).statistic)
    assert (
        not tests["rejected"].any() and pl.fit_lifetimes(sample, "normal").goodness_of_fit()["rejected"].all()
    )
    result = pl.simulate(
        build({"new": 1}, {"fail": ("new", None, {"delay": fit})}),
        horizon=1e9,
        runs=5000,
        until="not new",
        seed=1,
        confidence=0.999,
    )
    assert fit.frozen.mean() in result.first("not new")


CLEAN = {"time": [1250.5, 30.25, 400, 7], "event": [1, 0, 1, 1]}
FILES = {
    "semicolons and commas": "time;event\r\n1250,5;1\r\n30,25;0\r\n400;1\r\n7;1\r\n".encode("utf-8-sig"),
    "tabs in UTF-16": "TIME (h)\tFailed?\n1250.5\tYes\n30.25\tno\n400\tYES\n7\ty\n".encode("utf-16"),
    "title and blanks": (
        "Lebensdauer, März 2024\n\nid;Time;Status;\nA;1.250,5;F;\n\n;;;\nB; 30,25 ;S;\nC;400;F;\nD;7;F;\n"
    ).encode("cp1252"),
    "quoted thousands": b'sep=,\n"time","censored"\n"1,250.5",FALSE\n30.25,TRUE\n400,FALSE\n7.0,FALSE\n',
    "spaced thousands": "age;event;count\n1\u00a0250,5;1;1\n30,25;0;1\n400;1;1\n7;1;1\n99;1;0\n".encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_ordinary_files_give_the_clean_result(tmp_path, name):
    (tmp_path / "DATA.CSV").write_bytes(FILES[name])
    assert (
        pl.fit_lifetimes(tmp_path / "DATA.CSV", "weibull").parameters
        == pl.fit_lifetimes(pandas.DataFrame(CLEAN), "weibull").parameters
    )


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    page = book.create_sheet("Records")
    for row in (
        ["Breakers"],
        [],
        [None, "Time", "Failed"],
        *((None, time, bool(event)) for time, event in zip(*CLEAN.values(), strict=True)),
    ):
        page.append(row)
    book.save(tmp_path / "a.xlsx")
    assert (
        pl.fit_lifetimes(tmp_path / "a.xlsx", "gamma").parameters
        == pl.fit_lifetimes(CLEAN, "gamma").parameters
    )
    book.copy_worksheet(page)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(pl.PetrilabError, match="Pick one with sheet="):
        pl.fit_lifetimes(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time;event\n1.500;1\n2.250;1", "row 2, column 'time': '1.500' may be 1.5 or 1500"),
        ("time;event\n1.5;1\n2,5;1", "row 3.*other decimal mark"),
        ("time,event\n30,4,1", "row 2 has more cells than the header"),
        ("time,event\n3,1\n4,maybe", "row 3, column 'event': 'maybe' is neither"),
        ("time,event\n3,1\n,1", "row 3: it has no time"),
        ("time,event\n3,1\nTotal,1", "row 3.*'Total' is not a number"),
        ("time,event,entry\n3,1,5", "row 2: its entry is after its time"),
        ("time,kaputt\n3,1\n4,0", "column 'kaputt' may say which units failed"),
        ("3,1\n4,0", "no header has a column called 'time'"),
        ("time,event\n3,0", "no unit has failed"),
        ("time\n5\n5", "has no peak"),
        ("PK\3\4 cut", "not a readable .xlsx"),
        ("", "it is empty"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_its_row(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(pl.PetrilabError, match=message):
        pl.fit_lifetimes(tmp_path / "a.csv", "weibull")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Date of failure": ["2012-03-04", "", "2015-01-01"]}, "every unit is taken to have failed"),
        ({"event": [1, 0, 1], "No. of relays": [1, 90, 2]}, "each row is taken for one unit"),
        ({"event": [1, 0, 1], "installed_age": [0, 5, 2]}, "entered late"),
    ],
)
def test_a_column_that_may_matter_is_not_dropped_in_silence(columns, message):
    with pytest.warns(UserWarning, match=message):
        pl.fit_lifetimes({"age": [12, 20, 7]} | columns, "exponential")


def test_a_fit_in_another_unit_than_the_nets_is_told():
    fit = pl.fit_lifetimes({"age (years)": [2, 4, 6]}, "exponential")
    with pytest.warns(UserWarning, match="fitted in yr, but the net counts time in hours"):
        pl.Net(time_unit="hours").transition("fail", delay=fit)
    with warnings.catch_warnings(action="error"):
        pl.Net(time_unit="years").transition("fail", delay=fit)


def test_a_normal_fit_that_loses_much_to_truncation_is_told():
    """The mean is 4 and the deviation 4.24, so 17 % lies below zero."""
    with pytest.warns(UserWarning, match="17 % of the lifetimes"):
        pl.Net().transition("fail", delay=pl.fit_lifetimes([1, 1, 10], "normal"))
