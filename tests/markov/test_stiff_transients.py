"""Transients by implicit steps, against product forms, closed forms and mpmath."""

from functools import reduce

import mpmath
import numpy as np
import pytest
from scipy import sparse, stats

import petrilab as pl
from petrilab.markov.solvers import propagation
from petrilab.markov.solvers.over_time import implicit
from petrilab.markov.solvers.propagation import propagated
from tests.models import components

CHAINS = {
    "stiff": [(1e-6, repair) for repair in np.geomspace(1e-2, 4e4, 8)],
    "nearly decomposable": [(1e-9, 3e-9), (1e-3, 1), (1e-5, 4e4), (1e-2, 10)],
    "absorbing": [(1e-6, 0), (1e-5, 0), (1e-4, 0.1), (1e-4, 4e4)],
    "fast cycles": [(1e4, 4e4), (3, 1), (1e-6, 1e-5), (1e-6, 1e-2), (1e-5, 1), (1e-7, 0), (1e-6, 0.1)],
}


@pytest.fixture
def implicitly(monkeypatch):
    """Treat any chain as large and stiff."""
    monkeypatch.setattr(propagation, "DENSE_STATES", 0)
    monkeypatch.setattr(propagation, "MILD_STEPS", 0)


def independent(pairs):
    units = [sparse.csr_array([[0.0, fail], [repair, 0.0]]) for fail, repair in pairs]
    return sparse.csr_array(reduce(lambda chain, unit: sparse.kronsum(unit, chain), units))


def product_form(pairs, times, from_down=False):
    def unit(fail, repair, time):
        leave, back = (repair, fail) if from_down else (fail, repair)
        rate = fail + repair
        stayed, left = (back + leave * np.exp(-rate * time)) / rate, -leave * np.expm1(-rate * time) / rate
        return [left, stayed] if from_down else [stayed, left]

    return np.array([reduce(np.kron, [unit(*pair, time) for pair in pairs]) for time in times])


def assert_within_estimate(found, exact):
    assert found.method.startswith("implicit")
    assert found.error < 1e-6
    np.testing.assert_allclose(found.rows, exact, rtol=found.error)


@pytest.mark.parametrize("name", CHAINS)
def test_every_probability_of_a_product_form(implicitly, name):
    pairs, times = CHAINS[name], np.r_[350400, 0, np.geomspace(1e-7, 3e5, 60), 350400]
    found = propagated(independent(pairs), np.eye(1, 2 ** len(pairs)), times)
    assert_within_estimate(found, product_form(pairs, times)[:, None])


@pytest.mark.parametrize("unit", [1e-30, 3600, 1e30])
def test_any_unit_of_time(implicitly, unit):
    pairs, times = CHAINS["absorbing"], np.array([1, 8760, 1e6])
    found = propagated(independent(pairs) / unit, np.eye(1, 16), times * unit)
    assert_within_estimate(found, product_form(pairs, times)[:, None])


def test_several_starts_of_any_weight(implicitly):
    pairs, times = CHAINS["absorbing"], np.array([1e-4, 30, 1e5])
    starts = np.zeros((4, 16))
    starts[0, 0], starts[1, -1], starts[2, [0, -1]] = 7, 1e-30, (1e-9, 2)
    from_up, from_down = product_form(pairs, times), product_form(pairs, times, from_down=True)
    exact = np.stack([start[0] * from_up + start[-1] * from_down for start in starts], axis=1)
    assert_within_estimate(propagated(independent(pairs), starts, times), exact)


def test_a_start_that_is_never_left(implicitly):
    found = propagated(independent([(1e4, 0)]), np.array([[0, 3.0]]), np.array([5.0]), spent=True)
    assert found.rows.tolist() == [[[0, 15]]]


@pytest.mark.parametrize("seed", range(6))
def test_random_stiff_chains_and_their_integrals(implicitly, seed):
    random, size = np.random.default_rng(seed), 6
    rates = 10 ** random.uniform(-9, 4.6, (size, size)) * (random.random((size, size)) < 0.35)
    rates[0, 1] = 4e4
    np.fill_diagonal(rates, 0)
    times = np.array([0.3, 2e3, 1e7])
    with mpmath.workdps(80):
        bordered = mpmath.matrix(np.block([[rates, np.eye(size)], [np.zeros((size, 2 * size))]]))
        for state in range(size):
            bordered[state, state] = -sum(bordered[state, :size])
        exact = np.array([mpmath.expm(bordered * time)[0, :].tolist() for time in times], float)
    chain, start = sparse.csr_array(rates), np.eye(1, size)
    found = propagated(chain, start, times)
    np.testing.assert_allclose(found.rows, exact[..., :size], rtol=found.error, atol=implicit.FADED)
    assert_within_estimate(propagated(chain, start, times, spent=True), exact[..., size:])


def test_a_slow_mode_is_not_taken_for_the_steady_state(implicitly):
    pairs, times = [(1e-18, 1e-18), (1, 4e4), (1e-3, 1)], np.array([1e3, 1e12, 1e18, 1e22, 1e30])
    start = np.kron([0.5001, 0.4999], np.eye(1, 4))
    slow = 0.5 + 1e-4 * np.outer(np.exp(-2e-18 * times), [1, -1])
    exact = [np.kron(*parts) for parts in zip(slow, product_form(pairs[1:], times), strict=True)]
    found = propagated(independent(pairs), start, times)
    assert_within_estimate(found, np.array(exact)[:, None])
    assert "steady state" in found.method


def test_a_fast_ring_that_keeps_turning(implicitly):
    size, times = 60, np.array([150.0, 400, 1000, 1e9])
    ring = sparse.csr_array(np.roll(np.eye(size), 1, axis=1))
    exact = stats.poisson.pmf(np.arange(50 * size), times[:3, None]).reshape(3, -1, size).sum(axis=1)
    exact = np.vstack([exact, np.full(size, 1 / size)])
    assert_within_estimate(propagated(ring, np.eye(1, size), times), exact[:, None])


def test_a_survival_far_into_its_tail(implicitly):
    pairs, times = [(1e-6, 0), (1e-3, 4e4)], np.array([1e6, 1e8])
    found = propagated(independent(pairs), np.eye(1, 4), times)
    assert_within_estimate(found, product_form(pairs, times)[:, None])
    assert "rough" not in found.method
    assert "rough" in propagated(independent(pairs), np.eye(1, 4), 3 * times).method


def test_a_large_stiff_net():
    times = np.array([1e-3, 1, 1e6])
    result = pl.transient(components([(1e-6, 1e4)] * 13), times)
    down = 1e-6 / (1e4 + 1e-6) * -np.expm1(-(1e4 + 1e-6) * times)
    all_down = " and ".join(f"down{index}" for index in range(13))
    np.testing.assert_allclose(result.probability(all_down), down**13, rtol=1e-7)


def test_an_error_beyond_the_aim_brings_a_warning(implicitly, monkeypatch):
    monkeypatch.setattr(implicit, "TOLERANCE", 1e-3)
    with pytest.warns(UserWarning, match="may be out by"):
        propagated(independent(CHAINS["stiff"]), np.eye(1, 256), np.array([1e5]))


def test_past_the_limit_of_work_a_mild_chain_is_uniformised_and_a_stiff_one_refused(implicitly, monkeypatch):
    monkeypatch.setattr(implicit, "MAX_STRETCHES", 1)
    chain, start = independent(CHAINS["stiff"]), np.eye(1, 256)
    assert propagated(chain, start, np.array([0.1])).method == "uniformisation"
    with pytest.raises(pl.LimitError, match="only to time.*simulate"):
        propagated(chain, start, np.array([1e5]))
