"""Relays that share repair crews, for the tests and the benchmark of counted copies."""

import petrilab as pl


def four_state_relay():
    """A failure is found by the self-check, or stays hidden until a test. Then it waits for a crew."""
    parameters = {"lam": 1e-4, "coverage": 0.8, "T": 4380, "travel": 4, "repair": 24}
    relay = pl.Net("relay", time_unit="h", parameters=parameters)
    for name in "ok", "hidden", "found", "repairing", "crew":
        relay.place(name, int(name in ("ok", "crew")))
    relay.transition("fail_hidden", "ok", "hidden", rate="lam * (1 - coverage)")
    relay.transition("fail_found", "ok", "found", rate="lam * coverage")
    relay.transition("test", "hidden", "found", rate="1 / T")
    relay.transition("start", ["found", "crew"], "repairing", rate="1 / travel")
    relay.transition("finish", "repairing", ["ok", "crew"], rate="1 / repair")
    return relay


def station(crews):
    net = pl.Net("station")
    net.place("crew", crews)
    return net


def written_out(host, subnet, copies, fuse=None):
    """The host with copies under the prefixes c0_, c1_ and so on."""
    net = host.copy()
    for copy in range(copies):
        net.include(subnet, f"c{copy}_", fuse=fuse)
    return net
