"""Security assessment, against products of probabilities."""

import pytest

import petrilab as pl
from petrilab.papers import ramos
from tests.models import build


def outcomes(result):
    return list(result.outcomes.values())[1:]


@pytest.mark.parametrize("model", [ramos.two_buses, ramos.four_buses])
def test_main_and_back_up(model):
    result = pl.security_assessment(*model())
    assert outcomes(result) == pytest.approx([0.95, 0.0475, 0.0025], rel=1e-12)
    trials = result.trials(seed=1, confidence=0.999)
    assert ((trials["low"] <= trials["exact"]) & (trials["exact"] <= trials["high"])).all()
    assert (trials["high"] - trials["low"]).max() < 0.02


def test_each_device_has_its_own_probability_however_small():
    net, states = ramos.two_buses()
    table = pl.security_assessment(
        net.with_parameters(L_failure=1e-12, L_backup_failure=1e-9), states
    ).to_frame()
    assert table["extreme emergency"].tolist() == pytest.approx([1e-21, 0.0025, 0.00125], rel=1e-12, abs=0)


def test_the_transfer_and_load_systems():
    transfer = pl.security_assessment(*ramos.transfer_system())
    assert [transfer.reaches("on_generator"), transfer.reaches("utility_returns")] == pytest.approx(
        [0.9025, 0.857375]
    )
    assert outcomes(pl.security_assessment(*ramos.load_system())) == pytest.approx(
        [0.6333, 0.3483, 0.0183], abs=5e-5
    )


def test_the_total_system_depends_on_the_mix():
    result = pl.security_assessment(*ramos.total_system(), disturbances=ramos.mix(outage=0.2, main=0.1))
    assert result.secure == pytest.approx(0.7 * 0.95)
    assert result.outcomes["extreme emergency"] == pytest.approx(
        0.2 * (1 - 0.95**3) + 0.1 * 0.05 + 0.7 * 0.0025
    )


def test_what_happens_after_the_return_to_the_start_does_not_count(feeder):
    feeder.transition("maintenance", "sound", "burning", rate=5)
    assert pl.security_assessment(
        feeder, {"burning": "emergency"}, disturbances="fault"
    ).non_secure == pytest.approx(0.05)


def test_refusals(feeder):
    with pytest.raises(pl.PetrilabError, match="Did you mean 'emergency'"):
        pl.security_assessment(feeder, {"burning": "emergancy"})
    with pytest.raises(pl.PetrilabError, match="No disturbance can fire"):
        pl.security_assessment(feeder, {}, disturbances="restore")


def test_each_disturbance_alone_adds_up_to_the_mix():
    """A fault is missed only after a failure, which would be a second disturbance."""
    moves = {
        "fails": ("ok", "failed", {"rate": 1}),
        "mended": ("failed", "ok", {"rate": 1}),
        "fault": ("calm", "faulted", {"rate": 3}),
        "trips": ("faulted", "calm", {"weight": 1, "reads": "ok"}),
        "misses": ("faulted", "burning", {"weight": 1, "reads": "failed"}),
    }
    net = build({"ok": 1, "failed": 0, "calm": 1, "faulted": 0, "burning": 0}, moves)
    table = pl.security_assessment(net, {"faulted": "alert", "burning": "emergency"}).to_frame()
    assert table["emergency"].tolist() == [0, 0, 0]
    assert table["alert"].to_dict() == pytest.approx({"fails": 0, "fault": 1, "any": 0.75})
