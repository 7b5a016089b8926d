"""Schemes and structures of many shapes, and their drawings."""

from random import Random

import petrilab as pl
from tests.resources import ROOT

BRANCH = {"fault_rate": "0.1 /yr", "repair_time": "5 h"}
DEFAULTS = {
    "line": BRANCH,
    "transformer": BRANCH,
    "load": {"power": "1 MW"},
    "breaker": {"opening_time": "50 ms", "failure_on_demand": 0.01},
    "relay": {"operating_time": "30 ms", "failure_on_demand": 0.01},
}


def with_buses(*buses):
    scheme = pl.Scheme(defaults=DEFAULTS)
    for bus in buses:
        scheme.bus(bus)
    return scheme


def riverside():
    return pl.read_scheme(ROOT / "notebooks" / "substation.toml")


def two_sections():
    """Two transformers, one with a third winding, a bus tie, and a ring that is run open."""
    scheme = with_buses("132 kV", "West", "East", "Tertiary", "Mill", "Farm", "Quarry")
    scheme.source("grid", "132 kV")
    scheme.transformer("T1", "132 kV", "West")
    scheme.transformer("T2", "132 kV", "East", "Tertiary")
    scheme.breaker("Q tie", "West", "East", normally_open=True)
    ring = ["West", "Mill", "Farm", "Quarry", "East"]
    for number in range(4):
        scheme.line(f"L{number + 1}", ring[number], ring[number + 1])
    scheme.breaker("Q ring", "Farm", "L3", normally_open=True)
    bays = [
        ("132 kV", "T1"),
        ("West", "T1"),
        ("132 kV", "T2"),
        ("East", "T2"),
        ("West", "L1"),
        ("East", "L4"),
    ]
    for number, (bus, part) in enumerate(bays, 1):
        scheme.breaker(f"Q{number}", bus, part)
        scheme.relay(f"R{number}", f"Q{number}", primary=part)
    for bus in "Tertiary", "Mill", "Farm", "Quarry":
        scheme.load(f"{bus} load", bus)
    return scheme


def switchyard(circuits_a_string, strings=3):
    """Double breaker with one circuit a string, and breaker and a half with two."""
    scheme = with_buses("Bar 1", "Bar 2")
    for string in range(1, strings + 1):
        previous = "Bar 1"
        for place in range(1, circuits_a_string + 1):
            bus = f"N{string}{place}"
            scheme.bus(bus)
            scheme.breaker(f"Q{string}{place}", previous, bus)
            if place == 1 and string % 2:
                scheme.source(f"G{string}", bus)
            else:
                scheme.load(f"feeder {string}{place}", bus)
            previous = bus
        scheme.breaker(f"Q{string}0", previous, "Bar 2")
    return scheme


def radial_feeder(sections=8):
    scheme = with_buses("B0")
    scheme.source("grid", "B0")
    for number in range(1, sections + 1):
        scheme.bus(f"B{number}")
        scheme.line(f"main {number}", f"B{number - 1}", f"B{number}")
        scheme.bus(f"E{number}")
        scheme.line(f"lateral {number}", f"B{number}", f"E{number}")
        scheme.breaker(f"Q{number}", f"B{number}", f"lateral {number}")
        scheme.load(f"load {number}", f"E{number}")
    return scheme


def random_scheme(seed, most_buses=10):
    """Any mesh, perhaps with islands and with no source."""
    random = Random(seed)

    def named(kind):
        return f"{kind}{len(scheme.entries)}" + random.choice(["", "", " <b>&", " with a rather long name"])

    scheme = with_buses()
    for _ in range(random.randint(3, most_buses)):
        scheme.bus(named("B"))
    buses = list(scheme.entries)
    kinds = [("source", 1), ("load", 1), ("line", 2), ("line", 2), ("transformer", 2), ("transformer", 3)]
    for _ in range(random.randint(1, 2 * len(buses))):
        kind, count = random.choice(kinds)
        name, ends = named(kind), random.sample(buses, count)
        getattr(scheme, kind)(name, *ends)
        for bus in ends:
            if random.random() < 0.5:
                breaker = named("Q")
                scheme.breaker(breaker, bus, name, normally_open=random.random() < 0.15)
                for _ in range(random.randint(0, 2)):
                    scheme.relay(named("R"), breaker, primary=bus)
    for _ in range(random.randint(0, len(buses))):
        scheme.breaker(named("tie"), *random.sample(buses, 2), normally_open=random.random() < 0.3)
    return scheme


def random_structure(seed, depth=3):
    random, names = Random(seed), []

    def part(levels):
        if levels == 0 or (levels < depth and random.random() < 0.4):
            names.append(f"unit {len(names)}" + random.choice(["", "", " <b>&", " with a rather long name"]))
            return names[-1]
        kind = random.choice(["series", "parallel", "k_of_n", "standby"])
        parts = [part(levels - 1) for _ in range(2 if kind == "standby" else random.randint(1, 4))]
        if kind == "k_of_n":
            return pl.k_of_n(random.randint(1, len(parts)), *parts)
        return getattr(pl, kind)(*parts)

    return part(depth)


def protection_chain():
    channels = [pl.series(f"CT {number}", f"relay {number}") for number in (1, 2, 3)]
    supply = pl.standby("charger", pl.series("battery", "fuse"))
    return pl.series(supply, pl.k_of_n(2, *channels), pl.parallel("coil A", "coil B"), "breaker")


def sample_drawings():
    """A dozen one-line and block diagrams."""
    yield pl.draw(riverside(), flagged=frozenset({"T1", "R_incomer", "20 kV"}))
    yield pl.draw(riverside(), direction="LR")
    yield pl.draw(two_sections())
    yield pl.draw(two_sections(), direction="LR")
    yield pl.draw(switchyard(1))
    yield pl.draw(switchyard(2))
    yield pl.draw(radial_feeder(), direction="LR")
    yield pl.draw(random_scheme(5))
    yield pl.draw(radial_feeder(40))
    yield pl.draw(protection_chain())
    yield pl.draw(protection_chain(), direction="TB")
    devices = {
        name: (pl.exponential(mean=1000 * number), 10)
        for number, name in enumerate(protection_chain().devices(), 1)
    }
    yield pl.draw(pl.station_reliability(devices, protection_chain(), horizon=1e6, runs=4, seed=1))
