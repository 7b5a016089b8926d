"""Nets that are built to be hard for a solver, each with its answer by another route."""

from fractions import Fraction
from itertools import product

import numpy as np

import petrilab as pl


def overload(units, threshold, light, heavy, causes=3):
    """Failures speed up once `threshold` units are out, and one crew repairs by priority."""
    net = pl.Net("overload")
    net.place("up", units)
    for cause in range(causes):
        net.place(f"down{cause}")
    for cause in range(causes):
        rate = f"{light} if up > {units - threshold} else {heavy}"
        earlier = [f"down{other}" for other in range(cause)]
        net.transition(f"fail{cause}", "up", f"down{cause}", rate=rate)
        net.transition(f"repair{cause}", f"down{cause}", "up", inhibitors=earlier, rate=1)
    return net


def overload_weights(units, threshold, light, heavy, causes=3):
    """The number of units out is a birth-death chain. These are its weights, as fractions."""
    weights = [Fraction(1)]
    for out in range(units):
        weights.append(weights[-1] * causes * Fraction(str(light if out < threshold else heavy)))
    return weights


def plain_gth(rates):
    """Textbook GTH, written without the package."""
    rates = rates.copy()
    for state in range(len(rates) - 1, 0, -1):
        rates[:state, state] /= rates[state, :state].sum()
        rates[:state, :state] += np.outer(rates[:state, state], rates[state, :state])
    weights = np.ones(len(rates))
    for state in range(1, len(rates)):
        weights[state] = weights[:state] @ rates[:state, state]
    return weights / weights.sum()


class Station:
    """Groups of units with slow weather, failures that breed failures, and shared or priority repair."""

    def __init__(self, random, sizes):
        def between(low, high, count=None):
            return 10 ** random.uniform(low, high, count)

        groups = len(sizes)
        self.sizes = sizes
        self.failure, self.repair = between(-9, -1, groups), between(-2, 3, groups)
        self.storm_factor, self.cascade = between(0, 3, groups), between(0, 5)
        self.threshold = random.integers(1, sum(sizes) + 1)
        self.weather = between(-8, -1), between(-6, -1)
        self.by_priority = random.random() < 0.5

    def net(self, unit=1.0, order=1):
        """Its rates are multiplied by `unit`, and with an order of -1 all is declared backwards."""
        net = pl.Net("station")
        groups = range(len(self.sizes))[::order]
        net.place("storm", capacity=1)
        for group in groups:
            net.place(f"down{group}", capacity=self.sizes[group])
        out = " + ".join(f"down{group}" for group in groups)
        for group in groups:
            down = f"down{group}"
            failure = (
                f"{unit * self.failure[group]} * ({self.sizes[group]} - {down})"
                f" * (1 + {self.storm_factor[group]} * storm)"
                f" * (1 + {self.cascade} * ({out} >= {self.threshold}))"
            )
            net.transition(f"fail{group}", None, down, rate=failure)
            repair = unit * self.repair[group]
            if self.by_priority:
                earlier = [f"down{other}" for other in range(group)]
                net.transition(f"repair{group}", down, inhibitors=earlier, rate=repair)
            else:
                net.transition(f"repair{group}", down, rate=f"{repair} * {down} / max(1, {out})")
        net.transition("breaks", None, "storm", rate=unit * self.weather[0])
        net.transition("clears", "storm", rate=unit * self.weather[1])
        return net

    @property
    def places(self):
        return ["storm", *(f"down{group}" for group in range(len(self.sizes)))]

    def probabilities(self):
        """An array with one axis for each of `places`."""
        shape = [2, *(size + 1 for size in self.sizes)]
        rates = np.zeros(shape + shape)
        for state in product(*map(range, shape)):
            storm, *down = state
            rates[(*state, 1 - storm, *down)] = self.weather[storm]
            for group, size in enumerate(self.sizes):
                step = np.eye(len(down), dtype=int)[group]
                if down[group] < size:
                    stress = 1 + self.cascade * (sum(down) >= self.threshold)
                    each = self.failure[group] * (1 + self.storm_factor[group] * storm) * stress
                    rates[(*state, storm, *(down + step))] = each * (size - down[group])
                if down[group]:
                    share = sum(down[:group]) == 0 if self.by_priority else down[group] / sum(down)
                    rates[(*state, storm, *(down - step))] = self.repair[group] * share
        return plain_gth(rates.reshape(np.prod(shape), -1)).reshape(shape)


def valley(left, right, rare=1e-9):
    """A queue that is drawn to both of its ends. The ends weigh 1 and `rare` ** (left - right)."""
    net = pl.Net("valley")
    net.place("waiting", capacity=left + right)
    net.transition("up", outputs="waiting", rate=f"{rare} if waiting < {left} else 1")
    net.transition("down", "waiting", rate=f"1 if waiting <= {left} else {rare}")
    return net
