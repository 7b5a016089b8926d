"""What writers do with the parts of a net that their format lacks."""

from collections.abc import Iterable
from fractions import Fraction

from petrilab.formats.unread import omit
from petrilab.net.access import parameter_notes, scope_of
from petrilab.net.elements import Arc, Transition
from petrilab.net.expressions.expression import expression
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, listing, warn


class Losses:
    """Collects what a format cannot hold. What changes behaviour is an error, and the rest a warning."""

    def __init__(self, format_name: str, net: Net) -> None:
        self.format_name = format_name
        self.refused: dict[str, list[str]] = {}
        self.noted: dict[str, None] = {}
        for name in net.registers:
            self.refuse("registers", name)
        for name, place in net.places.items():
            if place.hold is not None:
                self.refuse("holding times", name)
        if net.time_unit:
            self.note("the time unit is left out")
        if any(any(parameter_notes(net, name)) for name in net.parameters):
            self.note("the units and labels of parameters are left out")
        if net.decisions:
            self.note("decisions are written out where they are used")

    def refuse(self, what: str, name: str) -> None:
        """Record a part without which the net would behave differently."""
        self.refused.setdefault(what, []).append(name)

    def note(self, what: str) -> None:
        """Record a change that leaves the behaviour as it is."""
        self.noted[what] = None

    def note_fixed(self, parameters: list[str]) -> None:
        """Record parameters that the file keeps, though some of their uses have become numbers."""
        names = listing(parameters)
        self.note(f"some uses of {names} become numbers, so a new value would not have its full effect")
        omit(f"some uses of parameters, which become numbers and do not follow a new value ({names})")

    def report(self) -> None:
        """Raise or warn, naming every part."""
        if self.refused:
            parts = "; ".join(
                f"{what} ({listing(dict.fromkeys(names))})" for what, names in self.refused.items()
            )
            raise PetrilabError(f"{self.format_name} cannot hold {parts}. PNML holds everything.")
        if self.noted:
            warn(f"In {self.format_name}, {'; '.join(self.noted)}.")


def capacity_arcs(net: Net, transition: Transition, losses: Losses) -> Iterable[Arc]:
    """Inhibitor arcs that do for one transition what the places' capacities do."""
    scope = scope_of(net)
    gains: dict[str, Fraction] = {}
    for arc in transition.arcs_of("input", "output"):
        if (capacity := net.places[arc.place].capacity) is not None:
            weight = scope.fold(arc.weight)
            if isinstance(weight, Fraction) and isinstance(scope.fold(capacity), Fraction):
                gains[arc.place] = gains.get(arc.place, 0) + (weight if arc.kind == "output" else -weight)
            else:
                losses.refuse("capacities with symbolic or marking-dependent values", arc.place)
    for place, gain in gains.items():
        if gain > 0:
            losses.note("capacities are written as inhibitor arcs")
            room = scope.count(net.places[place].capacity) - gain  # type: ignore[arg-type]
            if room < 0:
                losses.refuse("an arc that is heavier than its place's capacity", transition.name)
            yield Arc("inhibitor", place, expression(room + 1))
