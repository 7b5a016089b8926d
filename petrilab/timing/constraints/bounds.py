"""Symbolic bounds on firing times, and the parametric state classes that are made of them."""

import math
from collections.abc import Sequence
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from petrilab.support.errors import blaming
from petrilab.timing.constraints.linear import Inequality, inequality, linear_form
from petrilab.timing.time_net import Situation, TimeNet

# A bound has the layout of an Inequality: a linear term, and whether it is not attained.
Bound = Inequality
# The least of its bounds. An empty entry is infinite.
Entry = tuple[Bound, ...]
Matrix = list[list[Entry]]
Settings = frozenset[Inequality]


class ParametricClass(NamedTuple):
    """A situation, some settings, and the bounds on the differences of its firing times."""

    situation: Situation
    settings: Settings
    matrix: Matrix
    ignored: frozenset[int]  # transitions that are not followed from here on
    depth: int = 0
    fired: int = -1
    parent: "ParametricClass | None" = None

    def sequence(self, *then: int) -> tuple[int, ...] | None:
        """The firings that lead here, and `then` some more. None if some were left out."""
        if self.ignored:
            return None
        firings, step = [], self
        while step.parent is not None:
            firings.append(step.fired)
            step = step.parent
        return (*reversed(firings), *then)


class Shelf:
    """The classes of one marking. Each round of a loop adds one, so most are ruled out at one stroke.

    A class cannot contain another that has the same bound in some entry, but for a greater constant.
    """

    def __init__(self, size: int) -> None:
        self._classes: list[ParametricClass] = []
        self._numbers: dict[tuple[int, ...], int] = {}
        self._terms = np.empty((0, size * size), np.int64)
        self._constants = np.empty((0, size * size))

    def add(self, item: ParametricClass) -> None:
        """Keep a class."""
        terms, constants = self._digest(item)
        self._classes.append(item)
        self._terms = np.vstack([self._terms, terms])
        self._constants = np.vstack([self._constants, constants])

    def may_contain(self, item: ParametricClass) -> list[ParametricClass]:
        """The kept classes, less some that cannot contain a new one."""
        terms, constants = self._digest(item)
        exceeded = ((self._terms == terms) & (self._constants < constants)).any(axis=1)
        return [self._classes[index] for index in np.flatnonzero(~exceeded)]

    def _digest(self, item: ParametricClass) -> tuple[list[int], list[float]]:
        """For each entry that is one bound, a number for its symbolic part, and its constant."""
        terms, constants = [], []
        for entry in chain.from_iterable(item.matrix):
            constant, *factors = entry[0].factors if len(entry) == 1 else (math.nan,)
            terms.append(self._numbers.setdefault(tuple(map(int, factors)), len(self._numbers)))
            constants.append(float(constant))
        return terms, constants


def sums(first: Entry, second: Entry) -> list[Bound]:
    """Each bound of one entry added to each of another."""
    return [
        Bound(
            tuple(a + b for a, b in zip(one.factors, other.factors, strict=True)), one.strict or other.strict
        )
        for one, other in product(first, second)
    ]


def looser_than(first: Bound, second: Bound) -> Inequality | bool:
    """Where the first bound lets through something that the second does not."""
    difference = [a - b for a, b in zip(first.factors, second.factors, strict=True)]
    return inequality(difference, strict=first.strict or not second.strict)


def beyond(new: Bound, old: Bound, strictly: bool) -> Inequality | bool:
    """Where a new bound is greater than an old one or, unless `strictly`, lets through as much."""
    difference = [a - b for a, b in zip(new.factors, old.factors, strict=True)]
    return inequality(difference, strict=strictly or (new.strict and not old.strict))


def static_entries(net: TimeNet, symbols: Sequence[str]) -> list[tuple[Entry, Entry]]:
    """Each transition's bounds on minus its firing time and on its firing time, scaled to integers."""
    forms = []
    for index, name in enumerate(net.compiled.transitions):
        with blaming(f"Transition {name!r}, interval {net.intervals[index]}"):
            latest = net.latest[index]
            forms.append(
                (
                    linear_form(net.earliest[index], symbols),
                    [] if latest is None else linear_form(latest, symbols),
                )
            )
    scale = math.lcm(*(factor.denominator for low, high in forms for factor in (*low, *high)))
    return [
        (
            (Bound(tuple(int(-factor * scale) for factor in low), ends.open_earliest),),
            (Bound(tuple(int(factor * scale) for factor in high), ends.open_latest),) if high else (),
        )
        for (low, high), ends in zip(forms, net.intervals, strict=True)
    ]


def well_formed(static: list[tuple[Entry, Entry]]) -> list[Inequality]:
    """That no interval starts below zero or is empty."""
    bounds = [Bound(tuple(-factor for factor in low[0].factors), False) for low, _ in static]
    bounds += [bound for low, high in static for bound in sums(low, high)]
    return list(dict.fromkeys(item for bound in bounds if isinstance(item := inequality(*bound), Inequality)))
