"""Transients: a stiff chain against its own steady state, and a mild one against Storm."""

import numpy as np

import petrilab as pl
from petrilab.markov.solvers.propagation import propagate
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.stationary import stationary
from tests.benchmarks import peers
from tests.benchmarks.measuring import agree, measure, ratio
from tests.models import components, kanban

FORTY_YEARS = np.linspace(0, 40 * 8760, 200)
HORIZON = 100


def _relays(count):
    """Failures at 1e-6 an hour, and restorations that take from 100 hours down to 90 ms."""
    return pl.markov_chain(components([(1e-6, repair) for repair in np.geomspace(1e-2, 4e4, count)]))


def _end_of_life(chain):
    return propagate(chain.rates, chain.initial[None], FORTY_YEARS)[-1, 0]


def follows_relays():
    _end_of_life(_relays(13))
    chain = _relays(16)
    return lambda: _end_of_life(chain)


def solves_relays():
    chain = _relays(16)
    rates, tangible = Rates.of(chain.rates), np.ones(chain.states, bool)
    stationary(rates, tangible)
    return lambda: stationary(rates, tangible).weights


def follows(net):
    pl.transient(kanban(2), 1)
    return lambda: pl.transient(net, HORIZON).probability("out4 > 0")


def stiff_transient():
    ours, steady = measure(follows_relays), measure(solves_relays)
    agree(ours, steady, 1e-6)
    yield (
        "16 stiff relays (65,536 states) at 200 times over 40 years",
        str(ours),
        f"their steady state {steady}",
        f"{ratio(ours.seconds / steady.seconds)} solves",
    )


def mild_transient():
    net, formula = kanban(3), f'P=? [F[{HORIZON},{HORIZON}] "busy"]'
    ours, theirs = measure(follows, net), measure(peers.storm_checks, net, 3, {"busy": "out4 > 0"}, formula)
    agree(ours, theirs, 1e-8)
    yield (
        f"Explore Kanban, 3 cards, and follow it to t = {HORIZON}",
        str(ours),
        f"Storm {theirs}",
        ratio(theirs.seconds / ours.seconds),
    )


ALL = stiff_transient, mild_transient
