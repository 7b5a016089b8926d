"""The token game."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import ipywidgets as widgets
import numpy as np

from petrilab.behaviour.verdict import Verdict
from petrilab.net.access import find_transition
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.markings import Marking, describe, describe_run
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, blaming, listing
from petrilab.view import markup
from petrilab.view.drawings.nets import draw_net
from petrilab.view.widgets.panel import Panel, row

Witness = Verdict | Iterable[str]
# Up to this many transitions keep their buttons in place. In a larger net only enabled ones show.
_FIXED_BUTTONS = 30


class _Moment(NamedTuple):
    fired: str
    vector: np.ndarray
    registers: np.ndarray
    successors: dict[int, np.ndarray]


class TokenGame(Panel):
    """A widget in which one fires a net's transitions by hand. See `token_game`.

    Its methods do what its buttons do.

    Examples
    --------
    >>> game = pl.token_game(relay)
    >>> game.fire("fail")
    >>> game.marking, game.enabled, game.history
    ({'failed': 1}, ('test',), ('fail',))
    >>> game.undo()
    >>> game.replay(["fail", "test"])
    >>> game.step()
    >>> game.reset()
    >>> game.history
    ()
    """

    def __init__(self, net: Net, replay: Witness | None = None) -> None:
        self._compiled = CompiledNet(net)
        super().__init__(f"Token game on {net.name}")
        self._moments = [self._moment("", self._compiled.initial, self._compiled.registers)]
        self._script: tuple[str, ...] = ()
        self._buttons = {name: self._button(name, partial(self.fire, name)) for name in net.transitions}
        self._undo = self._button("Undo", self.undo)
        self._reset = self._button("Reset", self.reset)
        self._next = self._button("Replay", self.step)
        self.children = [row(*self._buttons.values()), row(self._undo, self._reset, self._next), self._view]
        self.replay(() if replay is None else replay)

    @property
    def marking(self) -> Marking:
        """The current marking."""
        return self._compiled.marking(self._moments[-1].vector)

    @property
    def enabled(self) -> tuple[str, ...]:
        """The transitions that can fire now."""
        return self._compiled.names(self._moments[-1].successors)

    @property
    def history(self) -> tuple[str, ...]:
        """The transitions fired so far."""
        return tuple(moment.fired for moment in self._moments[1:])

    def fire(self, transition: str) -> None:
        """Fire an enabled transition."""
        self._moments.append(self._after(self._moments[-1], transition))
        self._refresh()

    def undo(self) -> None:
        """Take back the last firing, if there is one."""
        del self._moments[max(1, len(self._moments) - 1) :]
        self._refresh()

    def reset(self) -> None:
        """Go back to the initial marking."""
        del self._moments[1:]
        self._refresh()

    def replay(self, witness: Witness) -> None:
        """Go back to the start and load a verdict's witness, or any firing sequence, for `step`."""
        run = getattr(witness, "witness", witness)
        if run is None:
            raise PetrilabError(f"This verdict has no run to replay: {witness!r}")
        script, moment = (run,) if isinstance(run, str) else tuple(run), self._moments[0]  # type: ignore[arg-type]
        for position, name in enumerate(script, 1):
            with blaming(f"Step {position} of the replay"):
                moment = self._after(moment, name)
        self._script = script
        self.reset()

    def step(self) -> None:
        """Fire the next transition of the loaded sequence."""
        upcoming = self._upcoming()
        if upcoming is None:
            raise PetrilabError("There is no next step to replay. Reset the game, or load a run with replay.")
        self.fire(upcoming)

    def _upcoming(self) -> str | None:
        done = self.history
        return (
            self._script[len(done)]
            if len(done) < len(self._script) and self._script[: len(done)] == done
            else None
        )

    def _moment(self, fired: str, vector: np.ndarray, registers: np.ndarray) -> _Moment:
        return _Moment(fired, vector, registers, self._compiled.successors(vector, registers))

    def _after(self, moment: _Moment, name: str) -> _Moment:
        compiled = self._compiled
        transition = compiled.transitions.index(find_transition(compiled.net, name).name)
        if transition not in moment.successors:
            raise PetrilabError(
                f"Transition {name!r} cannot fire in {describe(compiled.marking(moment.vector))}. "
                f"What can: {listing(compiled.names(moment.successors)) or 'nothing'}."
            )
        registers = compiled.updated(transition, moment.vector, moment.registers)
        return self._moment(name, moment.successors[transition], registers)

    def _button(self, text: str, action: Callable[[], None]) -> widgets.Button:
        def click(_: widgets.Button) -> None:
            try:
                action()
            except PetrilabError as error:
                self._refresh(str(error))

        button = widgets.Button(description=text, layout={"width": "auto"})
        button.on_click(click)
        return button

    def _refresh(self, problem: str = "") -> None:
        net, enabled, upcoming = self._compiled.net, self.enabled, self._upcoming()
        for name, button in self._buttons.items():
            button.disabled, button.button_style = name not in enabled, "success" if name in enabled else ""
            button.layout.display = (
                "none" if button.disabled and len(self._buttons) > _FIXED_BUTTONS else None
            )
        self._undo.disabled = self._reset.disabled = not self.history
        self._next.disabled, self._next.description = (
            upcoming is None,
            f"Replay: {upcoming or 'no next step'}",
        )
        self._next.layout.display = None if self._script else "none"
        state = self.marking | dict(zip(net.registers, self._moments[-1].registers.tolist(), strict=True))
        large = len(net.places) + len(net.transitions) > 150
        centre = next(iter(enabled or self.history[-1:]), None) if large else None
        status = f"Marking {describe(self.marking)}" + (
            f", after {describe_run(self.history)}." if self.history else "."
        )
        self._view.value = markup.join(
            markup.paragraph(
                f"{status} {problem or ('' if enabled else 'Nothing can fire: this is a deadlock.')}"
            ),
            draw_net(net, marking=state, highlight=enabled, around=centre)._html(),
        )


def token_game(net: Net, replay: Witness | None = None) -> TokenGame:
    """Play a net in a notebook: fire, undo, reset, and replay a witness step by step.

    Durations play no part, as in `state_space`.

    Parameters
    ----------
    net : Net
    replay : Verdict or sequence of str, optional
        A run to load for the Replay button.

    Returns
    -------
    TokenGame

    Examples
    --------
    >>> game = pl.token_game(relay, replay=pl.state_space(relay).reachable("failed > 0"))
    >>> game.step()
    >>> game.marking
    {'failed': 1}
    """
    return TokenGame(net, replay)
