"""Derivatives and optima of measures whose digits lie in a constant, and of measures that are no number."""

import math

import numpy as np
import pytest
import sympy

import petrilab as pl
from petrilab.parameters import batch
from tests.models import build

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def three():
    moves = {"fail": ("up", "down", {"rate": "lam * up"}), "repair": ("down", "up", {"rate": "mu"})}
    return build({"up": 3, "down": 0}, moves, lam=1e-7, mu=0.125)


def exact_slope(least_up):
    lam = sympy.Symbol("lam")
    weights = [1, 24 * lam, 384 * lam**2, 3072 * lam**3]
    share = sum(weights[: 4 - least_up]) / sum(weights)
    return float(share.diff(lam).subs(lam, sympy.Rational(1, 10**7)))


def proof_tested(count):
    """Each is out for about lam T + 1 / T of the time, which is least at T = 10,000."""
    moves = {
        "fail": ("healthy", "failed", {"rate": 1e-8}),
        "test": ("healthy", "testing", {"rate": "1 / T"}),
        "find": ("failed", "testing", {"rate": "1 / T"}),
        "done": ("testing", "healthy", {"rate": 1}),
    }
    channel = build({"healthy": 1, "failed": 0, "testing": 0}, moves, T=8760)
    net = pl.Net(parameters={"T": 8760})
    for index in range(count):
        net.include(channel, f"c{index}_", fuse={"T": "T"})
    return net, " + ".join(f"c{index}_healthy" for index in range(count)) + " > 0"


@pytest.mark.parametrize("batched", [True, False])
@pytest.mark.parametrize(
    ("measure", "least_up", "factor"),
    [
        ("up >= 2", 2, 1),
        ("up >= 1", 1, 1),
        ("100 * (up >= 1)", 1, 100),
        (pl.Reward("5 - 8760 * (up >= 1)"), 1, -8760),
        (np.array([1.0, 1, 1, 0]), 1, 1),
    ],
)
def test_the_derivative_of_an_availability(three, measure, least_up, factor, batched, monkeypatch):
    if not batched:
        monkeypatch.setattr(batch, "_BATCH_STATES", 1)
    found, exact = pl.sensitivities(three, measure), factor * exact_slope(least_up)
    assert found.derivatives["lam"] == pytest.approx(exact, rel=1e-9, abs=0)
    assert 0 < found.errors["lam"] < 1e-9 * abs(exact)
    assert found.value == pytest.approx(pl.steady_state(three).mean(measure), rel=1e-15)


@pytest.mark.parametrize("scale", [1, 100])
def test_a_function_near_a_constant_has_an_honest_error(three, scale):
    with pytest.warns(UserWarning, match="'lam'.*use its small complement"):
        found = pl.sensitivities(three, lambda net: scale * pl.steady_state(net).probability("up >= 1"))
    assert abs(found.derivatives["lam"] - scale * exact_slope(1)) <= found.errors["lam"]


@pytest.mark.parametrize("measure", ["up >= 1", "up == 0", lambda net: pl.first_passage(net, "up == 0").mean])
def test_a_parameter_without_effect_is_no_alarm(three, measure):
    three.parameter("idle", 3)
    assert pl.sensitivities(three, measure).derivatives["idle"] == 0


@pytest.mark.parametrize("channels", [4, 5])
@pytest.mark.parametrize("bounds", [(100, 1e5), (4380, 87600)])
def test_the_optimum_of_an_availability(channels, bounds):
    net, available = proof_tested(channels)
    best = pl.optimize(net, "T", maximize=available, bounds=bounds)
    assert best.value == pytest.approx(10_000, rel=1e-5)
    assert best.interior
    assert best.objective == pytest.approx(1, abs=1e-14)
    assert best.curve["objective"].max() == best.objective
    assert ": 1 - " in repr(best)


def test_the_optimum_of_a_function_near_one_is_doubted():
    net, available = proof_tested(4)
    with pytest.warns(UserWarning, match="changes only by rounding"):
        pl.optimize(
            net, "T", maximize=lambda net: pl.steady_state(net).probability(available), bounds=(100, 1e5)
        )


def test_a_measure_that_is_no_number(three):
    def gap(net):
        return math.nan if net.parameters["mu"] > 0.1 else 1.0

    for call in (
        lambda: pl.sweep(three, {"mu": [0.05, 0.2]}, gap),
        lambda: pl.optimize(three, "mu", minimize=gap, bounds=(0.01, 1)),
        lambda: pl.sensitivities(three, gap),
    ):
        with pytest.raises(pl.PetrilabError, match="mu = 0.*'gap' returned NaN"):
            call()
    with pytest.raises(pl.PetrilabError, match="infinite"):
        pl.sensitivities(three, lambda net: math.inf)


def test_a_constant_that_differs_between_markings_is_doubted():
    net, available = proof_tested(4)
    net.include(pl.markov_model([("low", "peak", 1), ("peak", "low", 2)]))
    served = f"(60 + 40 * peak) * ({available})"
    with pytest.warns(UserWarning, match="changes only by rounding"):
        pl.optimize(net, "T", maximize=served, bounds=(100, 1e5))
    with pytest.warns(UserWarning, match="three good digits"):
        pl.sensitivities(net, served)


@pytest.mark.parametrize(
    ("measure", "at", "slope"),
    [
        ("min(x, 8760)", 8759, 1),
        ("min(x, 8760)", 8760.5, 0),
        ("max(0, x - 100)", 99.99, 0),
        ("floor(x)", 1000.5, 0),
    ],
)
def test_a_derivative_near_a_kink(three, measure, at, slope):
    three.parameter("x", at)
    assert pl.sensitivities(three, f"8000 * mu + {measure}").derivatives["x"] == pytest.approx(
        slope, abs=1e-9
    )


def test_a_derivative_at_a_kink_is_doubted(three):
    three.parameter("x", 2)
    with pytest.warns(UserWarning, match="'x'.*not smooth"):
        found = pl.sensitivities(three, "max(x, 2)")
    assert found.errors["x"] >= 0.49


@pytest.mark.parametrize("unit", [1e-12, 1 / 3600, 1, 1e6])
def test_the_derivative_by_a_factor_of_zero_in_any_unit(unit):
    rows = [("up", "down", "lam * (1 + k)"), ("down", "up", "mu")]
    net = pl.markov_model(rows, parameters={"lam": 1e-9 * unit, "mu": 0.1 * unit, "k": 0})
    assert pl.sensitivities(net, "down").derivatives["k"] == pytest.approx(1e-8 / (1 + 1e-8) ** 2, rel=1e-8)
