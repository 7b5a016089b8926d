"""Random nets of tested units, and their solution by an integration that shares no code with petrilab."""

from fractions import Fraction
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

import petrilab as pl


class Unit(NamedTuple):
    """It is ok (0), failed (1) or in repair (2). A test finds a failure by chance, and only as it ends."""

    rate: float
    strain: float  # More failures while the unit before it is not ok.
    repair: float
    finds: float
    period: Fraction
    offset: Fraction
    duration: Fraction  # It does not fail during a test.


def random_units(seed):
    random = np.random.default_rng(seed)
    return [
        Unit(
            *random.uniform([0.02, 0, 0.3, 0.5], [0.3, 0.4, 3, 0.95]).round(3).tolist(),
            period=Fraction(int(random.choice([2, 3, 4, 6]))),
            offset=Fraction(int(random.integers(1, 30)), 4),
            duration=Fraction(int(random.integers(1, 7)), 4),
        )
        for _ in range(random.integers(2, 4))
    ]


def tested_net(units):
    net = pl.Net("tested")
    for index in range(len(units)):
        for place in "ok", "failed", "repair", "waiting", "ticking", "testing", "judged":
            net.place(f"{place}{index}", int(place in ("ok", "waiting")))
    for index, unit in enumerate(units):
        ok, failed, repair, ticking, testing, judged = (
            f"{place}{index}" for place in ("ok", "failed", "repair", "ticking", "testing", "judged")
        )
        rate = f"{unit.rate} + {unit.strain} * (1 - ok{(index - 1) % len(units)})"
        net.transition(f"fail{index}", ok, failed, inhibitors=testing, rate=rate)
        net.transition(f"mend{index}", repair, ok, rate=unit.repair)
        net.transition(f"first{index}", f"waiting{index}", [ticking, testing], delay=float(unit.offset))
        net.transition(f"tick{index}", ticking, [ticking, testing], delay=float(unit.period))
        net.transition(f"end{index}", testing, judged, delay=float(unit.duration))
        net.transition(f"find{index}", [judged, failed], repair, weight=unit.finds)
        net.transition(f"miss{index}", judged, None, weight=1 - unit.finds)
    return net


def integrated(units, horizon, halt=False):
    """The chance that no unit is ok, at the horizon and summed up to it. With `halt`, that state is kept."""
    states = list(product(range(3), repeat=len(units)))
    size, down = len(states), np.array([0 not in state for state in states])
    starts = [[unit.offset + count * unit.period for count in range(int(horizon))] for unit in units]
    ends = [{start + unit.duration for start in own} for unit, own in zip(units, starts, strict=True)]
    cuts = sorted(time for time in {0, horizon}.union(*starts, *ends) if time <= horizon)

    def changed(state, index, value):
        return states.index((*state[:index], value, *state[index + 1 :]))

    leaps = {}
    now, total = np.eye(size)[0], 0.0
    for start, stop in pairwise(cuts):
        key = (
            stop - start,
            *(start >= unit.offset and (start - unit.offset) % unit.period < unit.duration for unit in units),
        )
        if key not in leaps:
            generator = np.zeros((size + 1, size + 1))
            for (row, state), (index, unit) in product(enumerate(states), enumerate(units)):
                if state[index] == 0 and not key[1 + index]:
                    generator[row, changed(state, index, 1)] = unit.rate + unit.strain * (
                        state[index - 1] != 0
                    )
                elif state[index] == 2 and not (halt and down[row]):
                    generator[row, changed(state, index, 0)] = unit.repair
            generator -= np.diag(generator.sum(axis=1))
            generator[:size, size] = down
            leaps[key] = expm(generator * float(stop - start))
        *now, spent = np.append(now, 0) @ leaps[key]
        total += spent
        for (index, unit), (row, state) in product(enumerate(units), enumerate(states)):
            if stop in ends[index] and state[index] == 1:
                now[changed(state, index, 2)] += unit.finds * now[row]
                now[row] *= 1 - unit.finds
    return float(np.array(now) @ down), total


def all_down(units):
    return " + ".join(f"ok{index}" for index in range(len(units))) + " == 0"
