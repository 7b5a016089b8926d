"""Plain sweeps alone, on rings of queues, whose probabilities are products."""

import gc

import numpy as np
import pytest

import petrilab as pl
from petrilab.markov.solvers import gauss_seidel, iteration
from petrilab.markov.solvers.lumping import joined


def check_ring(rates, jobs):
    net = pl.Net()
    for station in range(len(rates)):
        net.place(f"at{station}", 0 if station else jobs)
    for station, rate in enumerate(rates):
        net.transition(f"serve{station}", f"at{station}", f"at{(station + 1) % len(rates)}", rate=rate)
    table = pl.steady_state(net, method="iterative").to_frame()
    exact = np.exp(-table[list(net.places)].to_numpy() @ np.log(rates / np.mean(rates)))
    assert table["probability"].to_numpy() == pytest.approx(exact / exact.sum(), rel=1e-10, abs=0)


@pytest.fixture(autouse=True)
def no_levels(monkeypatch):
    monkeypatch.setattr(iteration, "Multilevel", None)


@pytest.mark.parametrize("entries", [0, 10**9], ids=["two cores", "one core"])
@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize(("stations", "jobs"), [(14, 6), (5, 8), (2, 1)])
def test_rings_in_any_unit(stations, jobs, unit, entries, monkeypatch):
    """Over-relaxed sweeps settle on wrong proportions in the longest ring."""
    monkeypatch.setattr(gauss_seidel, "_TWO_CORE_ENTRIES", entries)
    check_ring(unit * np.random.default_rng(1).uniform(0.5, 2, stations), jobs)


@pytest.mark.filterwarnings("error")
def test_plain_sweeps_take_over_from_an_overflow(monkeypatch):
    monkeypatch.setattr(gauss_seidel, "_OVER_RELAXED", gauss_seidel._Stage(1e200, patience=3))
    check_ring(np.array([1, 2, 0.7, 1.5]), 5)


def test_groups_of_partners_with_tails_and_loops():
    groups = joined(np.array([5, 3, 6, 4, 1, 6, 5, 0, 8], np.int32))
    assert groups.number == 3
    assert groups.labels.tolist() == [0, 1, 0, 1, 1, 0, 0, 0, 2]
    assert groups.members.tolist() == [0, 2, 5, 6, 7, 1, 3, 4, 8]


def test_the_matrix_is_freed_without_the_garbage_collector():
    """Otherwise a sweep over a parameter would hold the matrices of several solves."""
    gc.collect()
    gc.disable()
    try:
        check_ring(np.array([1, 2, 0.7, 1.5]), 5)
        assert not any(type(each) is gauss_seidel._Sweeper for each in gc.get_objects())
    finally:
        gc.enable()
