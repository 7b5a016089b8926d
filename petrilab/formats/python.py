"""A net as the Python code that builds it."""

import re
import textwrap
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from petrilab.net.access import has_default_servers, parameter_notes
from petrilab.net.delays import SCIPY, Distribution, as_distribution
from petrilab.net.elements import Arc, Interval, Place, Position, Transition
from petrilab.net.expressions.expression import Expression, Number, expression
from petrilab.net.net import Net, require_net
from petrilab.net.servers import queueing_transitions

# It fits a notebook's cell on a laptop's screen.
WIDTH = 100
_INDENT = "    "
_PUBLIC_FAMILIES = ("gamma", "lognormal", "truncated_normal", "uniform", "weibull")
_NUMERAL = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_INTERNAL = "# NOTE: {} no public spelling, so this uses a part of petrilab that may change."


class _Group(NamedTuple):
    """A call, list or dictionary, which may be broken over several lines."""

    opening: str
    items: list["Code"]
    closing: str


Code = str | _Group


def to_python(net: Net) -> str:
    """Code that leaves an equal net in the variable ``net``. A comment warns of what it cannot express."""
    require_net(net)
    return _Writer(net).text()


class _Writer:
    """Writes one net, and collects the imports that its code needs."""

    def __init__(self, net: Net) -> None:
        self.net = net
        self.standard_imports: set[str] = set()
        self.imports = {"import petrilab as pl"}
        self.queueing = queueing_transitions(net)
        self.comments: list[str] = []

    def text(self) -> str:
        net = self.net
        sections = [
            self.opening(),
            [self.place(place) for place in net.places.values()],
            self.variables(),
            [self.transition(transition) for transition in net.transitions.values()],
            self.priorities(),
        ]
        imports = [sorted(group, key=_import_order) for group in (self.standard_imports, self.imports)]
        return "\n\n".join("\n".join(lines) for lines in [*imports, *sections] if lines) + "\n"

    def statement(self, function: str, *arguments: Code, **keywords: Code | None) -> str:
        """A call, after the comments that its arguments gave rise to."""
        comments, self.comments = self.comments, []
        return "\n".join([*comments, *_lines(_call(function, *arguments, **keywords))])

    def opening(self) -> list[str]:
        net = self.net
        values = {name: self.number(value) for name, value in net.parameters.items()}
        has_notes = any(any(parameter_notes(net, name)) for name in values)
        listed = _dictionary(values.items()) if values and not has_notes else None
        unit = _optional(net.time_unit)
        lines = [self.statement("net = pl.Net", _quoted(net.name), time_unit=unit, parameters=listed)]
        if has_notes:
            for name, value in values.items():
                unit, label = map(_optional, parameter_notes(net, name))
                given = [] if net.parameters[name] is None else [value]
                lines.append(self.statement("net.parameter", _quoted(name), *given, unit=unit, label=label))
        return lines

    def place(self, place: Place) -> str:
        return self.statement(
            "net.place",
            _quoted(place.name),
            tokens=None if place.tokens.tree == 0 else _value(place.tokens),
            capacity=_value_if_any(place.capacity),
            hold=_value_if_any(place.hold),
            label=_optional(place.label),
            position=_position(place.position),
        )

    def variables(self) -> list[str]:
        lines = []
        for kind, variables in ("register", self.net.registers), ("decision", self.net.decisions):
            for name, variable in variables.items():
                given = [] if kind == "register" and variable.value.tree == 0 else [_value(variable.value)]
                lines.append(
                    self.statement(f"net.{kind}", _quoted(name), *given, label=_optional(variable.label))
                )
        return lines

    def transition(self, transition: Transition) -> str:
        inputs, outputs = _arcs(transition.arcs_of("input")), _arcs(transition.arcs_of("output"))
        flows = [arcs for arcs in (inputs, outputs) if arcs] if inputs else []
        usual_priority = int(transition.kind == "immediate")
        updates = [(register, _value(value)) for register, value in transition.updates]
        return self.statement(
            "net.transition",
            _quoted(transition.name),
            *flows,
            outputs=None if inputs else outputs,
            reads=_arcs(transition.arcs_of("read")),
            inhibitors=_arcs(transition.arcs_of("inhibitor")),
            guard=_value_if_any(transition.guard),
            rate=_value_if_any(transition.rate),
            weight=_value_if_any(transition.weight),
            delay=None if transition.delay is None else self.delay(transition.delay),
            interval=None if transition.interval is None else _interval(transition.interval),
            servers=self.servers(transition),
            priority=None if transition.priority == usual_priority else str(transition.priority),
            clock=None if transition.clock == "restart" else _quoted(transition.clock),
            updates=_dictionary(updates) if updates else None,
            label=_optional(transition.label),
            position=_position(transition.position),
        )

    def priorities(self) -> list[str]:
        lines = []
        for name, transition in self.net.transitions.items():
            if transition.outranks:
                others = _Group("[", [*map(_quoted, transition.outranks)], "]")
                lines.append(self.statement("set_outranks", "net", _quoted(name), others))
        if lines:
            self.imports.add("from petrilab.net.access import set_outranks")
            lines.insert(0, _INTERNAL.format("priorities between pairs have"))
        return lines

    def servers(self, transition: Transition) -> str | None:
        if transition.servers is None:
            return self.infinity("inf")
        if transition.servers.tree != 1:
            return _value(transition.servers)
        is_telling = transition.name in self.queueing and not has_default_servers(self.net, transition.name)
        return "1" if is_telling else None

    def delay(self, delay: Expression | Distribution) -> Code:
        if isinstance(delay, Expression):
            return _value(delay)
        if delay.custom is not None:
            self.comments.append(
                "# NOTE: code cannot express this custom distribution. Put it in for the dots."
            )
            return "..."
        if delay.family == "empirical":
            return _call("pl.empirical", _Group("[", [*map(_short, delay.values)], "]"))
        arguments = {
            name: self.infinity(value) if isinstance(value, str) else _value(value)
            for name, value in delay.arguments
        }
        if delay.family in _PUBLIC_FAMILIES:
            return _call(f"pl.{delay.family}", **arguments)
        if _scipy_can_build(delay):
            self.imports.add("from scipy import stats")
            return _call(f"stats.{delay.family.removeprefix(SCIPY)}", **arguments)
        self.comments.append(_INTERNAL.format("this delay has"))
        self.imports.add("from petrilab.net.delays import Distribution")
        self.imports.add("from petrilab.net.expressions.expression import expression")
        pairs: list[Code] = []
        for name, value in delay.arguments:
            given = _quoted(value) if isinstance(value, str) else f"expression({_value(value)})"
            pairs.append(f"({_quoted(name)}, {given})")
        return _call("Distribution", _quoted(delay.family), _Group("[", pairs, "]"))

    def infinity(self, text: str) -> str:
        self.standard_imports.add("import math")
        return text.replace("inf", "math.inf")

    def number(self, value: Number | None) -> str:
        if isinstance(value, Fraction):
            self.standard_imports.add("from fractions import Fraction")
            return f"Fraction({value.numerator}, {value.denominator})"
        return "None" if value is None else _short(value)


def _import_order(line: str) -> tuple[bool, str]:
    return line.startswith("from"), line


def _scipy_can_build(delay: Distribution) -> bool:
    """Whether a call of ``scipy.stats``, which takes only numbers, gives this very delay."""
    numbers = {
        name: float(value) if isinstance(value, str) else _as_number(value) for name, value in delay.arguments
    }
    if not delay.family.startswith(SCIPY) or None in numbers.values():
        return False
    return as_distribution(delay.frozen(numbers)) == delay  # type: ignore[arg-type]


def _quoted(text: str) -> str:
    """A literal for any text, between double quotes where they need no escape."""
    literal = repr(str(text))
    return literal if '"' in text else f'"{literal[1:-1]}"'


def _optional(text: str | None) -> str | None:
    return _quoted(text) if text else None


def _short(value: float) -> str:
    """A number's literal, with ``1e-6`` for ``1e-06``."""
    return re.sub(r"e\+?(-?)0*", r"e\1", repr(value))


def _as_number(value: Expression) -> float | None:
    """The int or float that stands for exactly this expression, if there is one."""
    if not _NUMERAL.fullmatch(value.text):
        return None
    found = int(value.text) if value.text.lstrip("-").isdigit() else float(value.text)
    return found if expression(str(found)) == value and abs(found) < 1e308 else None


def _value(value: Expression) -> str:
    found = _as_number(value)
    return _quoted(value.text) if found is None else _short(found)


def _value_if_any(value: Expression | None) -> str | None:
    return None if value is None else _value(value)


def _position(position: Position | None) -> str | None:
    if position is None:
        return None
    x, y = (_short(coordinate).removesuffix(".0") for coordinate in position)
    return f"({x}, {y})"


def _interval(interval: Interval) -> Code:
    earliest, latest = (
        "None" if end is None else _value(expression(end)) for end in (interval.earliest, interval.latest)
    )
    open_ends = {}
    if interval.open_earliest:
        open_ends["open_earliest"] = "True"
    if interval.open_latest and interval.latest is not None:
        open_ends["open_latest"] = "True"
    return _call("pl.Interval" if open_ends else "", earliest, latest, **open_ends)


def _arcs(arcs: Iterable[Arc]) -> Code | None:
    weights = {arc.place: arc.weight for arc in arcs}
    if any(weight.tree != 1 for weight in weights.values()):
        return _dictionary((place, _value(weight)) for place, weight in weights.items())
    if len(weights) > 1:
        return _Group("[", [*map(_quoted, weights)], "]")
    return _optional(next(iter(weights), None))


def _dictionary(pairs: Iterable[tuple[str, str]]) -> _Group:
    return _Group("{", [f"{_quoted(key)}: {value}" for key, value in pairs], "}")


def _call(function: str, /, *arguments: Code, **keywords: Code | None) -> _Group:
    """A call, without the keywords that are None."""
    items = list(arguments)
    for key, value in keywords.items():
        if isinstance(value, _Group):
            items.append(value._replace(opening=f"{key}={value.opening}"))
        elif value is not None:
            items.append(f"{key}={value}")
    return _Group(f"{function}(", items, ")")


def _flat(code: Code) -> str:
    if isinstance(code, str):
        return code
    return code.opening + ", ".join(map(_flat, code.items)) + code.closing


def _lines(code: Code, indent: str = "", ending: str = "") -> list[str]:
    """Code on one line if it fits, and otherwise with a line for each item. Numbers fill their lines."""
    line = indent + _flat(code) + ending
    if isinstance(code, str) or len(line) <= WIDTH:
        return [line]
    inner = indent + _INDENT
    if all(isinstance(item, str) and _NUMERAL.fullmatch(item) for item in code.items):
        numbers = " ".join(f"{item}," for item in code.items)
        body = textwrap.wrap(
            numbers,
            WIDTH,
            initial_indent=inner,
            subsequent_indent=inner,
            break_on_hyphens=False,
            break_long_words=False,
        )
    else:
        body = [line for item in code.items for line in _lines(item, inner, ",")]
    return [indent + code.opening, *body, indent + code.closing + ending]
