"""Whether each back-up relay waits for the relays before it, and how long clearing can take."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import sympy

from petrilab.net.net import Net
from petrilab.protection.schemes.entries import Entry
from petrilab.protection.schemes.quantities import MILLISECOND
from petrilab.protection.schemes.topology import Topology
from petrilab.protection.schemes.zones import Event, backup_time
from petrilab.timing.classes import state_classes
from petrilab.timing.constraints import TimingConstraints, timing_constraints

Span = tuple[Fraction, Fraction]
_SYMBOLS = ("primary_min", "primary_max", "breaker_min", "breaker_max", "backup_min", "backup_max", "reset")


class Pair(NamedTuple):
    """A relay, the slowest of its breakers that the back-up waits for, and the back-up. Times are in ms."""

    first: str
    breaker: str
    backup: str
    times: tuple[Fraction, ...]

    def net(self) -> Net:
        """The pair's time net."""
        return (
            _race()
            .copy(f"{self.first} and {self.backup}")
            .with_parameters(dict(zip(_SYMBOLS, self.times, strict=True)))
        )

    def check(self) -> tuple[bool, float]:
        """Whether the derived condition holds, and its margin."""
        return _check(self.times)

    def inequality(self) -> str:
        """The derived condition, in the devices' names."""
        words = {
            "backup_min": f"{self.backup}.quickest",
            "primary_max": f"{self.first}.slowest",
            "breaker_max": f"{self.breaker}.slowest",
            "reset": f"{self.backup}.reset",
        }
        greater, sign, lesser = _sides()
        return f" {sign} ".join(" + ".join(words[name] for name in side) for side in (greater, lesser))


def _race() -> Net:
    net = Net("pair", time_unit="ms", parameters=dict.fromkeys(_SYMBOLS))
    for place in "picked_up", "tripped", "cleared", "backup_timing", "backup_tripped":
        net.place(place, int(place in ("picked_up", "backup_timing")))
    net.transition("primary_trips", "picked_up", "tripped", interval=("primary_min", "primary_max"))
    net.transition("breaker_opens", "tripped", "cleared", interval=("breaker_min", "breaker_max"))
    net.transition("backup_resets", "backup_timing", reads="cleared", interval=(0, "reset"))
    net.transition("backup_trips", "backup_timing", "backup_tripped", interval=("backup_min", "backup_max"))
    return net


@cache
def _condition() -> TimingConstraints:
    return timing_constraints(_race(), never_fires="backup_trips")


@cache
def _sides() -> tuple[list[str], str, list[str]]:
    relation = _condition().condition
    greater, lesser = (
        sorted(map(str, sympy.Add.make_args(side)), key=_SYMBOLS.index)
        for side in (relation.gts, relation.lts)
    )
    return greater, ">" if len(relation.rel_op) == 1 else "≥", lesser


@lru_cache(maxsize=4096)
def _check(times: tuple[Fraction, ...]) -> tuple[bool, float]:
    row = _condition().margins(dict(zip(_SYMBOLS, times, strict=True))).iloc[0]
    return bool(row["holds"]), float(row["margin"])


@lru_cache(maxsize=4096)
def _clearing_time(relay: Span, breaker: Span) -> float:
    times = {name: time / MILLISECOND for name, time in zip(_SYMBOLS, (*relay, *breaker), strict=False)}
    net = _race().without("backup_resets", "backup_trips").with_parameters(times)
    return float(state_classes(net).time_between(None, "breaker_opens").latest)


def _timed(event: Event) -> list[tuple[Entry, Span]]:
    return [(relay, relay["operating_time"]) for relay in event.roles.primaries] + [
        (relay, backup_time(relay)) for relay in event.roles.backups
    ]


def pairs(topology: Topology, event: Event) -> Iterator[Pair]:
    """Each back-up with every primary that cuts its current, and every back-up that does so nearer the fault.

    Back-ups with the same time are one stage, and are not meant to wait for each other.
    """
    for backup in event.roles.backups:
        for relay, times in _timed(event):
            is_primary, cutting = relay in event.roles.primaries, set()
            for path in event.seen_by[backup.name] if relay is not backup else ():
                steps = [step.breaker for step in path]
                theirs = min(index for index, name in enumerate(steps) if name in backup["trips"])
                if not is_primary:
                    graded = times != backup_time(backup) and path in event.seen_by[relay.name]
                    steps = steps[: theirs + (times < backup_time(backup))] if graded else []
                # The quickest of its breakers on a path ends the current there.
                own = [
                    (topology.entries[name]["opening_time"][::-1], name)
                    for name in steps
                    if name in relay["trips"]
                ]
                cutting |= {min(own)} if own else set()
            if cutting:
                opening, breaker = max(cutting)
                values = (*times, *opening[::-1], *backup_time(backup), backup["reset_time"])
                yield Pair(relay.name, breaker, backup.name, tuple(value / MILLISECOND for value in values))


def clearing_times(topology: Topology, event: Event) -> tuple[float, float]:
    """In ms: the latest clearing by the primary relays if nothing fails, and by any if something does."""
    quickest, slowest = [], [0.0]
    for path in event.paths:
        chains = [
            (
                relay in event.roles.primaries,
                _clearing_time(times, topology.entries[step.breaker]["opening_time"]),
            )
            for relay, times in _timed(event)
            for step in path
            if step.breaker in relay["trips"] and path in event.seen_by.get(relay.name, [path])
        ]
        quickest.append(min((time for is_primary, time in chains if is_primary), default=math.inf))
        slowest.append(max((time for _, time in chains), default=math.inf))
    return max(quickest, default=0.0), max(slowest)
