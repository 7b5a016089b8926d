"""Measures of small chains as formulas in their parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from petrilab.behaviour.explicit.explorer import explore
from petrilab.behaviour.explicit.graph import Graph
from petrilab.markov.rewards import Reward
from petrilab.markov.stochastic import refuse_timeless_traps, require_markovian
from petrilab.net.access import counting_parameters, scope_of
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.compiled.speeds import speed
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import Value
from petrilab.net.expressions.parser import Tree
from petrilab.net.expressions.symbolic import to_sympy
from petrilab.net.net import Net
from petrilab.support.errors import LimitError, PetrilabError, blaming, check_limit, excerpt

MAX_STATES = 16
MAX_TERMS = 5000


def closed_form(
    net: Net,
    measure: Value | Reward | None = None,
    *,
    time_to: Value | None = None,
    symbols: str | Iterable[str] | None = None,
    max_states: int = MAX_STATES,
) -> Any:
    """Work out a steady-state mean, or a mean time to first passage, as a SymPy formula.

    The formula holds wherever the symbolic rates are above zero.

    Parameters
    ----------
    net : Net
        A small net in which every transition has a rate or a weight.
    measure : str or Reward, optional
        The measure whose steady-state mean is wanted.
    time_to : str, optional
        Instead, the condition whose mean time of first passage is wanted.
    symbols : str or list of str, optional
        The parameters to keep as symbols. By default all, except those in markings, arcs and guards.
    max_states : int
        Stop with a `LimitError` past this many markings. A formula that could have over 5,000 terms is
        refused too.

    Examples
    --------
    >>> rates = [("healthy", "failed", "lam"), ("failed", "healthy", "1 / T")]
    >>> relay = pl.markov_model(rates, parameters={"lam": 1e-6, "T": 8760})
    >>> pl.closed_form(relay, "failed > 0")
    T*lam/(T*lam + 1)
    >>> pl.closed_form(relay, time_to="failed > 0")
    1/lam
    """
    require_markovian(net)
    if (measure is None) == (time_to is None):
        raise PetrilabError("Give either a measure or time_to=.")
    if symbols is None:
        tests = [item.guard for item in net.transitions.values() if item.guard] + [
            item.value for item in net.decisions.values()
        ]
        tests += [] if time_to is None else [scope_of(net).parse(time_to)]
        symbols = (
            net.parameters.keys() - counting_parameters(net) - {name for test in tests for name in test.names}
        )
    compiled = CompiledNet(
        net.with_parameters(dict.fromkeys([symbols] if isinstance(symbols, str) else symbols)), time_to
    )
    try:
        graph = explore(compiled, check_limit("max_states", max_states))
    except LimitError:
        raise LimitError(
            f"Net {net.name!r} has more than {max_states} markings, the limit for a "
            "closed form, whose size grows "
            "exponentially. Raise it with max_states=, and keep few symbols=."
        ) from None
    chain = _SymbolicChain(graph)
    return sympy.factor(chain.mean(measure) if time_to is None else chain.time_to(time_to))


class _SymbolicChain:
    """The edges of a graph with symbolic rates. A vanishing state's weights serve as its rates."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.scope = graph, graph.compiled.scope
        transitions = list(graph.compiled.net.transitions.values())
        speeds = [speed(self.scope, transition, symbolic=True) for transition in transitions]
        edges = [
            (state, fired, to, self._at(speeds[fired], state))
            for state in range(graph.size)
            for fired, to in graph.edges_of(state)
        ]
        for state, fired, _, rate in edges:
            if rate == 0:
                raise PetrilabError(
                    f"The rate of {transitions[fired].name!r} is zero in "
                    f"{graph.describe(state)} whatever the "
                    "symbols are. Say so with a guard."
                )
        self.edges = edges
        self.tangible = np.ones(graph.size, bool)
        self.tangible[[state for state, fired, _, _ in edges if transitions[fired].kind == "immediate"]] = (
            False
        )
        refuse_timeless_traps(graph, self.tangible)

    def mean(self, measure: Any) -> Any:
        labels, closed = self.graph.components
        if closed.sum() > 1:
            raise PetrilabError(
                "The net can end in several closed classes, for which there is no closed form here."
            )
        weights = self._stationary(np.flatnonzero(closed[labels]).tolist())
        reward = measure if isinstance(measure, Reward) else Reward(measure)
        total = sum(
            weight * self._value(reward.states, state)
            for state, weight in weights.items()
            if self.tangible[state]
        )
        for name, amount in reward.firings.items():
            numbers = self.graph.compiled.numbers(name)
            edges = (edge for edge in self.edges if edge[1] in numbers and edge[0] in weights)
            total += sum(weights[state] * rate * self._value(amount, state) for state, _, _, rate in edges)
        return total / self._time(weights)

    def time_to(self, condition: Value) -> Any:
        labels, closed = self.graph.components
        ends = closed[labels]
        if not self.graph.values(condition, np.flatnonzero(ends)).all():
            return sympy.oo
        if ends[0]:
            return sympy.S.Zero
        weights = self._stationary(np.flatnonzero(~ends).tolist())
        return self._time(weights) / sum(
            weights[state] * rate for state, _, to, rate in self.edges if ends[to]
        )

    def _time(self, weights: dict[int, Any]) -> Any:
        return sympy.Add(*(weight for state, weight in weights.items() if self.tangible[state]))

    def _at(self, tree: Tree, state: int) -> Any:
        tokens = dict(
            zip(
                self.graph.compiled.places,
                map(Fraction, self.graph.vectors([state])[0].tolist()),
                strict=True,
            )
        )
        return to_sympy(fold(tree, tokens))

    def _value(self, measure: Value, state: int) -> Any:
        with blaming(f"In {excerpt(measure)}"):
            return self._at(self.scope.fold(self.scope.parse(measure)), state)

    def _stationary(self, states: list[int]) -> dict[int, Any]:
        """Weights in proportion to the stationary ones. An edge that leaves the states leads to the first.

        Each distinct symbolic rate stands in as one variable, so that elimination is on polynomials.
        """
        numbers = {state: index for index, state in enumerate(states)}
        stand_ins: dict[Any, Any] = {}
        matrix, counts = sympy.zeros(len(states)), np.zeros((len(states),) * 2)
        for state, _, to, rate in self.edges:
            if state in numbers and (source := numbers[state]) != (target := numbers.get(to, 0)):
                factor, rest = rate.as_coeff_Mul()
                entry = rate if rest == 1 else factor * stand_ins.setdefault(rest, sympy.Dummy())
                matrix[target, source] += entry
                matrix[source, source] -= entry
                counts[target, source] -= 1
                counts[source, source] += 1
        # By the matrix-tree theorem a weight has a term for each spanning tree, unless they merge.
        trees = sum(
            abs(np.linalg.det(np.delete(np.delete(counts, root, 0), root, 1))) for root in range(len(states))
        )
        if min(trees, math.comb(len(states) - 1 + len(stand_ins), len(stand_ins))) > MAX_TERMS:
            raise LimitError(
                f"The formula could have more than {MAX_TERMS:,} terms, the limit. Keep fewer symbols=."
            )
        if len(states) == 1:
            return {states[0]: sympy.S.One}
        weights = DomainMatrix.from_Matrix(matrix).nullspace().to_Matrix()
        back = {symbol: rate for rate, symbol in stand_ins.items()}
        return {state: weight.xreplace(back) for state, weight in zip(states, weights, strict=True)}
