"""Choosing the exact method for a net with delays, or saying why there is none."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from petrilab.behaviour.explicit.pumping import UnboundedError
from petrilab.markov.calendars.clocks import NoCalendarError
from petrilab.markov.calendars.model import Calendar, calendar_of
from petrilab.markov.regenerative import OutsideMethod
from petrilab.markov.stochastic import StochasticGraph, explored, require_timings, stochastic_graph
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
    require_timings(net)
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
        cause, use, call = str(refusal).partition(" Use pl.simulate")
        raise PetrilabError(f"{cause} Nor do the delays keep to a calendar: {reason}{use}{call}") from None
    return by_calendar(calendar)


def calendar_until(net: Net, max_states: int, times: np.ndarray, halt: Value | None = None) -> Calendar:
    """The calendar as far as the last of some times."""
    last = float(times.max(initial=0))
    try:
        return calendar_of(net, max_states, halt=halt, horizon=exact(last))
    except NoCalendarError as reason:
        asked = "times=..., measures=..." if halt is None else f"until={str(halt)!r}"
        raise PetrilabError(
            f"Net {net.name!r} is solved over time only if its delays keep to a calendar, but {reason} "
            f"Use pl.simulate(net, horizon={last:g}, {asked})."
        ) from None
