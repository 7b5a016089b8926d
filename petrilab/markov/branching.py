"""Nets that run once to an end, with no loop: how likely each end is, and what each choice is worth."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from petrilab.behaviour.explicit.explorer import explore
from petrilab.markov.solvers.rates import Rates
from petrilab.net.access import scope_of
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.compiled.speeds import speed
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError
from petrilab.support.kernels import kernel


class Worth(NamedTuple):
    """The expected reward, and each transition's gain: the reward to come after it, times its visits."""

    expected: float
    gains: dict[str, float]


class Branching:
    """The graph of a loop-free net whose rates and weights do not depend on the marking.

    It is explored with every parameter symbolic, so a branch whose probability is zero is still there.
    """

    def __init__(self, net: Net, max_states: int) -> None:
        self.graph = graph = explore(
            CompiledNet(net.with_parameters(dict.fromkeys(net.parameters))), max_states
        )
        labels = graph.components.labels
        self.sources = Rates(graph.offsets, graph.targets, graph.targets).sources()
        speeds = [speed(scope_of(net), transition) for transition in net.transitions.values()]
        if (labels[self.sources] == labels[graph.targets]).any() or not all(
            isinstance(tree, Fraction) for tree in speeds
        ):
            raise PetrilabError(f"Net {net.name!r} has a loop, or a weight that depends on the marking.")
        values = np.array(speeds, float)[graph.fired]
        totals = np.bincount(self.sources, values, graph.size)[self.sources]
        self.chain = Rates(graph.offsets, graph.targets, values / np.where(totals > 0, totals, np.inf))
        self.order = np.argsort(labels)
        self.ends = graph.dead_states()
        self.visits = np.eye(1, graph.size)[0]
        _forward(self.chain, self.order, self.visits)

    def worth(self, rewards: np.ndarray) -> Worth:
        """Given a reward at each end. Between two rivals with probabilities p and 1 - p, the
        difference of their gains is the derivative of the expected reward with respect to p.
        """  # noqa: D205
        graph, ahead = self.graph, np.zeros(self.graph.size)
        ahead[self.ends] = rewards
        _backward(self.chain, self.order, ahead)
        gains = np.bincount(
            graph.fired, self.visits[self.sources] * ahead[graph.targets], len(graph.compiled.transitions)
        )
        return Worth(float(ahead[0]), dict(zip(graph.compiled.transitions, gains.tolist(), strict=True)))


@kernel
def _forward(chain: Rates, order: np.ndarray, visits: np.ndarray) -> None:
    for position in range(len(order) - 1, -1, -1):
        for edge in range(chain.offsets[order[position]], chain.offsets[order[position] + 1]):
            visits[chain.targets[edge]] += visits[order[position]] * chain.values[edge]


@kernel
def _backward(chain: Rates, order: np.ndarray, ahead: np.ndarray) -> None:
    for position in range(len(order)):
        for edge in range(chain.offsets[order[position]], chain.offsets[order[position] + 1]):
            ahead[order[position]] += chain.values[edge] * ahead[chain.targets[edge]]
