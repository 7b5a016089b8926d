"""Concrete timed runs: putting a time on each firing of a sequence."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import networkx
import numpy as np

from petrilab.net.markings import Marking, describe, describe_run
from petrilab.net.net import Net
from petrilab.support.display import Displayable
from petrilab.timing.clocks import FRESH
from petrilab.timing.time_net import TimeNet

if TYPE_CHECKING:
    import pandas

# Moment a is at most `gap` after moment b, or less if it is strict. Moment 0 is the start.
Gap = tuple[int, int, Fraction, bool]


@dataclass(frozen=True, repr=False)
class TimedRun(Displayable):
    """A firing sequence with a time for each firing. In a notebook it draws a timing diagram.

    Attributes
    ----------
    transitions : tuple of str
    times : tuple
        When each fires. In a time net they are exact fractions, and as early as the run allows.
    markings : tuple of dict
        The initial marking, and that after each firing.
    end : number
        Until when the last marking is shown to last.
    registers : dict
        Each register's values, in step with `markings`.

    Examples
    --------
    >>> race = pl.Net("race")
    >>> race.place("faulted", tokens=1)
    >>> race.place("cleared")
    >>> race.transition("primary", "faulted", "cleared", interval=(0.1, 0.35))
    >>> race.transition("backup", "faulted", "cleared", interval=(0.3, 0.4))
    >>> pl.state_classes(race).timed_run(["backup"])
    <Timed run: backup at 0.3>
    """

    net: Net
    transitions: tuple[str, ...]
    times: tuple[Fraction | float, ...]
    markings: tuple[Marking, ...]
    end: Fraction | float
    registers: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    @property
    def witness(self) -> tuple[str, ...]:
        """The firing sequence, so that `token_game` can replay it."""
        return self.transitions

    def to_frame(self) -> pandas.DataFrame:
        """One row a firing: its time, its transition and the marking and registers that follow."""
        import pandas

        rows = zip(map(float, self.times), self.transitions, map(describe, self.markings[1:]), strict=True)
        values = pandas.DataFrame({name: column[1:] for name, column in self.registers.items()})
        return pandas.concat(
            [pandas.DataFrame(rows, columns=["time", "transition", "marking"]), values], axis=1
        )

    def plot(self) -> Any:
        """The timing diagram, as a Matplotlib figure."""
        return self._plot()

    def __repr__(self) -> str:
        steps = [
            f"{name} at {float(time):.6g}" for name, time in zip(self.transitions, self.times, strict=True)
        ]
        return f"<Timed run: {describe_run(steps) or 'no firing'}>"


def schedule(
    net: TimeNet, sequence: Sequence[int], *, lasting: bool = False, extra: Sequence[Gap] = ()
) -> TimedRun | None:
    """The earliest timing of a firing sequence, or None if it has none.

    With `lasting`, time must be able to pass in the last marking. The times are a solution of
    difference constraints, found as shortest paths.
    """
    bounds, situation = net.numeric(), net.start()
    since, situations, gaps = [0] * len(situation.enabled), [situation], list(extra)
    for moment, transition in enumerate([*sequence, None], 1):
        gaps.append((moment - 1, moment, Fraction(0), lasting and transition is None))
        for other, start in zip(situation.enabled, since, strict=True):
            earliest, latest = bounds[other]
            if latest is not None:
                gaps.append((moment, start, latest, net.intervals[other].open_latest))
            if other == transition:
                gaps.append((start, moment, -earliest, net.intervals[other].open_earliest))
        if transition is not None:
            if not net.may_fire(situation, transition):
                return None
            situation = net.after(situation, transition)
            since = [moment if origin == FRESH else since[origin] for origin in situation.origins]
            situations.append(situation)
    times = _solve(gaps, len(sequence) + 2)
    if times is None:
        return None
    markings = tuple(net.compiled.marking(np.array(situation.tokens)) for situation in situations)
    return TimedRun(
        net.compiled.net.copy(), net.compiled.names(sequence), tuple(times[1:-1]), markings, times[-1]
    )


def _solve(gaps: list[Gap], moments: int) -> list[Fraction] | None:
    """Strict constraints get as wide a margin as works, down to one that no cycle can add up to a unit."""
    unit = Fraction(1, math.lcm(*(gap.denominator for _, _, gap, _ in gaps)))
    largest = max(abs(gap) for _, _, gap, _ in gaps) or unit
    margin = Fraction(10) ** math.floor(math.log10(largest) - 0.5)
    while (times := _earliest(gaps, moments, margin, unit)) is None:
        if margin * moments < unit or not any(strict for *_, strict in gaps):
            return None
        margin /= 10
    return times


def _earliest(gaps: list[Gap], moments: int, margin: Fraction, unit: Fraction) -> list[Fraction] | None:
    """The least times that keep strict gaps by a margin. Whole numbers add up far quicker than fractions."""
    scale = math.lcm(unit.denominator, margin.denominator)
    whole_margin = int(margin * scale)
    tightest: dict[tuple[int, int], int] = {}
    for late, early, gap, strict in gaps:
        weight = gap.numerator * (scale // gap.denominator) - whole_margin * strict
        tightest[late, early] = min(weight, tightest.get((late, early), weight))
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from((late, early, weight) for (late, early), weight in tightest.items())
    try:
        distances = networkx.single_source_bellman_ford_path_length(graph, 0)
    except networkx.NetworkXUnbounded:
        return None
    return [Fraction(-distances[moment], scale) for moment in range(moments)]
