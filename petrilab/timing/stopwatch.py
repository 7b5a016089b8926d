"""One run of a time net with real numbers on its clocks, for playing it by hand."""

from fractions import Fraction
from typing import NamedTuple

from petrilab.net.elements import Interval
from petrilab.support.errors import PetrilabError
from petrilab.timing.clocks import FRESH
from petrilab.timing.time_net import Situation, TimeNet


class Instant(NamedTuple):
    """The time, the marking with its enabled transitions, and since when each of those has been enabled."""

    now: Fraction
    situation: Situation
    since: tuple[Fraction, ...]


class Stopwatch:
    """Says when each transition may fire from an instant, and what follows."""

    def __init__(self, net: TimeNet) -> None:
        self.net = net
        self._bounds = net.numeric()

    def start(self) -> Instant:
        """The instant 0."""
        situation = self.net.start()
        return Instant(Fraction(0), situation, (Fraction(0),) * len(situation.enabled))

    def windows(self, instant: Instant) -> dict[int, Interval]:
        """The transitions that can be the next to fire, each with the times at which it can."""
        latest, open_latest, _ = self._deadline(instant)
        windows = {}
        for transition, since in zip(instant.situation.enabled, instant.since, strict=True):
            ready = since + self._bounds[transition][0]
            earliest = max(ready, instant.now)
            open_earliest = ready >= instant.now and self.net.intervals[transition].open_earliest
            is_empty = latest is not None and (
                earliest > latest or (earliest == latest and (open_earliest or open_latest))
            )
            if not is_empty and self.net.may_fire(instant.situation, transition):
                windows[transition] = Interval(earliest, latest, open_earliest, open_latest)
        return windows

    def soonest(self, instant: Instant, transition: int) -> Fraction:
        """When a transition fires if nobody waits: as its window starts or, if that is open, just after."""
        window = self.windows(instant)[transition]
        earliest = Fraction(window.earliest)  # type: ignore[arg-type]
        if not window.open_earliest:
            return earliest
        length = (earliest or 1) if window.latest is None else Fraction(window.latest) - earliest  # type: ignore[arg-type]
        return earliest + Fraction(length) / 100

    def fired(self, instant: Instant, transition: int, time: Fraction) -> Instant:
        """The instant after a transition has fired at a time within its window."""
        situation = self.net.after(instant.situation, transition)
        since = tuple(time if origin == FRESH else instant.since[origin] for origin in situation.origins)
        return Instant(time, situation, since)

    def waited(self, instant: Instant, duration: Fraction) -> Instant:
        """The instant after some time has passed with no firing."""
        latest, is_open, urgent = self._deadline(instant)
        now = instant.now + duration
        if duration < 0:
            raise PetrilabError("Time cannot go back. Undo instead.")
        if latest is not None and (now > latest or (now == latest and is_open)):
            raise PetrilabError(
                f"Cannot wait until {float(now):g}: {self.net.compiled.transitions[urgent]!r} must fire "
                f"{'before' if is_open else 'by'} {float(latest):g}."
            )
        return instant._replace(now=now)

    def _deadline(self, instant: Instant) -> tuple[Fraction | None, bool, int]:
        """The time by which something must fire, whether it must be before then, and whose deadline it is."""
        deadlines = []
        for transition, since in zip(instant.situation.enabled, instant.since, strict=True):
            if (latest := self._bounds[transition][1]) is not None:
                deadlines.append((since + latest, not self.net.intervals[transition].open_latest, transition))
        if not deadlines:
            return None, True, 0
        time, is_closed, transition = min(deadlines)
        return time, not is_closed, transition
