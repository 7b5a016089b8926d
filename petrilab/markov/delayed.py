"""Choosing the exact method for a net with delays, or saying why there is none."""

from contextlib import suppress

import numpy as np

from petrilab.behaviour.explicit.pumping import UnboundedError
from petrilab.markov.calendars.clocks import NoCalendarError
from petrilab.markov.calendars.long_run import Average, average
from petrilab.markov.calendars.model import METHOD, Calendar, calendar_of
from petrilab.markov.regenerative import regenerative
from petrilab.markov.solvers.stationary import Method
from petrilab.markov.stochastic import explored, require_timings, stochastic_graph
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.expressions.expression import Value, exact
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError

_SIMULATE_LONG_RUN = "Use simulate(net, horizon=..., measures=...) or, for a small probability, simulate(net, measures=..., rare=True)."


def long_run_with_delays(net: Net, max_states: int, method: Method) -> tuple[Average, str]:
    """The long run and its method: the regenerative one where it applies, and otherwise a calendar."""
    require_timings(net)
    with suppress(UnboundedError):  # A calendar may bound a net that its tokens alone do not.
        _held = explored(CompiledNet(net), max_states)  # Both methods find it again while it is held.
    try:
        model, (weights, description) = regenerative(stochastic_graph(net, max_states, fixed=True), method)
        return Average(model, weights, None), description
    except PetrilabError as error:
        refusal = error
    try:
        return average(calendar_of(net, max_states), method), METHOD
    except NoCalendarError as reason:
        raise both_refusals(refusal, reason, _SIMULATE_LONG_RUN) from None


def both_refusals(refusal: PetrilabError, reason: NoCalendarError, advice: str) -> PetrilabError:
    """The regenerative method's error, with why there is no calendar either if that adds anything."""
    if "simulate" not in str(refusal):
        return refusal
    words = str(refusal).removesuffix(" Use simulate.")
    return type(refusal)(f"{words} Nor does the net keep to a calendar: {reason} {advice}")


def calendar_until(net: Net, max_states: int, times: np.ndarray, halt: Value | None = None) -> Calendar:
    """The calendar as far as the last of some times."""
    last = float(times.max(initial=0))
    try:
        return calendar_of(net, max_states, halt=halt, horizon=exact(last))
    except NoCalendarError as reason:
        call = f"horizon={last:g}, measures=..." if halt is None else f"until={str(halt)!r}"
        raise PetrilabError(
            f"Net {net.name!r} is solved over time only if its delays keep to a calendar, but {reason} "
            f"Use simulate(net, {call})."
        ) from None
