"""The event loop against SimPy, and how it scales."""

import petrilab as pl
from tests.benchmarks import peers
from tests.benchmarks.measuring import measure, ratio
from tests.models import workshop

HORIZON, RUNS = 5e6, 64


def simulates(size, horizon, workers):
    net = workshop(size)
    pl.simulate(net, horizon=1)
    return lambda: pl.simulate(net, horizon=horizon, runs=RUNS, seed=1, workers=workers).events


def _rate(measurement):
    return measurement.answer / measurement.seconds


def _speed(measurement):
    return f"{_rate(measurement) / 1e6:.3g} million events/s"


def simulation():
    one, simpy = measure(simulates, 20, HORIZON, 1), measure(peers.simpy_simulates, 20, 2 * HORIZON)
    assert abs(one.answer / RUNS / (simpy.answer / 2) - 1) < 0.01, "The two models differ."
    work = "Simulate 20 Weibull components with two crews, one core"
    yield work, _speed(one), f"SimPy {_speed(simpy)}", ratio(_rate(one) / _rate(simpy))
    two = measure(simulates, 20, HORIZON, 2)
    yield "The same on two cores", _speed(two), "one core", f"{_rate(two) / _rate(one):.2f}"
    large = measure(simulates, 200, HORIZON, 1)
    yield "The same with 200 components", _speed(large), "20 components", f"{_rate(large) / _rate(one):.2f}"
    long = measure(simulates, 20, 10 * HORIZON, 1, repeats=1)
    yield (
        "Memory for ten times the horizon",
        f"{long.gigabytes:.3f} GB",
        f"{one.gigabytes:.3f} GB",
        f"{long.gigabytes / one.gigabytes:.2f}",
    )


ALL = (simulation,)
