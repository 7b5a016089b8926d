"""A net as a reader collects it: in any order, each part with its place in the file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NoReturn, TypeVar

from petrilab.formats.unread import Unread, omit
from petrilab.formats.xmltree import Element
from petrilab.net.access import accept_servers, scope_of, set_outranks
from petrilab.net.changes import add_place, add_transition
from petrilab.net.declarations import Declaration
from petrilab.net.elements import Arc, ArcKind, Position, Transition
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import Number, Value, exact, expression
from petrilab.net.expressions.parser import quote
from petrilab.net.net import Net
from petrilab.net.scope import Scope
from petrilab.support.errors import PetrilabError, blaming, excerpt, listing, unknown

MAX_PARTS = 2_000_000
MAX_WORDS = 5_000_000  # Of a file that is not XML.
Choice = TypeVar("Choice")
Where = str | Element  # An element is put into words only if a message needs it.


@dataclass(slots=True)
class Part:
    """The keyword arguments of one declaration, and where the file makes it."""

    where: Where
    options: dict[str, Any] = field(default_factory=dict)
    arcs: list[tuple[Where, str, str, Value]] = field(default_factory=list)  # where, kind, place, weight
    outranks: list[str] = field(default_factory=list)
    own: bool = False  # Whether petrilab's own block describes it.


class Draft:
    """Collects parts, then declares them on a net, which checks them as it does a user's."""

    def __init__(self, name: str) -> None:
        self.name = one_line(name) or "net"
        self.time_unit: str | None = None
        self.parts: dict[str, dict[str, Part]] = {
            kind: {} for kind in ("parameter", "place", "register", "decision", "transition")
        }
        self.unread = Unread()
        self.own = False  # Whether petrilab saved it. Any other empty net is taken for a file misread.
        self._size = 0

    def add(self, kind: str, name: str, where: Where, **options: Any) -> Part:
        """Add a part, whose name must be new for its kind."""
        if name in self.parts[kind]:
            raise PetrilabError(
                f"{where}: {kind} {excerpt(name)} is declared twice, first at {self.parts[kind][name].where}."
            )
        self._size += 1
        if self._size > MAX_PARTS:
            _refuse_size(where)
        part = self.parts[kind][name] = Part(where, options)
        return part

    def arc(self, where: Where, kind: ArcKind | str, place: str, transition: str, weight: Value = 1) -> None:
        """Add an arc to a transition that has been added. The kind may also be ``reset``."""
        self._size += 1
        if self._size > MAX_PARTS:
            _refuse_size(where)
        self.parts["transition"][transition].arcs.append((where, kind, place, weight))

    def build(self) -> Net:
        """Declare everything on a new net, and warn of what was not read."""
        if not (self.parts["place"] or self.parts["transition"] or self.own):
            raise PetrilabError(f"net {self.name!r} has no place and no transition.")
        net = Net(self.name, time_unit=self.time_unit)
        for kind in "parameter", "place", "register", "decision":
            for name, part in self.parts[kind].items():
                try:
                    if kind == "place":
                        add_place(net, name, part.options)
                    else:
                        getattr(net, kind)(name, **part.options)
                except PetrilabError:
                    with blaming(str(part.where)):  # Around the block, this would take time for every part.
                        raise
        scope, transitions = scope_of(net), self.parts["transition"]
        for name, part in transitions.items():
            declaration = Declaration(scope, "transition", name)
            arcs = _checked_arcs(declaration, part)
            try:
                add_transition(net, declaration, part.options, arcs)
            except PetrilabError:
                with blaming(str(part.where)):
                    raise
        for part, transition in zip(transitions.values(), list(net.transitions.values()), strict=True):
            if part.outranks:
                with blaming(str(part.where)):
                    set_outranks(net, transition.name, part.outranks)
            if not part.own:
                self._doubt_if_dead(scope, transition, part)
        # Another tool's format says how many servers a transition has.
        accept_servers(net, [name for name, part in transitions.items() if not part.own])
        self.unread.warn(net.name)
        return net

    def _doubt_if_dead(self, scope: Scope, transition: Transition, part: Part) -> None:
        if transition.weight is not None and scope.fold(transition.weight) == 0:
            self.unread.doubt(
                "an immediate transition of weight 0 never fires in petrilab. Other tools may fire it: "
                "Storm takes a zero weight for an open choice. Give it a weight above 0.",
                str(part.where),
            )
        # A rate that a parameter sets to 0 is an ordinary way to switch a transition off.
        if transition.rate is not None and not transition.rate.tree:
            self.unread.doubt("a transition of rate 0 never fires.", str(part.where))
        if transition.servers is not None and not transition.servers.tree:
            self.unread.doubt("a transition with 0 servers never fires.", str(part.where))


def _refuse_size(where: Where) -> NoReturn:
    raise PetrilabError(f"{where}: the net has more than the limit of {MAX_PARTS:,} nodes and arcs.")


def _checked_arcs(declaration: Declaration, part: Part) -> list[Arc]:
    """The arcs of a transition. A reset arc becomes an input arc that takes all of its place's tokens."""
    emptied = {}
    for _, kind, place, _ in part.arcs:
        if kind == "reset":
            emptied[place] = quote(place)
    arcs = []
    for where, kind, place, weight in part.arcs:
        if kind == "reset":
            continue
        if kind == "input" and place in emptied:
            kind = "read"  # A reset arc takes every token, so an input arc beside it is left only to test.
        try:
            arcs.append(declaration.arc(kind, place, weight))  # type: ignore[arg-type]
        except PetrilabError:
            with blaming(str(where)):
                raise
    if emptied:
        with blaming(str(part.where)):
            arcs += declaration.arcs("input", emptied)
    return arcs


def one_line(text: str) -> str:
    """A name from a file, with each run of white space made one space."""
    return " ".join(text.split())


def agreed(what: str, *texts: str) -> str:
    """A value that the file may give in several ways. Those that are not empty must agree."""
    value = ""
    for text in texts:
        if text and value and text != value:
            raise PetrilabError(f"its {what} is given as both {excerpt(value)} and {excerpt(text)}.")
        value = value or text
    return value


def read_number(text: str) -> Number:
    """A number, or an expression of numbers such as ``1/15``, as the plainest type that is exact."""
    value = fold(expression(text).tree, {})
    if not isinstance(value, Fraction):
        raise PetrilabError(f"expected a finite number, not {excerpt(text)}.")
    if value.denominator == 1 and not any(sign in text for sign in ".eE"):
        return int(value)
    return float(value) if exact(float(value)) == value or "/" not in text else value


def read_position(x: str, y: str, scale: float = 1) -> Position | None:
    """A position, if the file gives a usable one. A broken one only costs the layout."""
    try:
        position = float(x) * scale, float(y) * scale
    except ValueError:
        return None
    return position if abs(position[0]) < 1e9 and abs(position[1]) < 1e9 else None


def choose(nets: Sequence[Choice], names: Callable[[Choice], list[str]], wanted: str | None) -> Choice:
    """Pick the only net of a file, or the one with the wanted name or id."""
    if not nets:
        raise PetrilabError("it holds no net.")
    if wanted is None:
        if len(nets) > 1:
            choices = listing((names(net)[0] for net in nets), most=40)
            raise PetrilabError(f"it holds {len(nets)} nets: {choices}. Pick one with net= (or --net).")
        return nets[0]
    found = [net for net in nets if wanted in names(net)]
    if len(found) > 1:
        raise PetrilabError(
            f"it holds {len(found)} nets named {wanted!r}. Pick one by its id, or rename one."
        )
    if not found:
        raise PetrilabError(unknown("net", wanted, [name for net in nets for name in names(net)]))
    if len(nets) > 1:
        omit("the file's other nets")
    return found[0]
