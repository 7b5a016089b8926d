"""The rows of a one-line diagram and the order within each, from Graphviz. Power flows down the rows."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from typing import Literal, NamedTuple

import networkx
import numpy as np

from petrilab.view.drawings.layout.graphviz import run_graphviz
from petrilab.view.drawings.one_line.network import Depth, Network, Part, depths, supplied_buses

# All sources stand at the top, unless hanging the network from one of them saves more crossings than this.
_CROSSINGS_TO_BEAR = 2
# How much harder dot pulls on a closed wire than on an open one.
_CLOSED_WEIGHT = 4
# A branch that leads to most of what its bus feeds is the trunk.
_TRUNK_SHARE = 0.5


@dataclass(eq=False)
class Column:
    """A position across the rows, which `columns` finds."""

    at: float = 0.0


@dataclass(eq=False)
class Link:
    """The stretch, from one row to the next, of the wire between a bus and a part."""

    bus: str
    part: Part
    upper: "Item"
    lower: "Item"
    top: Column = field(default_factory=Column)
    bottom: Column = field(default_factory=Column)


@dataclass(eq=False)
class Item:
    """What stands in a row: a part, or with none a wire that passes. Its links run from left to right."""

    part: Part | None
    row: int
    order: float
    above: list[Link] = field(default_factory=list)
    below: list[Link] = field(default_factory=list)
    left: Column = field(default_factory=Column)
    centre: Column = field(default_factory=Column)
    right: Column = field(default_factory=Column)
    # Whether a bar has a coupler at that end.
    coupled_left: bool = False
    coupled_right: bool = False

    @property
    def form(self) -> Literal["bar", "upright", "level", "fork", "coupler"]:
        """A `level` part joins two bars above it, a `fork` has three wires, and a `coupler` is in a bar."""
        if self.part and self.part.kind == "bus":
            return "bar"
        if not self.above and not self.below:
            return "coupler"
        if len(self.above) + len(self.below) == 3:
            return "fork"
        return "level" if len(self.above) == 2 else "upright"


Rows = list[list[Item]]


class _Wire(NamedTuple):
    bus: str
    part: Part
    bus_is_above: bool

    @property
    def ends(self) -> tuple[str, str]:
        return (self.bus, self.part.name) if self.bus_is_above else (self.part.name, self.bus)


def rows_of(network: Network) -> Rows:
    """The rows from the top. A meshed network is hung in a few ways, for the fewest crossings."""
    supplied = supplied_buses(network)
    from_all = depths(network, supplied)
    best = _ranked(network, from_all, as_feeders=True)
    if _crossings(best):
        best = min(best, _ranked(network, from_all), key=_crossings)
    if _crossings(best) > _CROSSINGS_TO_BEAR:
        from_one = depths(network, supplied[:1])
        # With no two buses at one depth, every branch runs down and the picture is narrower.
        stepped = {bus: (place, 0.0) for place, bus in enumerate(sorted(from_one, key=from_one.__getitem__))}
        other = min((_ranked(network, depth) for depth in (from_one, stepped)), key=_crossings)
        if _crossings(other) + _CROSSINGS_TO_BEAR < _crossings(best):
            best = other
    _couple_neighbours(best)
    return [row for row in best if row]


def _wires(network: Network, depth: Mapping[str, Depth]) -> Iterator[_Wire]:
    """A part hangs from those of its buses that are nearest to the supply, but from two at most."""
    for part in network.parts:
        # Names settle draws in the same way for every part, so that no bus comes to hang from itself.
        buses = sorted(part.buses, key=lambda bus: (depth[bus], bus))
        for place, bus in enumerate(buses):
            is_above = part.kind != "source" and place < 2 and depth[bus] == depth[buses[0]]
            yield _Wire(bus, part, is_above)


def _laterals_alternating(wires: list[_Wire], depth: Mapping[str, Depth]) -> list[_Wire]:
    """The scheme's own order, but with a feeder's laterals on either side in turn, to keep it upright."""
    graph = networkx.DiGraph(wire.ends for wire in wires)
    fed = {name: len(networkx.descendants(graph, name)) for name in graph}

    def side(wire: _Wire) -> int:
        is_trunk = wire.bus_is_above and fed[wire.part.name] > _TRUNK_SHARE * fed[wire.bus]
        if not is_trunk:
            return 0
        return 1 if depth[wire.bus][0] % 2 else -1

    return sorted(wires, key=side)


def _ranked(network: Network, depth: Mapping[str, Depth], as_feeders: bool = False) -> Rows:
    """Rows by dot, which may reorder the wires that leave a bar unless they are taken `as_feeders`."""
    parts = [*network.buses, *network.parts]
    ids = {part.name: f"n{index}" for index, part in enumerate(parts)}
    wires = list(_wires(network, depth))
    lines = ['node [shape=box, fixedsize=true, label="", width=0.3, height=0.1]', "edge [dir=none]"]
    if as_feeders:
        wires = _laterals_alternating(wires, depth)
        lines.append("ordering=out")
    lines += ids.values()
    for number, wire in enumerate(wires):
        upper, lower = wire.ends
        is_open = any(network.is_open(wire.part, bus) for bus in wire.part.buses)
        lines.append(f"{ids[upper]} -> {ids[lower]} [id={number}, weight={1 if is_open else _CLOSED_WEIGHT}]")
    found = json.loads(run_graphviz("digraph {\nsplines=polyline\n" + "\n".join(lines) + "\n}", "json0"))

    spots = {node["name"]: _point(node["pos"]) for node in found.get("objects", ())}
    levels = sorted({spot.imag for spot in spots.values()})
    items = {}
    for part in parts:
        spot = spots[ids[part.name]]
        items[part.name] = Item(part, levels.index(spot.imag), spot.real)
    passing = []
    courses = {int(edge["id"]): edge.get("pos", "") for edge in found.get("edges", ())}
    for number, wire in enumerate(wires):
        upper, lower = wire.ends
        corners = [spots[ids[upper]], *map(_point, courses[number].split()[::3]), spots[ids[lower]]]
        course = np.array(sorted(corners, key=lambda point: point.imag))
        between = [
            Item(None, row, float(np.interp(levels[row], course.imag, course.real)))
            for row in range(items[upper].row + 1, items[lower].row)
        ]
        passing += between
        for first, second in pairwise([items[upper], *between, items[lower]]):
            link = Link(wire.bus, wire.part, first, second)
            first.below.append(link)
            second.above.append(link)

    rows: Rows = [[] for _ in levels]
    for item in sorted([*items.values(), *passing], key=lambda item: item.order):
        item.order = len(rows[item.row])
        rows[item.row].append(item)
    for item in items.values():
        item.above.sort(key=lambda link: link.upper.order)
        item.below.sort(key=lambda link: link.lower.order)
    return rows


def _point(text: str) -> complex:
    across, up = text.split(",")
    return complex(float(across), -float(up))


def _crossings(rows: Rows) -> int:
    count = 0
    for row in rows:
        targets = [link.lower.order for item in row for link in item.below]
        count += sum(first > second for first, second in combinations(targets, 2))
    return count


def _couple_neighbours(rows: Rows) -> None:
    """Move a tie between two bars that stand side by side up into line with them."""
    for upper_row, row in pairwise(rows):
        for item in list(row):
            if not (item.part and item.part.is_tie and item.form == "level"):
                continue
            first, second = (link.upper for link in item.above)
            place = upper_row.index(second)
            if first.form == second.form == "bar" and upper_row[place - 1] is first:
                for link in item.above:
                    link.upper.below.remove(link)
                item.above.clear()
                row.remove(item)
                upper_row.insert(place, item)
                first.coupled_right = second.coupled_left = True
