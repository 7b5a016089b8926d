"""Security assessment: the operating state into which a disturbance takes a system (Ramos et al.)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from petrilab.markov.passage import first_passage
from petrilab.markov.steady import SteadyState, steady_state
from petrilab.net.access import find_place, find_transition, scope_of, transition_names, unused_name
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.declarations import as_dict
from petrilab.net.expressions.expression import Value
from petrilab.net.expressions.parser import quote
from petrilab.net.families import for_each_colour
from petrilab.net.net import Net, require_net
from petrilab.simulation.simulate import simulate
from petrilab.support.display import Displayable
from petrilab.support.errors import PetrilabError, blaming, unknown

if TYPE_CHECKING:
    import pandas

# From the mildest to the worst. The fifth state, restorative, is a way back and no outcome.
OUTCOMES = ("normal", "alert", "emergency", "extreme emergency")
OPERATING_STATES = (*OUTCOMES, "restorative")


class _Episode:
    """The net from one disturbance back to its start, with a place that counts the worst state."""

    def __init__(self, net: Net, states: Mapping[str, str], mix: Mapping[str, Value | None]) -> None:
        self.net = episode = net.copy()
        calm, self.worst, self.ended = (
            unused_name(net, name) for name in ("before the disturbance", "worst state", "episode over")
        )
        for place in calm, self.worst, self.ended:
            episode.place(place, int(place == calm))
        for name, transition in net.transitions.items():
            if mix.get(name) is not None:
                with blaming(f"The share of disturbance {name!r}"):
                    share, single = scope_of(net).parse(mix[name], "non-negative"), scope_of(net).parse(1)
                episode._transitions[name] = replace(
                    transition,
                    weight=share,
                    rate=None,
                    delay=None,
                    interval=None,
                    servers=single,
                    priority=1,
                    clock="restart",
                )
            episode.connect(
                name,
                *([calm] if name in mix else []),
                inhibitors=[self.ended] if name in mix else [self.ended, calm],
            )
        top = max((transition.priority for transition in net.transitions.values()), default=0) + 2
        for level, outcome in enumerate(OUTCOMES):
            if level and (places := [quote(place) for place, state in states.items() if state == outcome]):
                name = unused_name(net, f"enter {outcome}")
                episode.transition(
                    name,
                    outputs=self.worst,
                    inhibitors={self.worst: level, calm: 1},
                    guard=" + ".join(places),
                    weight=1,
                    priority=top + level,
                )
        start = net.initial_marking
        back = " and ".join(f"{quote(place)} == {start.get(place, 0)}" for place in net.places)
        episode.transition(
            unused_name(net, "back at the start"),
            outputs=self.ended,
            inhibitors=[calm, self.ended],
            guard=back,
            weight=1,
            priority=top,
        )
        self.conditions = {
            outcome: f"{quote(self.worst)} == {level}" for level, outcome in enumerate(OUTCOMES)
        }
        self.solution: SteadyState = steady_state(episode)
        if self.solution.probability(calm):
            raise PetrilabError("No disturbance can fire in the initial marking.")
        self.outcomes = {
            outcome: self.solution.probability(condition) for outcome, condition in self.conditions.items()
        }


@dataclass(frozen=True, eq=False, repr=False)
class SecurityAssessment(Displayable):
    """The probability of each operating state after a disturbance. See `security_assessment`.

    `draw` colours its net by state, or with ``tree=True`` its reachability tree.

    Attributes
    ----------
    net : Net
    operating_states : dict
        Each tagged place's state.

    Examples
    --------
    >>> rows = [("sound", "faulted", 1, "fault"), ("faulted", "isolated", 19), ("faulted", "burning", 1)]
    >>> feeder = pl.markov_model(rows)
    >>> result = pl.security_assessment(feeder, {"isolated": "alert", "burning": "extreme emergency"})
    >>> round(result.secure, 9), round(result.non_secure, 9)
    (0.95, 0.05)
    """

    _episode: _Episode
    _mix: dict[str, Value | None]
    net: Net
    operating_states: dict[str, str]
    method: ClassVar[str] = "exact absorption probabilities"

    @property
    def outcomes(self) -> dict[str, float]:
        """The probability that each state is the worst one reached."""
        return dict(self._episode.outcomes)

    @property
    def secure(self) -> float:
        """The probability of nothing worse than an alert."""
        return self.outcomes["normal"] + self.outcomes["alert"]

    @property
    def non_secure(self) -> float:
        """The probability of an emergency or an extreme emergency."""
        return self.outcomes["emergency"] + self.outcomes["extreme emergency"]

    def reaches(self, condition: Value) -> float:
        """The probability that a condition holds at some moment before the system is back at its start.

        Examples
        --------
        >>> rows = [("sound", "faulted", 1, "fault"), ("faulted", "isolated", 19), ("faulted", "burning", 1)]
        >>> feeder = pl.markov_model(rows)
        >>> round(pl.security_assessment(feeder, {"isolated": "alert"}).reaches("burning"), 9)
        0.05
        """
        return first_passage(self._episode.net, condition).probability

    def trials(
        self, count: int = 10_000, *, seed: int | None = None, horizon: float | None = None, **options: Any
    ) -> pandas.DataFrame:
        """Simulate that many disturbances, and put each share and its interval beside the exact value.

        A `horizon` is needed only if the net can run on without ever returning to its start. Other
        options go to `simulate`.

        Examples
        --------
        >>> rows = [("sound", "faulted", 1, "fault"), ("faulted", "isolated", 19), ("faulted", "burning", 1)]
        >>> feeder = pl.markov_model(rows)
        >>> pl.security_assessment(feeder, {"isolated": "alert"}).trials(seed=1).columns.tolist()
        ['exact', 'trials', 'low', 'high']
        """
        import pandas

        episode = self._episode
        if horizon is None and any(episode.solution.throughputs.values()):
            raise PetrilabError(
                "The net can run on for ever after a disturbance. Give the trials a horizon=."
            )
        end, exact = horizon or 1e300, self.outcomes | {"secure": self.secure, "non-secure": self.non_secure}
        measures = episode.conditions | {
            "secure": f"{quote(episode.worst)} < 2",
            "non-secure": f"{quote(episode.worst)} >= 2",
        }
        result = simulate(
            episode.net, horizon=end, runs=count, seed=seed, measures=measures, times=[end], **options
        )
        rows = [(name, value, *result.curve(name).iloc[0]) for name, value in exact.items()]
        table = pandas.DataFrame(rows, columns=["outcome", "exact", "trials", "low", "high"]).set_index(
            "outcome"
        )
        table.attrs["seed"] = result.seed
        return table

    def to_frame(self) -> pandas.DataFrame:
        """The outcomes, with a row for each disturbance and a last row, ``any``, for their mix.

        Examples
        --------
        >>> rows = [("sound", "faulted", 1, "fault"), ("faulted", "isolated", 19), ("faulted", "burning", 1)]
        >>> feeder = pl.markov_model(rows)
        >>> pl.security_assessment(feeder, {"isolated": "alert"}).to_frame()["alert"].round(9).to_dict()
        {'fault': 0.95, 'any': 0.95}
        """
        import pandas

        rows = [
            _Episode(self.net, self.operating_states, dict.fromkeys(self._mix, 0) | {name: 1}).outcomes
            for name in self._mix
        ]
        return pandas.DataFrame(
            [*rows, self.outcomes], index=pandas.Index([*self._mix, "any"], name="disturbance")
        )

    def __repr__(self) -> str:
        return f"<Security of {self.net.name!r}: {self.secure:.6g} secure, {self.non_secure:.6g} non-secure>"


def security_assessment(
    net: Net,
    operating_states: Mapping[str, str],
    *,
    disturbances: Mapping[str, Value] | Iterable[str] | None = None,
) -> SecurityAssessment:
    """Find the probability of each operating state, given that one disturbance occurs.

    The disturbance fires in the initial marking, and no other follows. The outcome is the worst state
    of any place that is marked before the net is back at its start. Normal and alert are secure.
    Nothing can fail before the disturbance, so model a hidden failure as a failure on demand: a choice
    between two immediate transitions, weighted by their probabilities.

    Parameters
    ----------
    net : Net
        With a weight, a rate or a fixed delay on every transition.
    operating_states : {place: state}
        A state is ``normal``, ``alert``, ``emergency``, ``extreme emergency`` or ``restorative``.
    disturbances : list or {transition: share}, optional
        By default, every transition that can fire at the start. Without shares, their own rates or
        weights set the mix.

    Returns
    -------
    SecurityAssessment

    Examples
    --------
    >>> feeder = pl.Net("feeder")
    >>> feeder.place("sound", tokens=1)
    >>> feeder.place("faulted")
    >>> feeder.place("isolated")
    >>> feeder.place("burning")
    >>> feeder.transition("fault", "sound", "faulted", rate=1)
    >>> feeder.transition("trips", "faulted", "isolated", weight=0.95)
    >>> feeder.transition("fails", "faulted", "burning", weight=0.05)
    >>> pl.security_assessment(feeder, {"isolated": "alert", "burning": "extreme emergency"})
    <Security of 'feeder': 0.95 secure, 0.05 non-secure>
    """
    require_net(net)
    states = {}
    for place, state in for_each_colour(as_dict("operating_states", operating_states), net.places).items():
        states[find_place(net, place).name] = str(state).lower().replace("_", " ")
        if states[place] not in OPERATING_STATES:
            raise PetrilabError(f"For place {place!r}, {unknown('operating state', state, OPERATING_STATES)}")
    if disturbances is None:
        compiled = CompiledNet(net)
        disturbances = compiled.names(np.array(list(compiled.successors(compiled.initial)), int))
    names = [disturbances] if isinstance(disturbances, str) else list(disturbances)
    if not isinstance(disturbances, Mapping):
        names = [member for name in names for member in transition_names(net, name)]
    mix = {
        find_transition(net, name).name: disturbances[name] if isinstance(disturbances, Mapping) else None
        for name in names
    }
    return SecurityAssessment(_Episode(net, states, mix), mix, net.copy(), states)
