"""The events that `rare=True` needs, against those that plain simulation would."""

from scipy import stats

import petrilab as pl
from tests.benchmarks.measuring import ratio

UNITS, RATE, REPAIR, PRECISION = 3, 1e-4, 10, 0.05


def rare_events():
    net = pl.Net("one of three")
    net.place("up", UNITS)
    net.place("down")
    net.transition("fail", "up", "down", rate=RATE, servers=UNITS)
    net.transition("repair", "down", "up", delay=REPAIR, servers=UNITS)
    result = pl.simulate(net, rare=True, measures="up == 0", precision=PRECISION, seed=1)
    down = RATE * REPAIR / (1 + RATE * REPAIR)
    estimate = result["up == 0"]
    assert estimate.precision <= PRECISION and abs(estimate.mean / down**UNITS - 1) < PRECISION
    # Outages come nearly as a Poisson stream, so plain runs need this many even if all were equally long.
    outages = (stats.norm.ppf(0.975) / PRECISION) ** 2
    outage_rate, event_rate = UNITS * down**UNITS / REPAIR, 2 * UNITS * RATE * (1 - down)
    plain = outages / outage_rate * event_rate
    assert plain >= 1000 * result.events
    yield (
        "An unavailability of 1e-9 to 5 %, with `rare=True`",
        f"{result.events:,} events",
        f"plain simulation, at least {plain:.2g} (calculated)",
        ratio(plain / result.events),
    )


ALL = (rare_events,)
