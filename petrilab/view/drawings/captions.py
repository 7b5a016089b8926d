"""What is written beside a net's nodes: enough to read the net, with the rest in tooltips and the legend."""

from fractions import Fraction

from petrilab.net.access import scope_of
from petrilab.net.delays import Distribution
from petrilab.net.elements import Place, Transition
from petrilab.net.net import Net
from petrilab.net.servers import queueing_transitions
from petrilab.view.drawings.layout.diagram import Note, wrapped
from petrilab.view.drawings.scene import QUIET, Line

_LETTERS, _LABEL_LINES = 24, 3
# A longer formula goes to the legend.
_LONGEST_FORMULA = 26


class Captions:
    """The captions of one net. Each long formula gets a number, and a line in `notes`."""

    def __init__(self, net: Net, queueing: set[str] | None = None) -> None:
        self._numbers: dict[str, int] = {}
        self._queueing = queueing_transitions(net) if queueing is None else queueing
        self._takers: dict[str, list[Transition]] = {}
        for transition in net.transitions.values():
            for arc in transition.arcs_of("input"):
                self._takers.setdefault(arc.place, []).append(transition)

    @property
    def notes(self) -> list[Note]:
        """The legend's lines so far."""
        return [Note(f"({number}) {formula}") for formula, number in self._numbers.items()]

    def formula(self, value: object) -> str:
        """A short formula as it is, and a long one by its number in the legend."""
        text = _short(value)
        if len(text) <= _LONGEST_FORMULA:
            return text
        return f"({self._numbers.setdefault(text, len(self._numbers) + 1)})"

    def of_place(self, place: Place) -> list[Line]:
        """Its label, capacity and holding time."""
        lines = wrapped(place.label, _LETTERS, _LABEL_LINES, colour=QUIET)
        for word, value in ("capacity", place.capacity), ("hold", place.hold):
            if value is not None:
                lines.append(Line(f"{word} {self.formula(value)}", colour=QUIET))
        return lines

    def of_transition(self, transition: Transition) -> list[Line]:
        """Its label, and those of its facts that say something."""
        lines = wrapped(transition.label, _LETTERS, _LABEL_LINES, colour=QUIET)
        for word, value in _facts(transition):
            if word == "servers":
                if str(value) != "1":
                    lines.append(Line(f"{self.formula(value)} servers", colour=QUIET))
                elif transition.name in self._queueing:
                    lines.append(Line("1 server", colour=QUIET))
            elif not self._is_clutter(transition, word, value):
                lines.append(Line(f"{word} {self.formula(value)}".strip(), colour=QUIET))
        return lines

    def _is_clutter(self, transition: Transition, word: str, value: object) -> bool:
        if word in ("rate", "weight"):
            return _short(value) == "1"
        if word == "priority":
            # It shows only where it settles who gets a token. Builders also use it to order their own steps.
            rivals = [rival for arc in transition.arcs_of("input") for rival in self._takers[arc.place]]
            return not any(
                rival.kind == transition.kind and rival.priority < transition.priority for rival in rivals
            )
        return False


def place_tooltip(place: Place) -> str:
    """What the caption leaves out, if anything."""
    return f"{place.name}\n{place.label}" if len(place.label) > _LETTERS * (_LABEL_LINES - 1) else ""


def transition_tooltip(transition: Transition) -> str:
    """Everything about a transition, in full."""
    facts = [f"{word} {value}".strip() for word, value in _facts(transition)]
    return "\n".join(filter(None, [transition.name, transition.label, *facts]))


def initial_tokens(net: Net, place: Place) -> int | str:
    """A number, or the expression if it has a parameter with no value."""
    tokens = scope_of(net).fold(place.tokens)
    return int(tokens) if isinstance(tokens, Fraction) else str(place.tokens)


def _facts(transition: Transition) -> list[tuple[str, object]]:
    delay: object = transition.delay
    if isinstance(delay, Distribution) and delay.arguments:
        values = ", ".join(_short(value) for _, value in delay.arguments)
        delay = f"{delay.family.removeprefix('scipy.')}({values})"
    timings = {"rate": transition.rate, "weight": transition.weight, "delay": delay, "": transition.interval}
    facts: list[tuple[str, object]] = [(word, value) for word, value in timings.items() if value is not None]
    if transition.rate is not None or delay is not None:
        facts.append(("servers", "∞" if transition.servers is None else transition.servers))
    if transition.priority:
        facts.append(("priority", transition.priority))
    if transition.outranks:
        facts.append(("before", ", ".join(transition.outranks)))
    if transition.clock == "keep":
        facts.append(("keeps its age", ""))
    if transition.guard is not None:
        facts.append(("if", transition.guard))
    return facts + [(f"{register} :=", value) for register, value in transition.updates]


def _short(value: object) -> str:
    tree = getattr(value, "tree", None)
    return f"{float(tree):.6g}" if isinstance(tree, Fraction) else " ".join(str(value).split())
