"""Stations, against renewal theory and closed forms."""

import math

import pandas
import pytest

import petrilab as pl
from petrilab.papers.chojnacki import table_1

UNIT = pl.exponential(rate=1), pl.exponential(rate=10)


def test_the_pole_mounted_station_agrees_with_renewal_theory():
    result = pl.station_reliability(table_1(), horizon=8.76e7, runs=600, seed=1, confidence=0.999)
    assert 0.3592 in result.failure_intensity and result.failure_intensity.precision < 2e-3
    assert 10.436 in result.mean_outage
    assert 4.2785e-4 in result.unavailability
    assert 24380 in result.mean_up_time
    assert 8760 / 10.436 in result.renewal_intensity
    assert result.outages.mean() == pytest.approx(10.436, rel=0.05)
    assert result.shares[["outage_share", "downtime_share"]].sum().tolist() == pytest.approx([1, 1])
    cable = 1 / (205107.90 * math.gamma(1 + 1 / 2.1073))
    assert result.shares.loc["MV_cable_head", "outage_share"] == pytest.approx(cable * 24380, rel=0.005)
    first = pl.simulate(result.net, horizon=1e7, runs=100_000, until="down", seed=1, confidence=0.999).first(
        "down"
    )
    assert 75933 in first and first.precision < 0.01


@pytest.mark.parametrize(
    ("structure", "weights"),
    [
        (pl.series("a", "b", "c"), [1, 0.3]),
        (pl.parallel("a", "b"), [1, 0.2, 0.01]),
        (pl.k_of_n(2, "a", "b", "c"), [1, 0.3, 0.03]),
        (pl.standby("a", "b"), [1, 0.1, 0.005]),
        (pl.standby("a", "b", switch_failure=1), [1, 0.1]),
        (pl.parallel(pl.series("a", "b"), "c"), [1, 0.3, 0.02]),
    ],
)
def test_structures_give_the_birth_and_death_results(structure, weights):
    net = pl.station(dict.fromkeys("abc", UNIT), structure)
    assert pl.steady_state(net).probability("down") == pytest.approx(weights[-1] / sum(weights))


def test_a_switch_that_can_fail():
    devices = {"main": UNIT, "spare": (pl.exponential(rate=0), 1)}
    structure = pl.standby("main", "spare", switch_failure=0.2, manual_switching=pl.exponential(rate=30))
    result = pl.station_reliability(devices, structure, horizon=300, seed=1, precision=0.02, confidence=0.999)
    assert 1 / 1.1 * 0.2 / 40 in result.unavailability and result.unavailability.precision <= 0.02
    assert 1 / 40 in result.mean_outage


def test_devices_from_a_table(tmp_path):
    (tmp_path / "d.csv").write_text(
        'Devices\n\nDevice;Lifetime [h];Repair time\ncable;"Weibull(shape=2,5; scale=1e4)";8\n',
        encoding="utf-16",
    )
    devices = {"cable": (pl.weibull(shape=2.5, scale=1e4), 8)}
    frame = pandas.DataFrame.from_dict(devices, orient="index", columns=["lifetime", "repair"])
    assert pl.station(tmp_path / "d.csv") == pl.station(devices) == pl.station(frame)


def test_a_device_table_takes_decimal_commas_and_names_a_bad_row(tmp_path):
    def read(repair):
        (tmp_path / "d.csv").write_text(f"device;lifetime;repair\nfuse;50 000;{repair}\n")
        return pl.station(tmp_path / "d.csv")

    with pytest.warns(UserWarning, match="exactly 50000 h"):
        assert read("2,5") == pl.station({"fuse": (50_000, 2.5)})
    for cell in "1.500", "", "about 3":
        with pytest.raises(pl.PetrilabError, match="row 2, column 'repair'"):
            read(cell)


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        (pl.series("left", "rigth"), "Did you mean 'right'"),
        (pl.parallel("left", "left"), "stands twice"),
        (pl.standby("left", "right", switch_failure=2), "is a probability"),
    ],
)
def test_refusals(structure, message):
    with pytest.raises(pl.PetrilabError, match=message):
        pl.station({"left": UNIT, "right": UNIT}, structure)


def test_a_station_takes_the_arguments_that_errors_advise(tmp_path):
    path = tmp_path / "d.csv"
    path.write_text("equipment;MTTF;repair\nкабель;exponential(mean=87.600);T\n", encoding="cp1251")
    options = {}
    steps = {"encoding": "cp1251", "device": "equipment", "lifetime": "MTTF", "decimal": ","}
    for name, value in steps.items():
        with pytest.raises(pl.PetrilabError, match=f"{name}="):
            pl.station(path, **options)
        options[name] = value
    with pytest.raises(pl.PetrilabError, match="d.csv: row 2, column 'repair'.*no parameter 'T'"):
        pl.station(path, **options)
    expected = pl.station({"кабель": (pl.exponential(mean=87600), "T")}, parameters={"T": 8})
    assert pl.station(path, parameters={"T": 8}, **options) == expected
