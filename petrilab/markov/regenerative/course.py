"""The transient of a regenerative process. It knows the probabilities, but not the flows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from petrilab.markov.chain import MarkovChain
from petrilab.markov.course import Transient
from petrilab.markov.regenerative.renewal import regenerative_transient
from petrilab.markov.rewards import Measure, Reward
from petrilab.markov.stochastic import StochasticGraph
from petrilab.support.errors import PetrilabError


def on_a_grid(model: StochasticGraph, times: np.ndarray) -> Transient:
    """The transient at some times."""
    rows = regenerative_transient(model, times)
    return RegenerativeTransient(MarkovChain(model), times, rows, "Markov renewal equations, to about 1e-4")


@dataclass(frozen=True, eq=False, repr=False)
class RegenerativeTransient(Transient):
    """Its `chain` numbers the states. The rates of its delays mean nothing."""

    @cached_property
    def time_spent(self) -> np.ndarray:
        """Refused."""
        raise _refusal("totals up to a time")

    def mean(self, measure: Measure) -> np.ndarray:
        """As for any transient, but for firings."""
        if isinstance(measure, Reward) and measure.firings:
            raise _refusal("firings at a moment")
        return super().mean(measure)


def _refusal(what: str) -> PetrilabError:
    return PetrilabError(
        f"With delays that keep to no calendar, {what} are not found exactly. Use "
        "pl.simulate(net, horizon=..., measures=...), or steady_state for the long run."
    )
