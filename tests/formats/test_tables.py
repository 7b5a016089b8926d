"""Columns, units, separators and odd rows, in tables of lifetimes and of devices."""

import contextlib
import itertools
import math
import pickle

import numpy as np
import openpyxl
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import petrilab as pl
from petrilab.formats.tables.table import read_table
from petrilab.net.access import scope_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # Any warning that is not asked for is false.
HEADER = "device,lifetime,repair\n"


@pytest.fixture(scope="module")
def put(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "a.csv"

    def write(text, encoding="utf-8"):
        path.write_text(text, encoding=encoding)
        return path

    return write


def mean_life(source, **options):
    return 1 / pl.fit_lifetimes(source, "exponential", **options).parameters["rate"]


def down(source):
    return pl.steady_state(pl.station(source)).probability("down")


def test_a_fit_shows_its_columns_and_unit():
    fit = pl.fit_lifetimes({"<b>Age (years)": [2, 4], "Status": [1, 0]}, "exponential", time="<b>Age (years)")
    assert fit.columns == {"time": "<b>Age (years)", "event": "Status"} and fit.time_unit == "yr"
    assert "ages in yr; time from '<b>Age (years)', event from 'Status'" in repr(fit)
    assert "&lt;b&gt;Age (years)" in fit._repr_mimebundle_()["text/html"]
    assert fit.plot().axes[0].get_xlabel() == "age (yr)"
    assert pl.fit_lifetimes([2, 4], "exponential").columns == {}


@pytest.mark.parametrize("title", ["stop", "days", "futime", "T", "Betriebsdauer", "run (h)", "exit_age"])
def test_a_fit_asks_when_another_column_could_be_the_time(title):
    data = {title: [400, 900], "event": [1, 0], "age": [3, 7]}
    with pytest.warns(UserWarning, match="read time from 'age'.* could be the time too.*time="):
        mean_life(data)
    assert mean_life(data, time=title) == pytest.approx(1300)
    assert mean_life(data, time="age") == pytest.approx(10)


@pytest.mark.parametrize("title", ["id", "voltage", "repair time (h)", "year", "phase a"])
def test_other_columns_raise_no_doubt(title):
    assert mean_life({title: [400, 900], "event": [1, 0], "age": [3, 7]}) == pytest.approx(10)


def test_errors_name_the_columns_and_their_advice_can_be_followed(put):
    with pytest.raises(pl.PetrilabError, match="row 2: .*negative.*time from 'age'.*'stop' could be"):
        mean_life(put("start,stop,event,age\n0,40,1,-2.5\n"))
    twice = put("age (years),age (months),event\n1,12,1\n")
    with pytest.raises(pl.PetrilabError, match="Name one with time="):
        mean_life(twice)
    assert mean_life(twice, time="age (months)") == pytest.approx(12)
    with pytest.raises(pl.PetrilabError, match="Rename one"):
        mean_life(put("time,time\n1,2\n"))


def test_an_argument_is_advised_only_if_the_caller_has_it(put):
    roles = {"length": ["length"]}
    for arguments, advice in ({}, "Rename the column"), ({"length": None}, "with length="):
        with pytest.raises(pl.PetrilabError, match=advice):
            read_table(put("size\n1\n"), roles, arguments)
    for arguments, advice in ({}, "without a thousands separator"), ({"decimal": None}, "with decimal="):
        with pytest.raises(pl.PetrilabError, match=advice):
            read_table(put("length;x\n1.500;1\n"), roles, arguments).numbers(roles)


@pytest.mark.parametrize(
    "header",
    [
        "age (years),failed,entry (months)",
        "Age [a],failed,Entry [in months]",
        "age_years,failed,entry_months",
        "age in years,failed,entry in months",
        "years,failed,entry / mo",
        "age,failed,entry\nyr,-,[months]",
    ],
)
def test_ages_are_converted_to_the_unit_of_the_time(put, header):
    assert mean_life(put(f"{header}\n10,yes,6\n12,no,9\n20,yes,3\n")) == pytest.approx(40.5 / 2)


@pytest.mark.parametrize("header", ["age,failed,entry (months)", "age (km),failed,entry (miles)"])
def test_units_that_cannot_be_converted_are_mentioned(put, header):
    with pytest.warns(UserWarning, match="to be in one unit"):
        mean_life(put(f"{header}\n10,yes,6\n"))


def test_units_that_change_between_rows_are_not_passed_over(put):
    with pytest.warns(UserWarning, match="units in column 'unit'"):
        mean_life(put("age,failed,unit\n10,yes,h\n3,no,years\n"))
    with pytest.warns(UserWarning, match="units in column 'unit'"):
        pl.station(put("device,lifetime,repair,unit\na,exponential(mean=9),1,days\n"))
    with pytest.raises(pl.PetrilabError, match="row 3 repeats the header with other units"):
        mean_life(put("age (h),failed\n10,yes\nage (years),failed\n3,no\n"))
    with pytest.raises(pl.PetrilabError, match="row 2.*unit in the column's title"):
        mean_life(put("age,failed\n10 h,yes\n"))


@pytest.mark.parametrize(
    ("days", "hours"),
    [
        ("weibull(shape=2, scale=3)", {"shape": 2, "scale": 72}),
        ("gamma(shape=2, scale=3)", {"shape": 2, "scale": 72}),
        ("uniform(low=1, high=1 + 1)", {"low": 24, "high": 48}),
        ("truncated_normal(normal_mean=2, normal_sd=1)", {"normal_mean": 48, "normal_sd": 24}),
        ("lognormal(log_mean=-1, log_sd=0.5)", {"log_mean": math.log(24) - 1, "log_sd": 0.5}),
    ],
)
def test_each_family_is_converted_to_hours(days, hours):
    frame = pandas.DataFrame({"device": ["a"], "lifetime (days)": [days], "repair (min)": [90]})
    net = pl.station(frame)
    assert scope_of(net).arguments(net.transitions["a_fails"].delay) == pytest.approx(hours)
    assert net.transitions["a_repaired"] == pl.station({"a": (days, 1.5)}).transitions["a_repaired"]


def test_min_beside_max_is_not_taken_for_minutes(put):
    with pytest.raises(pl.PetrilabError, match="minutes, or a minimum"):
        pl.station(put("device,lifetime,repair_min,repair_max\na,exponential(mean=9),1,2\n"))


def test_a_fit_in_years_enters_a_station_in_hours():
    fit = pl.fit_lifetimes({"age (years)": [5, 15]}, "exponential")
    assert down({"cable": (fit, pl.exponential(mean=8))}) == pytest.approx(8 / 87608)


@settings(max_examples=40)
@given(
    means=st.lists(st.tuples(st.integers(1, 10**8), st.integers(1, 10**4)), min_size=1, max_size=3),
    dialect=st.sampled_from([",,.", ";.,", "; ,", "\t'.", ";,.", ",.,"]),
    unit=st.sampled_from([("h", 1), ("years", 8760), ("1000 h", 1000), ("min", 1 / 60)]),
    order=st.permutations(range(3)),
)
def test_spelling_order_and_unit_do_not_change_a_station(put, means, dialect, unit, order):
    delimiter, group, mark = dialect

    def spelled(value, decimals):
        return f"exponential(mean={value:,.{decimals}f})".translate({ord(","): group, ord("."): mark})

    rows = [
        [f"d{index}", spelled(life, 0), spelled(repair / 10, 1)] for index, (life, repair) in enumerate(means)
    ]
    rows = [["device", f"lifetime ({unit[0]})", "repair"], *reversed(rows)]
    path = put("\n".join(delimiter.join(f'"{row[column]}"' for column in order) for row in rows))
    odds = sum(repair / 10 / (life * unit[1]) for life, repair in means)
    assert down(path) == pytest.approx(odds / (1 + odds), rel=1e-9, abs=0)


def test_order_of_rows_and_columns_does_not_change_a_fit(put):
    rows = [("age (days)", "failed", "entry (h)"), ("1.250,5", "ja", "48"), ("1.500", "nein", "0")]
    for order in itertools.permutations(range(3)):
        for lines in rows, [rows[0], rows[2], rows[1]]:
            text = "\n".join(";".join(line[column] for column in order) for line in lines)
            assert mean_life(put(text)) == pytest.approx(2748.5)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ('"exponential(mean=87,600)",1', "'87,600' may be 87600 or 87.6"),
        ('"exponential(rate=1/(2*87,600))",1', "'87,600' may be"),
        ('"exponential(mean=1,00,000)",1', "is not a number"),
        ('"exponential(mean=max(T,87,600))",1', "thousands or arguments"),
        ('"exponential(mean=1, mean=2)",1', "by name and once"),
        ('"uniform(4, 12)",1', "takes 'low', 'high'"),
        ("exponential(mean=10 years),1", "unit in the column's title"),
        ("#DIV/0!,1", "is not a time"),
        (",1", "it is blank"),
    ],
)
def test_a_doubtful_delay_names_its_row(put, cells, message):
    with pytest.raises(pl.PetrilabError, match=f"a.csv: row 2, column 'lifetime': .*{message}"):
        pl.station(put(f"{HEADER}cable,{cells}\n"))


def test_a_shape_shows_the_decimal_mark(put):
    net = pl.station(put('device;lifetime;repair\na;"weibull(shape=2,107; scale=205.108)";min(1,2)\n'))
    assert net == pl.station({"a": (pl.weibull(shape=2.107, scale=205108), "min(1,2)")})
    with pytest.raises(pl.PetrilabError, match="'87.600' may be"):
        pl.station(put("device;lifetime;repair\na;exponential(mean=87.600);8\n"))


def test_a_row_that_begins_with_a_hash(put):
    unit = "exponential(mean=92),exponential(mean=8)\n"
    assert down(put(f"{HEADER}# Checked in 2020, by hand\n#\ncable,{unit}")) == pytest.approx(0.08)
    assert down(put(f"{HEADER}# 1 feeder,{unit}# 2 feeder,{unit}")) == pytest.approx(16 / 108)
    with pytest.warns(UserWarning, match="read as a record: row 2"):
        assert down(put(f"{HEADER}# 1 feeder,{unit}cable,{unit}")) == pytest.approx(16 / 108)
    with pytest.warns(UserWarning, match="left out as a comment.*row 2"):
        assert down(put(f"{HEADER}# spare,{unit}cable,{unit}")) == pytest.approx(0.08)
    with pytest.warns(UserWarning, match="left out as a comment.*row 3"):
        assert mean_life(put("time,event\n4,1\n# 5,0\n")) == pytest.approx(4)


def test_totals_wide_digits_and_fences(put):
    with pytest.warns(UserWarning, match="total is left out: row 4"):
        assert mean_life(put("id,time,event\nA,4,1\nB,5,0\nTotal,9,1\n")) == pytest.approx(9)
    assert mean_life(put("```csv\ntime,event\n１２．５,1\n```\n")) == pytest.approx(12.5)


def test_a_station_study_takes_the_arguments_that_errors_advise(put):
    path = put("equipment;MTTF;MTTR\nwyłącznik;exponential(mean=1.000);1.000\n", "cp1250")
    options = {"device": "equipment", "lifetime": "MTTF", "repair": "MTTR", "decimal": ","}
    result = pl.station_reliability(path, horizon=1e6, seed=1, encoding="cp1250", **options)
    assert result.net == pl.station({"wyłącznik": (pl.exponential(mean=1000), 1000)})
    with pytest.raises(pl.PetrilabError, match="a.csv: row 2, column 'repair': 'n/a' is not a usable time"):
        pl.station_reliability(put(f"{HEADER}cable,exponential(mean=9),n/a\n"), horizon=10)


@pytest.mark.parametrize(
    ("cell", "value"), [("XFD1", None), ("XFD1", "note"), ("XFD9", 3), ("A1048576", None)]
)
def test_a_far_cell_of_a_workbook_costs_no_memory(tmp_path, cell, value):
    book = openpyxl.Workbook()
    for row in ["time", "failed"], *([age, 1] for age in range(1, 501)):
        book.active.append(row)
    book.active[cell] = value
    book.active[cell].font = openpyxl.styles.Font(bold=True)
    book.save(tmp_path / "a.xlsx")
    assert mean_life(tmp_path / "a.xlsx") == pytest.approx(250.5)
    table = read_table(tmp_path / "a.xlsx", {"time": ["time"]}, {})
    kept = [table.rows, list(table.layout.rows())]
    assert len(pickle.dumps(kept)) < 1e5  # Padded rows, or a million blank ones, would take megabytes.


RECORDS = "10,1\n20,1\n30,0\n40,0\n"  # 100 of service and two failures.
DEVICE = "T1,exponential(mean=10),8\n"


def workbook(folder, hidden=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        page.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            page.append(row)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def test_a_quote_may_join_the_lines_of_a_note_but_not_records(put):
    for rows in '10,1,"bushing\n30,0,x\n', '10,1,"\n30,0,"\n5,1,x\n':
        with pytest.raises(pl.PetrilabError, match="row 2: a quotation mark"):
            mean_life(put(f"time,failed,note\n{rows}"))
    assert mean_life(put('time,failed,note\n10,1,"leak,\nrust, dirt, oil"\n30,0,6" pipe\n')) == pytest.approx(
        40
    )


@pytest.mark.parametrize(
    ("top", "hours"),
    [
        (f"{HEADER}unit,years,h\n", 8760),
        (f",years,hours\n{HEADER}", 8760),
        (f"Station in a town (A), all times in hours\n{HEADER}", 1),
        ("device,lifetime (h) (x1000),repair\n", 1000),
        ("device,lifetime hours (1000s),repair\n", 1000),
        ("device,lifetime (10^3 h),repair\n", 1000),
    ],
)
def test_a_station_follows_stated_units(put, top, hours):
    assert down(put(top + DEVICE)) == pytest.approx(8 / (10 * hours + 8))


@pytest.mark.parametrize(
    "text",
    [
        f"All times in years\n{HEADER}{DEVICE}",
        f"{HEADER}# times in days\n{DEVICE}",
        f"device,lifetime (thousands),repair\n{DEVICE}",
        "device,lifetime,unit,repair\nT1,exponential(mean=10),years,8\nT2,exponential(mean=5),-,3\n",
    ],
)
def test_a_station_tells_of_units_that_it_does_not_follow(put, text):
    with pytest.warns(UserWarning, match="in hours"):
        pl.station(put(text))


@pytest.mark.parametrize(
    ("top", "unit"),
    [
        ("Hours (thousands),failed", "1000 h"),
        ("Ages in years\ntime,failed", "yr"),
        ("Failures in years 2010-2020\ntime,failed", None),
    ],
)
def test_a_fit_takes_a_stated_unit(put, top, unit):
    assert pl.fit_lifetimes(put(f"{top}\n{RECORDS}"), "exponential").time_unit == unit


@pytest.mark.parametrize(
    ("title", "failed", "working"),
    [
        ("status (1=censored)", 0, 1),
        ("event (0 = failed)", 0, 1),
        ("status (failed=2, not failed=1)", 2, 1),
        ("censored (1=yes)", 0, 1),
        ("failed (1=yes, 0=no)", 1, 0),
        ("censoring", "F", "C"),
        ("censoring", "F", "S"),
        ("censored", "F", "T"),
    ],
)
def test_legends_and_letters_say_which_units_failed(title, failed, working):
    assert mean_life({"time": [10, 20, 30], title: [failed, working, working]}) == pytest.approx(60)


@pytest.mark.parametrize(
    ("title", "cells", "advice"),
    [
        ("n_units", [2, 1, 50, 100], "count="),
        ("sztuk", [1, 1, 50, 100], "count="),
        ("t0", [5, 5, 25, 35], "entry="),
        ("rating (A)", [630, 630, 1250, 630], None),
        ("Mass (t)", [63, 63, 12, 63], None),
        ("bay no.", [7, 3, 12, 5], None),
    ],
)
def test_an_unused_column_is_shown_and_warned_of_if_it_may_matter(title, cells, advice):
    with pytest.warns(UserWarning, match=advice) if advice else contextlib.nullcontext():
        fit = pl.fit_lifetimes(
            {"time": [10, 20, 30, 40], "failed": [1, 1, 0, 0], title: cells}, "exponential"
        )
    assert f"not used: {title!r}" in repr(fit)


def test_doubtful_titles_are_asked_about():
    data = {"start": [2, 5], "duration": [10, 20], "failed": [1, 0]}
    with pytest.warns(UserWarning, match="two ages"):
        mean_life(data)
    assert mean_life(data, entry="start") == pytest.approx(23)
    with pytest.warns(UserWarning, match="legend .* is not understood"):
        mean_life({"time": [1, 2], "status (1=intact)": [1, 0]})


def test_no_part_of_a_workbook_is_passed_over_in_silence(tmp_path):
    ages, full = [["age"], [10], [20]], [["time", "failed"], [1, 1], [2, 0]]
    path = workbook(tmp_path, hidden=["example"], data=ages, example=full)
    assert mean_life(path, sheet="example") == pytest.approx(3)
    assert mean_life(path) == pytest.approx(15)
    with pytest.warns(UserWarning, match="Only sheet 'failures' is read, though 'survivors'"):
        mean_life(workbook(tmp_path, failures=full, survivors=ages))
    with pytest.warns(UserWarning, match="right of the header are not read: row 2, 3"):
        mean_life(workbook(tmp_path, data=[["time"], [10, None, 30], [20, None, 40]]))
    summary = [["time"], [10, None, "mean", 15], [20, None, "units", 2]]
    assert mean_life(workbook(tmp_path, data=summary)) == pytest.approx(15)


def test_pandas_and_numpy_lose_nothing():
    frame = pandas.DataFrame({"time": [10, 20, 30, 30], "failed": [1, 1, 0, 0]})
    for data in frame.set_index("failed"), frame.groupby(["time", "failed"]).size(), frame.value_counts():
        assert mean_life(data) == pytest.approx(45)
    assert pl.fit_lifetimes(frame["time"].rename("run (years)"), "exponential").time_unit == "yr"
    for data in (10, math.nan, 30), np.ma.array([10, 20, 30], mask=[0, 1, 0]):
        with pytest.warns(UserWarning, match="leaves out 1 of 3"):
            assert mean_life(data) == pytest.approx(20)
    devices = pandas.DataFrame({"bay": ["a"], "device": "T1", "lifetime": "exponential(mean=9)", "repair": 1})
    assert down(devices.set_index(["bay", "device"])) == pytest.approx(0.1)


@pytest.mark.parametrize("cell", ["8-4", "4 – 8", "exponential(mean=8-4)"])
def test_a_range_is_not_a_difference(put, cell):
    with pytest.raises(pl.PetrilabError, match="may be a range"):
        pl.station(put(f"{HEADER}T1,exponential(mean=1e-3),{cell}\n"))


def test_survivors_below_a_comment_are_not_silently_failures(put):
    with pytest.warns(UserWarning, match="taken to have failed, despite '# Suspensions'"):
        mean_life(put("time\n10\n20\n# Suspensions\ntime\n30\n40\n"))
