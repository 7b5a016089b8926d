"""A small chain solved for many settings of its rates at once."""

import operator
from fractions import Fraction

import numpy as np

from petrilab.behaviour.explicit.explorer import explore
from petrilab.behaviour.explicit.graph import Graph
from petrilab.markov.rewards import Reward
from petrilab.markov.solvers.gth import gth_each
from petrilab.markov.solvers.rates import Rates
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.compiled.program import evaluate
from petrilab.net.compiled.speeds import speed
from petrilab.net.expressions.expression import names_in
from petrilab.net.expressions.parser import Operation, Tree
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError

_BATCH_STATES = 120
_BATCH_CELLS = 2_000_000


class Batch:
    """A small irreducible chain whose rates are trees in the varied parameters."""

    def __init__(self, net: Net, names: list[str], rewards: list[Reward]) -> None:
        kinds = [transition.kind for transition in net.transitions.values()]
        if {*kinds} - {"exponential", "immediate"}:
            raise PetrilabError("not a batch")
        compiled = CompiledNet(net.with_parameters(dict.fromkeys(names)))
        self.names, self.graph = names, explore(compiled, _BATCH_STATES)
        graph, scope = self.graph, compiled.scope
        self.sources = Rates(graph.offsets, graph.targets, graph.targets).sources()
        self.instant = np.array([kind == "immediate" for kind in kinds], bool)[graph.fired]
        self.tangible = np.bincount(self.sources, self.instant, graph.size) == 0
        self.speeds = [
            speed(scope, transition, symbolic=True) for transition in compiled.net.transitions.values()
        ]
        self.constants = np.array(
            [float(tree) if isinstance(tree, Fraction) else 0.0 for tree in self.speeds]
        )[graph.fired]
        members: dict[Tree, list[int]] = {}
        for edge, transition in [
            *enumerate(graph.fired.tolist()),
            *((-1, index) for index in range(len(kinds))),
        ]:
            if not isinstance(self.speeds[transition], Fraction):
                members.setdefault(self.speeds[transition], []).extend([edge] * (edge >= 0))
        self.groups = [(tree, np.array(edges, int)) for tree, edges in members.items()]
        self.rewards: list[tuple[Tree, list[tuple[int, Tree]]]] = []
        for reward in rewards:
            firings = [
                (transition, scope.fold(scope.parse(amount)))
                for name, amount in reward.firings.items()
                for transition in compiled.numbers(name)
            ]
            self.rewards.append((scope.fold(scope.parse(reward.states)), firings))
        trees = [
            *self.speeds,
            *(states for states, _ in self.rewards),
            *(amount for _, firings in self.rewards for _, amount in firings),
        ]
        others = {name for tree in trees for name in scope.unbound(tree)} - {*names}
        if others or graph.size == 1 or len(graph.components.closed) > 1 or not self.tangible.any():
            raise PetrilabError("not a batch")

    def __call__(self, settings: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Each reward's mean less its offset, by setting. A row that it cannot vouch for is NaN."""
        rows = max(1, _BATCH_CELLS // self.graph.size**2)
        with np.errstate(all="ignore"):
            return np.concatenate(
                [
                    self._solve(settings[first : first + rows], offsets)
                    for first in range(0, len(settings), rows)
                ]
            )

    def _solve(self, settings: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        graph, size = self.graph, self.graph.size
        values, sound = np.tile(self.constants, (len(settings), 1)), np.ones(len(settings), bool)
        for tree, own in self.groups:
            # A transition that never fires is still evaluated, since a negative rate must be refused.
            states = self.sources[own] if len(own) else np.zeros(1, int)
            block = _tree_values(graph, tree, states, self.names, settings)
            values[:, own] = block
            if (magnitude := _magnitude(tree)) is not tree:
                # A difference that should be zero can come out as a rounding error instead.
                block = np.where(
                    block == 0,
                    0,
                    block - 1e-12 * _tree_values(graph, magnitude, states, self.names, settings),
                )
            sound &= (block >= 0).all(axis=1)
        if self.instant.any():
            values[:, self.instant] /= np.add.reduceat(values, graph.offsets[:-1], axis=1)[
                :, self.sources[self.instant]
            ]
        cells = np.arange(len(settings))[:, None] * size**2 + self.sources * size + graph.targets
        weights = gth_each(
            np.bincount(cells.ravel(), values.ravel(), len(settings) * size**2).reshape(-1, size, size)
        )
        weights /= weights[:, self.tangible].sum(axis=1, keepdims=True)
        results, states = np.empty((len(settings), len(self.rewards))), np.flatnonzero(self.tangible)
        for column, (earning, firings) in enumerate(self.rewards):
            earned = _tree_values(graph, earning, states, self.names, settings) - offsets[column]
            results[:, column] = (weights[:, states] * earned).sum(axis=1)
            for transition, amount in firings:
                own = np.flatnonzero(graph.fired == transition)
                amounts = _tree_values(graph, amount, self.sources[own], self.names, settings)
                results[:, column] += (weights[:, self.sources[own]] * values[:, own] * amounts).sum(axis=1)
        results[~sound | ~np.isfinite(results).all(axis=1)] = np.nan
        return results


def _magnitude(tree: Tree) -> Tree:
    """The size of the terms that a value is the difference of. With no difference, the tree itself."""
    if not isinstance(tree, Operation) or tree.operator not in ("+", "*", "negative"):
        return -tree if isinstance(tree, Fraction) and tree.numerator < 0 else tree
    operands = tuple(map(_magnitude, tree.operands))
    if tree.operator == "negative":
        return operands[0]
    return tree if all(map(operator.is_, operands, tree.operands)) else Operation(tree.operator, operands)


def _tree_values(
    graph: Graph, tree: Tree, states: np.ndarray, names: list[str], settings: np.ndarray
) -> np.ndarray:
    """A tree's value by setting and state. An axis on which it does not depend has length 1."""
    if isinstance(tree, Fraction):
        return np.array([[float(tree)]])
    used = names_in(tree)
    if used.isdisjoint(names):
        return graph.tree_values(tree, states)[None]
    places = [name for name in used if name not in names]
    table = settings
    if places:
        tokens = graph.vectors(states)[:, [graph.compiled.columns[name] for name in places]]
        table = np.c_[np.repeat(settings, len(states), axis=0), np.tile(tokens, (len(settings), 1))]
    columns = {name: column for column, name in enumerate([*names, *places])}
    return evaluate(tree, columns, np.ascontiguousarray(table, float)).reshape(
        len(settings), len(states) if places else 1
    )
