"""The flows of a chain under given weights, and the smaller chain of the flows between groups of states.

Rates and weights are both floats or both wide numbers.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.wide import exceeds, plus, times
from petrilab.support.kernels import kernel

_UNSEEN, _ON_PATH = -1, -2


class Traffic(NamedTuple):
    """For each state, the flow in and out, the largest flow on one edge, and that edge's other end."""

    inflow: np.ndarray
    outflow: np.ndarray
    largest: np.ndarray
    partners: np.ndarray


class Groups(NamedTuple):
    """The group of each state, and the states in the order of their groups."""

    number: int
    labels: np.ndarray
    members: np.ndarray


def traffic(rates: Rates, weights: np.ndarray) -> Traffic:
    """Survey the flows."""
    inflow, outflow, largest = (np.zeros_like(weights) for _ in range(3))
    found = Traffic(inflow, outflow, largest, np.zeros(rates.size, np.int32))
    _survey(rates, weights, found)
    return found


def joined(partners: np.ndarray) -> Groups:
    """The groups that form when each state joins its partner."""
    size = len(partners)
    labels = np.full(size, _UNSEEN, np.int32)
    number = _label(partners, labels)
    # Transposing sorts by counting, which is several times as quick as argsort.
    rows = np.ones(size, np.bool_), labels, np.arange(size + 1, dtype=np.int32)
    by_group = csr_array(rows, shape=(size, number)).tocsc()
    return Groups(number, labels, by_group.indices.astype(np.int32, copy=False))


def lumped(rates: Rates, weights: np.ndarray, groups: Groups) -> Rates:
    """The chain whose rates are the flows from group to group. If `weights` is right, all 1s solve it."""
    room = min(len(rates.targets), groups.number**2)
    offsets = np.zeros(groups.number + 1, np.int32)
    between = Rates(offsets, np.empty(room, np.int32), np.empty(room, weights.dtype))
    used = _lump(rates, weights, groups, np.full(groups.number, -1, np.int32), between)
    return Rates(offsets, between.targets[:used], between.values[:used])


@kernel
def _label(partners: np.ndarray, labels: np.ndarray) -> int:
    """Number the groups. A path of partners ends in a known group, or in a loop that starts a new one."""
    number = 0
    for start in range(len(partners)):
        state = start
        while labels[state] == _UNSEEN:
            labels[state] = _ON_PATH
            state = partners[state]
        label = labels[state]
        if label == _ON_PATH:
            label = number
            number += 1
        state = start
        while labels[state] == _ON_PATH:
            labels[state] = label
            state = partners[state]
    return number


@kernel
def _survey(rates: Rates, weights: np.ndarray, found: Traffic) -> None:
    inflow, outflow, largest, partners = found
    for state in range(np.uint32(len(weights))):
        for entry in range(np.uint32(rates.offsets[state]), np.uint32(rates.offsets[state + 1])):
            target = np.uint32(rates.targets[entry])
            if target == state:
                continue
            flow = times(weights[state], rates.values[entry])
            outflow[state] = plus(outflow[state], flow)
            inflow[target] = plus(inflow[target], flow)
            if exceeds(flow, largest[state]):
                largest[state], partners[state] = flow, target
            if exceeds(flow, largest[target]):
                largest[target], partners[target] = flow, state


@kernel
def _lump(rates: Rates, weights: np.ndarray, groups: Groups, slots: np.ndarray, between: Rates) -> int:
    """Fill `between` row by row. `slots` holds the last entry that was opened for each target."""
    used = 0
    for position in range(len(weights)):
        state = np.uint32(groups.members[position])
        group = np.uint32(groups.labels[state])
        for entry in range(np.uint32(rates.offsets[state]), np.uint32(rates.offsets[state + 1])):
            other = np.uint32(groups.labels[np.uint32(rates.targets[entry])])
            if other == group:
                continue
            flow = times(weights[state], rates.values[entry])
            if slots[other] < between.offsets[group]:
                slots[other], between.targets[used], between.values[used] = used, other, flow
                used += 1
            else:
                slot = np.uint32(slots[other])
                between.values[slot] = plus(between.values[slot], flow)
        between.offsets[group + 1] = used
    return used
