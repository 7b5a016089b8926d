"""Choosing the exact method for a net with delays, or saying why there is none."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from petrilab.behaviour.explicit.pumping import UnboundedError
from petrilab.markov.calendars.clocks import NoCalendarError
from petrilab.markov.calendars.model import Calendar, calendar_of
from petrilab.markov.regenerative import OutsideMethod
from petrilab.markov.solvers.phased_times import SLACK
from petrilab.markov.stochastic import StochasticGraph, explored, require_markovian, stochastic_graph
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.expressions.expression import Value, exact
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError

Answer = TypeVar("Answer")


def solved_with_delays(
    net: Net,
    max_states: int,
    halt: Value | None,
    by_regeneration: Callable[[StochasticGraph], Answer],
    by_calendar: Callable[[Calendar], Answer],
) -> Answer:
    """The answer of the regenerative method where that applies, and otherwise of the net's calendar."""
    require_markovian(net, fixed=True)
    with suppress(UnboundedError):  # A calendar may bound a net that its tokens alone do not.
        _held = explored(CompiledNet(net, halt), max_states)  # Both methods find it again while it is held.
    try:
        return by_regeneration(stochastic_graph(net, max_states, halt=halt, fixed=True))
    except PetrilabError as error:
        refusal = error
    try:
        calendar = calendar_of(net, max_states, halt=halt)
    except NoCalendarError as reason:
        if not isinstance(refusal, OutsideMethod):
            raise refusal from None
        raise _with_reason(refusal, reason) from None
    return by_calendar(calendar)


def followed_with_delays(
    net: Net,
    max_states: int,
    halt: Value | None,
    times: np.ndarray,
    by_regeneration: Callable[[StochasticGraph], Answer],
    by_calendar: Callable[[Calendar], Answer],
) -> Answer:
    """The same for an answer at some times. Here the calendar comes first, since it needs no grid."""
    require_markovian(net, fixed=True)
    try:
        horizon = exact(float(times.max(initial=0))) * (1 + SLACK)
        calendar = calendar_of(net, max_states, halt=halt, horizon=horizon)
    except NoCalendarError as error:
        reason = error
    else:
        return by_calendar(calendar)
    try:
        return by_regeneration(stochastic_graph(net, max_states, halt=halt, fixed=True))
    except OutsideMethod as refusal:
        raise _with_reason(refusal, reason) from None


def _with_reason(refusal: OutsideMethod, reason: NoCalendarError) -> OutsideMethod:
    cause, use, call = str(refusal).partition(" Use pl.simulate")
    return OutsideMethod(f"{cause} Nor do the delays keep to a calendar: {reason}{use}{call}")
