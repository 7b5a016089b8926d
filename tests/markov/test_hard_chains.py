"""The solvers on chains with several regimes, weak links and probabilities that underflow."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

import petrilab as pl
from petrilab.markov.solvers import iteration, propagation, stationary
from petrilab.markov.solvers.balance import imbalance
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.wide import log_ratios, narrow, products, quotients, sums, widen
from tests.hard_chains import Station, overload, overload_weights, valley
from tests.models import build, components, queue

seeds = st.integers(0, 10**6)


def relative(values, tolerance=1e-8):
    return pytest.approx(values, rel=tolerance, abs=0)


def check_overload(*model):
    table = pl.steady_state(overload(*model)).to_frame()
    weights = overload_weights(*model)
    exact = [float(weight / sum(weights)) for weight in weights]
    assert np.bincount(model[0] - table["up"], table["probability"]) == relative(exact)


def test_a_blackout_regime_that_is_all_but_never_entered():
    check_overload(40, 6, 1e-4, 0.8)


@settings(max_examples=12)
@given(st.integers(22, 32), st.integers(2, 12), st.integers(2, 8), st.sampled_from([0.34, 0.5, 0.8, 3, 40]))
def test_overloads(units, threshold, decades, heavy):
    check_overload(units, threshold, 10.0**-decades, heavy)


@settings(max_examples=15)
@given(seeds, st.sampled_from([1e-7, 1, 8760]), st.sampled_from([1, -1]), st.permutations(["a", "b"]))
def test_two_stations_in_any_unit_and_order(seed, unit, order, prefixes):
    """They are independent, so each marking's probability is a product."""
    random = np.random.default_rng(seed)
    stations = {"a": Station(random, [1, 1, 2, 3]), "b": Station(random, [5, 1, 3])}
    net = pl.Net()
    for prefix in prefixes:
        net.include(stations[prefix].net(unit, order), prefix)
    table = pl.steady_state(net, method="iterative").to_frame()
    exact = np.ones(len(table))
    for prefix, station in stations.items():
        exact *= station.probabilities()[tuple(table[prefix + place] for place in station.places)]
    assert abs(table["probability"] / exact - 1).max() < 1e-8


@pytest.mark.parametrize(("threshold", "light"), [(6, 1e-4), (3, 1e-9), (12, 1e-2)])
def test_first_passage_through_a_second_regime(threshold, light):
    """In a birth-death chain, the time to go up one is the weight so far over the flow up."""
    units, heavy = 30, 0.3
    weights = overload_weights(units, threshold, light, heavy)
    exact = sum(sum(weights[: out + 1]) / weights[out + 1] for out in range(units))
    passage = pl.first_passage(overload(units, threshold, light, heavy), "up == 0", method="iterative")
    assert passage.mean == relative(float(exact))


def test_a_fixed_delay_beside_two_regimes():
    model = 14, 3, 1e-7, 9
    net = overload(*model)
    net.place("resting", 1)
    net.place("busy")
    net.transition("wake", "resting", "busy", rate=1)
    net.transition("sleep", "busy", "resting", delay=3)
    weights = overload_weights(*model)
    result = pl.steady_state(net, method="iterative")
    assert result.probability("up == 14 and busy") == relative(0.75 * float(weights[0] / sum(weights)))


@pytest.mark.parametrize("method", ["auto", "direct", "iterative"])
@pytest.mark.parametrize(("left", "right"), [(40, 40), (42, 40), (40, 43), (1500, 1501)])
def test_two_regimes_joined_through_underflow(method, left, right, monkeypatch):
    monkeypatch.setattr(stationary, "DENSE_STATES", 50)
    net = valley(left, right)
    if left < 100:
        net.include(queue(1, 2, 3), "side_")
    result = pl.steady_state(net, method=method)
    odds = 1e-9 ** (left - right)
    assert result.probability(f"waiting > {left}") == relative(odds / (1 + odds))
    assert result.probability(f"waiting < {left}") == relative(1 / (1 + odds))


@pytest.mark.parametrize("order", [np.r_[0:81], np.r_[0, 80, 1:80], np.r_[40:81, 0:40]])
def test_dense_elimination_in_any_order_of_a_valley(order):
    rates = pl.markov_chain(valley(39, 41)).rates[order][:, order]
    weights = stationary.stationary(Rates.of(rates), np.ones(81, bool)).weights[np.argsort(order)]
    assert weights[0] / weights[80] == relative(1e-18, 1e-12)


def test_the_check_sees_a_wrong_mixture_that_every_state_hides():
    result = pl.steady_state(valley(4, 4))
    rates, right = Rates.of(result.chain.rates), result.probabilities
    # Doubling one regime leaves the states of the valley to be balanced afresh, which takes a sweep or so.
    wrong, matrix = right * np.where(np.arange(9) > 4, 2, 1), result.chain.rates.toarray()
    for _ in range(200):
        wrong = (wrong + wrong @ matrix / matrix.sum(axis=1)) / 2
    assert abs(wrong @ matrix / matrix.sum(axis=1) / wrong - 1).max() < 1e-14
    assert imbalance(rates, right) < 1e-14
    assert imbalance(rates, wrong) > 0.1


def test_auto_gives_a_nearly_converged_result_with_a_warning(monkeypatch):
    monkeypatch.setattr(stationary, "_MAX_WORK", 0)
    monkeypatch.setattr(stationary, "MAX_CYCLES", 40)
    monkeypatch.setattr(iteration, "BALANCED", 0)
    model = 25, 4, 1e-4, 0.8
    with pytest.warns(UserWarning, match="only nearly converged"):
        result = pl.steady_state(overload(*model))
    weights = overload_weights(*model)
    assert result.probability("up == 0") == relative(float(weights[-1] / sum(weights)))
    monkeypatch.setattr(stationary, "MAX_CYCLES", 1)
    with pytest.raises(pl.LimitError, match="has not converged"):
        pl.steady_state(overload(*model))


def test_an_iteration_goes_on_from_where_it_stopped():
    rates = Rates.of(pl.markov_chain(overload(25, 4, 1e-4, 0.8)).rates)
    resumed = iteration.Iteration(rates)
    with pytest.raises(pl.LimitError):
        resumed.run(8)
    doubt = resumed.doubt()
    with pytest.raises(pl.LimitError):
        resumed.run(10)
    assert resumed.doubt() < doubt / 3


def test_a_way_out_that_underflows_during_a_fixed_delay_is_told():
    moves = {
        "answer": ("asked", "idle", {"rate": "speed"}),
        "ask": ("idle", "asked", {"rate": 1}),
        "watchdog": ("asked", "locked_out", {"delay": 1}),
    }
    net = build({"idle": 1, "asked": 0, "locked_out": 0}, moves, speed=50)
    assert pl.steady_state(net).probability("locked_out") == 1
    with pytest.warns(UserWarning, match="underflows"):
        pl.steady_state(net.with_parameters(speed=800))


@given(st.lists(st.floats(1e-300, 1e300), min_size=6, max_size=6))
def test_wide_numbers_against_fractions(numbers):
    first, second = widen(np.array(numbers[:3])), widen(np.array(numbers[3:]))
    total = sums(np.zeros(3, int), products(products(first, second), first), 1)
    exact = sum(Fraction(a) ** 2 * Fraction(b) for a, b in zip(numbers[:3], numbers[3:], strict=True))
    assert float(Fraction(total[0].real) * Fraction(2) ** (256 * int(total[0].imag)) / exact) == relative(
        1, 1e-14
    )
    assert narrow(quotients(products(first, second), second)) == relative(numbers[:3], 1e-14)
    assert log_ratios(first, second) == pytest.approx(np.log(numbers[:3]) - np.log(numbers[3:]), abs=1e-12)


def test_a_chain_that_mixes_well_needs_no_levels(monkeypatch):
    monkeypatch.setattr(iteration, "Multilevel", None)
    result = pl.steady_state(components([(1e-4, 0.1)] * 12))
    assert result.mean("down3") == relative(1e-4 / (0.1 + 1e-4))


def test_a_path_of_many_events_within_one_fixed_delay():
    """At time t of a period, the shocks so far are Poisson. Averaging over t gives a Poisson tail."""
    net = pl.Net()
    net.place("shocks", capacity=45)
    net.transition("shock", outputs="shocks", rate=0.1)
    net.transition("renew", {"shocks": "shocks"}, delay=1)
    result = pl.steady_state(net)
    for count in 3, 25, 40:
        assert result.probability(f"shocks == {count}") == relative(poisson.sf(count, 0.1) / 0.1)


def test_a_far_state_of_a_transient(monkeypatch):
    monkeypatch.setattr(propagation, "DENSE_STATES", 0)
    found = pl.transient(queue(1, 0, capacity=90), [0, 0.5, 2]).probability("waiting == 80")
    assert found == relative(poisson.pmf(80, [0, 0.5, 2]))


def two_timers(first, second):
    moves = {
        "reset_a": ("a", "a_reset", {"rate": 1}),
        "again_a": ("a_reset", "a", {"rate": 1}),
        "to_b": ("a", "b", {"delay": first}),
        "reset_b": ("b", "b_reset", {"rate": 1}),
        "again_b": ("b_reset", "b", {"rate": 1}),
        "to_a": ("b", "a", {"delay": second}),
    }
    return build({"a": 1, "a_reset": 0, "b": 0, "b_reset": 0}, moves)


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_underflow_in_a_fixed_delay_is_told_only_if_it_matters():
    assert pl.steady_state(two_timers(600, 601)).probability("a + a_reset") == relative(1 / (1 + np.e))
    assert pl.steady_state(two_timers(8760, 1)).probability("b") == 0
    for delay in 740, 744, 800:
        with pytest.warns(UserWarning, match="underflows"):
            pl.steady_state(two_timers(delay, delay + 1))


@pytest.mark.parametrize("unit", [1e-30, 1])
def test_ends_that_are_reached_only_through_underflow(unit):
    net = pl.Net()
    net.place("at", 40, capacity=81)
    net.transition("up", outputs="at", reads="at", rate=f"{unit} * (1e-9 if at >= 40 else 1)")
    net.transition("down", "at", inhibitors={"at": 81}, rate=f"{unit} * (1e-9 if at <= 40 else 1)")
    assert pl.steady_state(net).probability("at == 81") == relative(1e-9)
    with pytest.raises(pl.PetrilabError, match="beyond 1e308"):
        pl.first_passage(net)


def test_a_long_steep_slope_through_vanishing_markings(monkeypatch):
    monkeypatch.setattr(stationary, "MAX_CYCLES", 60)
    net = pl.Net()
    net.place("passing")
    for name, size, up, down in ("x", 60, 9, 1e-6), ("y", 12, 1e-8, 1e-7), ("z", 3, 0.06, 44):
        net.place(name, capacity=size - 1)
        net.transition(f"{name}_up", None, [name, "passing"], rate=up)
        net.transition(f"{name}_down", name, "passing", rate=down)
    net.transition("passed", "passing", weight=1)
    ratio = 1e-6 / 9
    found = pl.steady_state(net, method="iterative").probability("x == 39")
    assert found == relative((1 - ratio) * ratio**20)
