"""Putting places in a line so that each of some weighted groups of them stays close together."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from petrilab.support.kernels import kernel
from petrilab.support.numba_internals import bare

# Sifting seldom gains after so many passes. The work is the places squared, so a large net gets fewer.
_MOST_PASSES = 20
_MOST_SIFTING = 2 * 10**8
# A sweep that spreads evenly from its start, and one that breaks ties for the place met last.
_BROAD, _DEEP = 0.01, -1e-6
# A larger group says little about which of its places are neighbours, and has very many pairs.
_LARGEST_CLIQUE = 24


class Groups:
    """Sets of places with weights. An order's cost is the weighted sum of the levels that each one spans."""

    def __init__(self, places: int, weighted: Iterable[tuple[Iterable[int], float]]) -> None:
        merged: dict[tuple[int, ...], float] = defaultdict(float)
        for members, weight in weighted:
            if len(key := tuple(sorted(members))) > 1 and weight:
                merged[key] += weight
        self.places, self.sets = places, list(merged)
        self.weights = np.array(list(merged.values()), float)
        self.start = np.cumsum([0, *map(len, self.sets)])
        self.members = np.array([place for members in self.sets for place in members], np.int64)
        self.owners = np.repeat(np.arange(len(self.sets)), np.diff(self.start))

    def ends(self, order: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest position of each group."""
        positions = np.argsort(order)[self.members]
        return np.minimum.reduceat(positions, self.start[:-1]), np.maximum.reduceat(
            positions, self.start[:-1]
        )

    def cost(self, order: list[int]) -> float:
        """The weighted sum of the spans."""
        lowest, highest = self.ends(order)
        return float((highest - lowest) @ self.weights)

    def sifted(self, order: list[int]) -> list[int]:
        """Move one place after another to where it costs least, until none gains."""
        line, position = np.array(order, np.int64), np.argsort(order)
        by_place = np.argsort(self.members, kind="stable")
        first = np.searchsorted(self.members[by_place], np.arange(self.places + 1))
        groups = self.start, self.members, self.weights, first, self.owners[by_place]
        work = self.places**2 + int((np.diff(self.start) ** 2).sum())
        for _ in range(min(_MOST_PASSES, _MOST_SIFTING // work)):
            lowest, highest = (line[end] for end in self.ends(line.tolist()))
            opening = np.zeros(self.places)
            np.add.at(opening, lowest, self.weights)
            np.subtract.at(opening, highest, self.weights)
            ends = np.stack([lowest, highest], axis=1)
            if not _sift(*bare((groups, line, position, ends, opening, np.zeros(self.places + 1)))):
                break
        return line.tolist()

    def far_place(self) -> int:
        """A place at the rim of the net: the last that a broad sweep from the first group comes to."""
        grouped = set(self.members.tolist())
        return next(place for place in reversed(self.swept(self.sets[0][0], _BROAD)) if place in grouped)

    def swept(self, start: int, delay: float = _DEEP) -> list[int]:
        """Grow the line from a place, taking next the one that most completes the groups already begun.

        This is like Sloan's ordering of a sparse matrix. A place is held back by `delay` for each one that
        was in the line when it last gained.
        """
        of_place = defaultdict(list)
        for group, members in enumerate(self.sets):
            for place in members:
                of_place[place].append(group)
        totals = np.bincount(self.members, self.weights[self.owners], self.places).tolist()
        weights = self.weights.tolist()
        gains, missing = [0.0] * self.places, [len(members) for members in self.sets]
        queue = [(np.inf, place) for place in range(self.places)]
        heapq.heappush(queue, (0, start))
        line: dict[int, None] = {}
        while queue:
            _, place = heapq.heappop(queue)
            if place in line:
                continue
            line[place] = None
            for group in of_place[place]:
                members = self.sets[group]
                missing[group] -= 1
                gain = weights[group] * ((missing[group] == len(members) - 1) + (missing[group] == 1))
                for other in members if gain else ():
                    if other not in line:
                        gains[other] += gain
                        heapq.heappush(queue, (-gains[other] / totals[other] + delay * len(line), other))
        return list(line)

    def clustered(self) -> list[int]:
        """Join the two lines of places that are most closely tied, end to end, until one is left."""
        ties: list[dict[int, float]] = [defaultdict(float) for _ in range(self.places)]
        for members, weight in zip(self.sets, self.weights.tolist(), strict=True):
            for one, other in combinations(members, 2) if len(members) <= _LARGEST_CLIQUE else ():
                ties[one][other] += weight / (len(members) - 1)
                ties[other][one] = ties[one][other]
        direct = [dict(row) for row in ties]
        lines = {place: [place] for place in range(self.places)}
        masses = [sum(row.values()) for row in ties]
        queue = [
            (-tie / masses[one] / masses[other], one, other)
            for one in lines
            for other, tie in ties[one].items()
            if one < other
        ]
        heapq.heapify(queue)
        while queue:
            _, one, other = heapq.heappop(queue)
            if one in lines and other in lines:
                joined = len(ties)
                lines[joined] = _joined(lines.pop(one), lines.pop(other), direct)
                masses.append(masses[one] + masses[other])
                ties.append(defaultdict(float))
                for neighbour, tie in [*ties[one].items(), *ties[other].items()]:
                    if neighbour in lines:
                        ties[joined][neighbour] += tie
                for neighbour, tie in ties[joined].items():
                    ties[neighbour][joined] = tie
                    heapq.heappush(queue, (-tie / masses[joined] / masses[neighbour], neighbour, joined))
        return [place for line in lines.values() for place in line]


def _joined(lower: list[int], upper: list[int], ties: list[dict[int, float]]) -> list[int]:
    """Two lines as one, each turned so that its ties to the other are near the joint."""
    if len(lower) > len(upper):
        lower, upper = upper, lower
    offsets = {place: index - (len(upper) - 1) / 2 for index, place in enumerate(upper)}
    lower_lean = upper_lean = 0.0
    for index, place in enumerate(lower):
        for other, tie in ties[place].items():
            if other in offsets:
                lower_lean += tie * (index - (len(lower) - 1) / 2)
                upper_lean += tie * offsets[other]
    return (lower[::-1] if lower_lean < 0 else lower) + (upper[::-1] if upper_lean > 0 else upper)


@kernel
def _sift(
    groups: tuple[np.ndarray, ...],
    line: np.ndarray,
    position: np.ndarray,
    ends: np.ndarray,
    opening: np.ndarray,
    bends: np.ndarray,
) -> int:
    """One pass over the places. Return how many moved.

    `ends` has each group's lowest and highest place, and `opening` the weight of the groups that start at a
    place less those that end there. As a place rises past another, the cost changes by the other's opening,
    and by a slope from its own groups, which `bends` gives as differences.
    """
    start, members, weights, first, owners = groups
    moved = 0
    for place in range(len(line)):
        slope = 0.0
        for index in range(first[place], first[place + 1]):
            group, low, high = owners[index], len(line), 0
            opening[ends[group, 0]] -= weights[group]
            opening[ends[group, 1]] += weights[group]
            for member in range(start[group], start[group + 1]):
                if members[member] != place:
                    low, high = min(low, position[members[member]]), max(high, position[members[member]])
            ends[group, 0], ends[group, 1] = line[low], line[high]
            slope -= weights[group]
            bends[low] += weights[group]
            bends[high + 1] += weights[group]
        here = position[place]
        cost = least = present = 0.0
        best = 0
        for index in range(len(line)):
            slope += bends[index]
            bends[index] = 0
            if index == here:
                present = cost
            else:
                cost += slope + opening[line[index]]
                if cost < least:
                    least, best = cost, index + (index < here)
        if least < present - 1e-6:
            moved += 1
            stride = 1 if best > here else -1
            for index in range(here, best, stride):
                line[index] = line[index + stride]
                position[line[index]] = index
            line[best], position[place] = place, best
        for index in range(first[place], first[place + 1]):
            group = owners[index]
            if position[place] < position[ends[group, 0]]:
                ends[group, 0] = place
            if position[place] > position[ends[group, 1]]:
                ends[group, 1] = place
            opening[ends[group, 0]] += weights[group]
            opening[ends[group, 1]] -= weights[group]
    return moved
