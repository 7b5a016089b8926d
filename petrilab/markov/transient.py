"""The behaviour of a stochastic net over time."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from petrilab.behaviour.explicit.explorer import MAX_STATES
from petrilab.markov.chain import MarkovChain
from petrilab.markov.rewards import Measure, Reward, indicator, reward_rates
from petrilab.markov.solvers.propagation import propagate
from petrilab.markov.stochastic import stochastic_graph
from petrilab.net.expressions.expression import Value
from petrilab.net.net import Net
from petrilab.support.display import Displayable
from petrilab.support.errors import as_times, plural

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Transient(Displayable):
    """The state of a stochastic net at chosen times. See `transient`.

    Every measure is an array with one value a time.

    Attributes
    ----------
    chain : MarkovChain
    times : numpy.ndarray
    probabilities : numpy.ndarray
        One row a time, and one column a state of the chain.

    Examples
    --------
    >>> pl.transient(relay, [0, 8760]).probabilities.round(4)
    array([[1.    , 0.    ],
           [0.9945, 0.0055]])
    """

    chain: MarkovChain
    times: np.ndarray
    probabilities: np.ndarray
    method: ClassVar[str] = "uniformisation, squared where the chain is stiff"

    @property
    def net(self) -> Net:
        """A copy of the net that was analysed."""
        return self.chain.net

    @property
    def states(self) -> int:
        """The number of tangible markings."""
        return self.chain.states

    @cached_property
    def time_spent(self) -> np.ndarray:
        """The expected time in each state (a column) up to each time (a row)."""
        return propagate(self.chain._rates, self.chain.initial[None], self.times, spent=True)[:, 0]

    def probability(self, condition: Value) -> np.ndarray:
        """The probability that a condition holds at each time.

        Examples
        --------
        >>> pl.transient(relay, [1, 1e9]).probability("failed > 0").round(6)
        array([1.000e-06, 8.684e-03])
        """
        return np.minimum(self.probabilities @ indicator(self.chain._model, condition), 1)

    def mean(self, measure: Measure) -> np.ndarray:
        """The expected value of an expression, or the expected rate of a `Reward`, at each time.

        Examples
        --------
        >>> pl.transient(relay, [8760]).mean("1000 * failed").round(3)
        array([5.517])
        """
        return self.chain._weights(self.probabilities, 0) @ reward_rates(self.chain._model, measure)

    def throughput(self, transition: str) -> np.ndarray:
        """The expected firings of a transition per unit of time, at each time.

        Examples
        --------
        >>> pl.transient(relay, [0]).throughput("fail")
        array([1.e-06])
        """
        return self.mean(Reward(firings={transition: 1}))

    def accumulated(self, measure: Measure) -> np.ndarray:
        """The expected integral of an expression, or the total of a `Reward`, up to each time.

        Examples
        --------
        >>> pl.transient(relay, [8760]).accumulated("failed").round(2)
        array([28.16])
        """
        return self.chain._weights(self.time_spent, 1) @ reward_rates(self.chain._model, measure)

    def to_frame(self, *measures: str, **named: Measure) -> "pandas.DataFrame":
        """One row a time, with the mean of each measure (by default, of each place's tokens).

        Examples
        --------
        >>> pl.transient(relay, [0, 8760]).to_frame(down="failed > 0").round(4)
                  down
        time
        0.0     0.0000
        8760.0  0.0055
        """
        import pandas

        chosen: dict[str, Measure] = {name: name for name in measures or (() if named else self.net.places)}
        columns = {name: self.mean(measure) for name, measure in (chosen | named).items()}
        return pandas.DataFrame(columns, index=pandas.Index(self.times, name="time"))

    def plot(self, *measures: str, **named: Measure) -> Any:
        """The measures of `to_frame` over time, as a Matplotlib figure.

        Examples
        --------
        >>> pl.transient(relay, range(0, 50_000, 1000)).plot("failed")
        <Plot>
        """
        return self._plot(table=self.to_frame(*measures, **named))

    def __repr__(self) -> str:
        return (
            f"<Transient of {self.net.name!r}: "
            f"{plural(self.states, 'state')}, {plural(len(self.times), 'time')}>"
        )


def transient(net: Net, times: Any, *, max_states: int = MAX_STATES) -> Transient:
    """Find the probabilities of a stochastic net at some times after its initial marking.

    Up to 4,000 tangible states, the cost grows only with the logarithm of the time and of the stiffness.
    For more it grows in proportion to both, and past a limit the analysis is refused.

    Parameters
    ----------
    net : Net
        A bounded net in which every transition has a rate or a weight.
    times : number or list of numbers
        In any order.
    max_states : int
        Stop with a `LimitError` past this many markings, vanishing ones included.

    Returns
    -------
    Transient

    Examples
    --------
    >>> pl.transient(relay, [0, 4380, 8760])
    <Transient of 'relay': 2 states, 3 times>
    """
    moments = np.atleast_1d(as_times(times))
    chain = MarkovChain(stochastic_graph(net, max_states))
    return Transient(chain, moments, propagate(chain._rates, chain.initial[None], moments)[:, 0])
