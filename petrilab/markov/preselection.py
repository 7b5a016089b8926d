"""Preselection: a rival is chosen first, by probability, and only then is its delay drawn."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from petrilab.markov.stochastic import StochasticGraph
from petrilab.net.access import find_transition
from petrilab.net.expressions.expression import Value
from petrilab.support.errors import PetrilabError, blaming, excerpt

Preselection = Mapping[str, Value]


def steps(model: StochasticGraph, preselection: Preselection | None) -> tuple[np.ndarray, np.ndarray]:
    """For each edge, the chance that it is taken from its source, and the mean wait if it is."""
    graph, sources = model.graph, model.rates.sources()

    def per_source(values: np.ndarray) -> np.ndarray:
        return np.bincount(sources, values, graph.size)[sources]

    totals = per_source(model.values)
    chances, waits = model.values / totals, model.tangible[sources] / totals
    shares = _shares(model, {} if preselection is None else preselection)[graph.fired]
    listed = ~np.isnan(shares)
    mixed = ~listed & (per_source(listed) > 0)
    if mixed.any():
        edge = np.argmax(mixed)
        raise PetrilabError(
            f"In the marking {graph.describe(sources[edge])}, transition "
            f"{graph.compiled.transitions[graph.fired[edge]]!r} is enabled beside preselected ones, but has "
            "no probability. Give it one or, if it runs concurrently, model the choice with immediate "
            "transitions."
        )
    chances[listed] = (shares / per_source(shares))[listed]
    waits[listed] = 1 / model.values[listed]
    return chances, waits


def preselected(model: StochasticGraph, preselection: Preselection) -> StochasticGraph:
    """A chain with the same branching probabilities and mean sojourns, and so the same long run."""
    chances, waits = steps(model, preselection)
    sources = model.rates.sources()
    sojourns = np.where(model.tangible, np.bincount(sources, chances * waits, model.graph.size), 1)
    return replace(model, values=chances / sojourns[sources])


def _shares(model: StochasticGraph, preselection: Preselection) -> np.ndarray:
    compiled = model.graph.compiled
    if not isinstance(preselection, Mapping):
        raise PetrilabError(f"preselection= takes {{transition: probability}}, not {excerpt(preselection)}.")
    shares = dict.fromkeys(compiled.transitions, math.nan)
    for name, value in preselection.items():
        with blaming(f"Preselection of {name!r}"):
            if find_transition(compiled.net, name).kind != "exponential":
                raise PetrilabError("it is immediate, so its weight already sets its probability.")
            share = compiled.scope.constant(compiled.scope.parse(value, "non-negative", reads_places=False))
            if share == 0:
                raise PetrilabError(
                    "the probability must be above zero. Drop the transition with net.without."
                )
            shares[name] = float(share)
    return np.array(list(shares.values()), float)
