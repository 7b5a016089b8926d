"""Counted copies against Storm, which has to follow each copy."""

import petrilab as pl
from petrilab.markov import stochastic
from tests.benchmarks import peers
from tests.benchmarks.measuring import agree, measure, ratio
from tests.replicated import four_state_relay, station, written_out

RELAYS, CREWS = 10, 2
FUSE = {"crew": "crew"}


def _counted(relays):
    net = station(CREWS)
    net.replicate(four_state_relay(), relays, "r_", fuse=FUSE)
    return pl.steady_state(net)


def builds_and_solves():
    def work():
        stochastic._recent.clear()  # Otherwise a repeat would find its graph already explored.
        return [_counted(RELAYS).probability(f"r_ok < {RELAYS - 1}")]

    _counted(RELAYS - 1).probability("r_ok < 1")
    return work


def replicated_relays():
    whole = written_out(station(CREWS), four_state_relay(), RELAYS, FUSE)
    working = " + ".join(f"c{copy}_ok" for copy in range(RELAYS))
    labels = {"two_out": f"{working} < {RELAYS - 1}"}
    ours = measure(builds_and_solves, repeats=11)
    theirs = measure(peers.storm_checks, whole, CREWS, labels, 'LRA=? ["two_out"]')
    agree(ours, theirs, 1e-8)
    states = _counted(RELAYS).states
    yield (
        f"Replicate and solve {RELAYS} four-state relays with {CREWS} crews ({states} states)",
        str(ours),
        f"Storm, on the copies written out, {theirs}",
        ratio(theirs.seconds / ours.seconds),
    )


ALL = (replicated_relays,)
