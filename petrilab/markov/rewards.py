"""Rewards: what a net earns or costs while in its states and when its transitions fire."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from petrilab.markov.stochastic import StochasticGraph
from petrilab.net.declarations import as_dict
from petrilab.net.expressions.expression import Value
from petrilab.support.errors import PetrilabError


@dataclass(frozen=True)
class Reward:
    """A measure with a part for each unit of time and a part for each firing, such as a cost.

    Give it in place of an expression, as to `SteadyState.mean`, `sweep` or `optimize`.

    Parameters
    ----------
    states : number or str
        Earned per unit of time, as an expression of the marking.
    firings : {transition: number or str}
        Earned at each firing, as an expression of the marking before it.

    Examples
    --------
    >>> rates = [("healthy", "failed", 1e-6, "fail"), ("failed", "healthy", 1 / 8760, "test")]
    >>> relay = pl.markov_model(rates)
    >>> cost = pl.Reward(states="50 * failed", firings={"test": 2000})
    >>> round(pl.steady_state(relay).mean(cost), 4)
    0.4362
    """

    states: Value = 0
    firings: Mapping[str, Value] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "firings", as_dict("firings=", self.firings))


# An array holds the reward of each tangible state.
Measure = Value | Reward | np.ndarray


def as_reward(measure: Any) -> Reward:
    """An expression or a `Reward`, as a `Reward`."""
    return measure if isinstance(measure, Reward) else Reward(measure)


def reward_rates(model: StochasticGraph, measure: Measure, offset: float = 0.0) -> np.ndarray:
    """For every state, what it earns for each unit of its weight, less `offset` for each unit of time."""
    graph, states = model.graph, np.flatnonzero(model.tangible)
    rates = np.zeros(graph.size)
    if isinstance(measure, np.ndarray):
        if measure.shape != states.shape:
            raise PetrilabError(
                f"An array of rewards needs one for each of the {len(states):,} tangible states."
            )
        rates[states] = measure - offset
        return rates
    reward = as_reward(measure)
    rates[states] = graph.values(reward.states, states) - offset
    for name, amount in reward.firings.items():
        edges = np.flatnonzero(np.isin(graph.fired, graph.compiled.numbers(name)))
        sources = np.searchsorted(graph.offsets, edges, "right") - 1
        np.add.at(rates, sources, model.values[edges] * graph.values(amount, sources))
    return rates


def indicator(model: StochasticGraph, condition: Value) -> np.ndarray:
    """For each tangible state, 1 if a condition holds there."""
    return (model.graph.values(condition, np.flatnonzero(model.tangible)) != 0).astype(float)
