"""A net played by hand: the moments so far, and what can happen next. The game and the editor both use it."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from petrilab.behaviour.verdict import Verdict
from petrilab.formats.draft import read_number
from petrilab.net.access import find_transition
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.expressions.expression import Number, exact, number
from petrilab.net.markings import Marking, describe, describe_run
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming, listing, warn
from petrilab.timing.runs import schedule
from petrilab.timing.stopwatch import Instant, Stopwatch
from petrilab.timing.time_net import TimeNet, has_ignored_times, has_times
from petrilab.view.drawings.nets import Overlay, arc_key, node_key
from petrilab.view.widgets.canvas import Message, button

Witness = Verdict | Iterable[str]
_MOST_BUTTONS = 12
_SHOWN_STEPS = 12


class _Moment(NamedTuple):
    fired: str  # Empty at the start, and after a wait.
    vector: np.ndarray
    registers: np.ndarray
    successors: dict[int, np.ndarray]  # All that the tokens allow.
    instant: Instant | None  # None where time plays no part.


class Play:
    """The state of a game, and how it answers the canvas."""

    def __init__(self, net: Net, timed: bool = True) -> None:
        self.compiled = CompiledNet(net)
        self._stopwatch: Stopwatch | None = None
        self._untimed_because = ""
        if timed and has_times(net):
            try:
                self._stopwatch = Stopwatch(TimeNet(net))
            except PetrilabError as error:
                self._untimed_because = str(error)
        elif timed and has_ignored_times(net):
            self._untimed_because = "some times are random, so the delays are ignored."
        self._script: tuple[str, ...] = ()
        self._script_times: tuple[Any, ...] = ()
        self._moments = [self._start(with_clock=True)]
        self._just_fired = ""

    @property
    def marking(self) -> Marking:
        """The current marking."""
        return self.compiled.marking(self._moments[-1].vector)

    @property
    def time(self) -> Fraction | None:
        """What the clock shows, if there is one."""
        instant = self._moments[-1].instant
        return None if instant is None else instant.now

    @property
    def enabled(self) -> tuple[str, ...]:
        """The transitions that the tokens and the clock allow to fire next."""
        moment = self._moments[-1]
        if self._stopwatch is None or moment.instant is None:
            return self.compiled.names(moment.successors)
        return self.compiled.names(self._stopwatch.windows(moment.instant))

    @property
    def history(self) -> tuple[str, ...]:
        """The transitions fired so far."""
        return tuple(moment.fired for moment in self._moments if moment.fired)

    def fire(self, name: str, time: Fraction | None = None) -> None:
        """Fire at `time`, or as soon as the clock allows. If only time forbids it, go on without a clock."""
        moment = self._moments[-1]
        transition = self._number(name)
        instant = None
        if self._stopwatch is not None and moment.instant is not None and name in self.enabled:
            if time is None:
                time = self._stopwatch.soonest(moment.instant, transition)
            instant = self._stopwatch.fired(moment.instant, transition, time)
        following = self._after(moment, name)._replace(instant=instant)
        if moment.instant is not None and instant is None:
            self._untimed_because = f"time does not allow {name!r} to fire there."
            warn(
                f"Time does not allow {name!r} to fire here, so the game goes on without its clock. "
                "To play by the tokens alone, use token_game(net, timed=False)."
            )
        self._moments.append(following)
        self._just_fired = name

    def wait(self, duration: Number) -> None:
        """Let time pass."""
        moment = self._moments[-1]
        if self._stopwatch is None or moment.instant is None:
            raise PetrilabError("This game has no clock. Only a net with intervals or fixed delays has one.")
        instant = self._stopwatch.waited(moment.instant, exact(number(duration)))
        self._moments.append(moment._replace(fired="", instant=instant))

    def undo(self) -> None:
        """Take back the last firing or wait."""
        del self._moments[max(1, len(self._moments) - 1) :]

    def reset(self) -> None:
        """Go back to the start."""
        del self._moments[1:]

    def load(self, witness: Witness) -> None:
        """Go back to the start, with a run to replay. One that time forbids is played without a clock."""
        run = getattr(witness, "witness", witness)
        if run is None:
            raise PetrilabError(f"This verdict has no run to replay: {witness!r}")
        script = (run,) if isinstance(run, str) else tuple(run)  # type: ignore[arg-type]
        moment = self._moments[0]
        for position, name in enumerate(script, 1):
            with blaming(f"Step {position} of the replay"):
                moment = self._after(moment, name)
        timed = None
        if self._stopwatch is not None:
            timed = schedule(self._stopwatch.net, [self._number(name) for name in script])
            self._untimed_because = "" if timed else "no timing allows the run that is loaded."
        self._script, self._script_times = script, timed.times if timed else ()
        self._moments = [self._start(with_clock=timed is not None)]

    def step(self) -> None:
        """Fire the next transition of the loaded run."""
        upcoming = self._upcoming()
        if upcoming is None:
            raise PetrilabError("There is no next step to replay. Reset the game, or load a run with replay.")
        self.fire(upcoming, self._script_times[len(self.history)] if self._script_times else None)

    def obey(self, message: Message) -> None:
        """Do what the user has asked for on the canvas."""
        action = message["do"]
        if action == "fire":
            name = message["key"].partition(":")[2]
            if name not in self.enabled:
                raise PetrilabError(
                    f"{name!r} cannot fire now. What can: {listing(self.enabled) or 'nothing'}."
                )
            self.fire(name)
        elif action == "wait":
            self.wait(read_number(message["value"]))
        elif action in ("undo", "reset", "step"):
            getattr(self, action)()

    def overlay(self) -> Overlay:
        """The marking, the lit transitions and, on a time net, when each may fire."""
        moment = self._moments[-1]
        registers = dict(zip(self.compiled.net.registers, moment.registers.tolist(), strict=True))
        figures = {}
        if self._stopwatch is not None and moment.instant is not None:
            for transition, window in self._stopwatch.windows(moment.instant).items():
                key = node_key("transition", self.compiled.transitions[transition])
                figures[key] = _when(window.earliest, window.latest)
        return Overlay(self.marking | registers, self.enabled, figures=figures)

    def status(self) -> str:
        """Where the game stands, in words."""
        status = f"Marking {describe(self.marking)}"
        if self.history:
            earlier = "… → " if len(self.history) > _SHOWN_STEPS else ""
            status += f", after {earlier}{describe_run(self.history[-_SHOWN_STEPS:])}"
        status += "."
        if self.time is not None:
            status += (
                f" The clock shows {float(self.time):.6g} {self.compiled.net.time_unit or ''}".rstrip() + "."
            )
        elif self._untimed_because:
            status += f" There is no clock: {self._untimed_because}"
        return status if self.enabled else f"{status} Nothing can fire: this is a deadlock."

    def controls(self) -> dict[str, Any]:
        """The canvas's buttons, and the arcs along which tokens have just moved."""
        has_moved = len(self._moments) > 1
        bar = [
            button("Undo", "undo", "Ctrl+Z", enabled=has_moved),
            button("Reset", "reset", enabled=has_moved),
        ]
        if self._script:
            upcoming = self._upcoming()
            bar.append(button(f"Replay: {upcoming or 'no next step'}", "step", enabled=upcoming is not None))
        if self.time is not None:
            bar.append(button("Wait", "wait", "Let this much time pass") | {"asks": "time"})
        choices = [button(name, "fire") | {"key": node_key("transition", name)} for name in self.enabled]
        fired, self._just_fired = self._just_fired, ""
        arcs = self.compiled.net.transitions[fired].arcs if fired else ()
        moves = [
            [arc_key(kind, arc.place, fired) for arc in arcs if arc.kind == kind]
            for kind in ("input", "output")
        ]
        return {"bar": bar, "choices": choices[:_MOST_BUTTONS], "moves": moves}

    def _upcoming(self) -> str | None:
        """The next step of the loaded run, if the game has kept to it and its times."""
        done = self.history
        if len(done) >= len(self._script) or self._script[: len(done)] != done:
            return None
        if self._script_times:
            times = tuple(moment.instant and moment.instant.now for moment in self._moments if moment.fired)
            if times != self._script_times[: len(done)] or self.time > self._script_times[len(done)]:
                return None
        return self._script[len(done)]

    def _number(self, name: str) -> int:
        return self.compiled.transitions.index(find_transition(self.compiled.net, name).name)

    def _start(self, with_clock: bool) -> _Moment:
        vector, registers = self.compiled.initial, self.compiled.registers
        instant = self._stopwatch.start() if self._stopwatch and with_clock else None
        return _Moment("", vector, registers, self.compiled.successors(vector, registers), instant)

    def _after(self, moment: _Moment, name: str) -> _Moment:
        """The next moment by the tokens alone."""
        compiled, transition = self.compiled, self._number(name)
        if transition not in moment.successors:
            raise PetrilabError(
                f"Transition {name!r} cannot fire in {describe(compiled.marking(moment.vector))}. "
                f"What can: {listing(compiled.names(moment.successors)) or 'nothing'}."
            )
        vector = moment.successors[transition]
        registers = compiled.updated(transition, moment.vector, moment.registers)
        return _Moment(name, vector, registers, compiled.successors(vector, registers), None)


def _when(earliest: Any, latest: Any) -> str:
    if earliest == latest:
        return f"at {float(earliest):.6g}"
    return f"from {float(earliest):.6g}" + ("" if latest is None else f" to {float(latest):.6g}")
